PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo setup test lint bench soak services

demo: setup
	$(BIN)/fluxstation demo $(ARGS)

setup: .venv/installed

test: .venv/developing services
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/developing services
	$(BIN)/python -m benchmarks $(ARGS)

soak: .venv/developing services
	$(BIN)/python -m benchmarks.soak $(ARGS)

services:
	@tools/need-packages mosquitto=mosquitto influxd=influxdb victoria-metrics=victoria-metrics \
		chromium=chromium systemd-analyze=systemd openssl=openssl shellcheck=shellcheck

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fluxstation needs Python 3.11 or later")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || tools/need-packages =python3-venv
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/developing: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/installed
