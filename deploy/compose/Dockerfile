FROM python:3.13-slim
RUN --mount=type=bind,target=/source pip install --no-cache-dir --prefer-binary /source \
    && useradd --system --user-group fluxstation-bridge \
    && install -d -o fluxstation-bridge /var/lib/fluxstation-bridge
USER fluxstation-bridge
CMD ["fluxstation", "bridge", "--config", "/etc/fluxstation/bridge.toml"]
