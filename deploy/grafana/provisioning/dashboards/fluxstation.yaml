apiVersion: 1

providers:
  - name: fluxstation
    type: file
    folder: fluxstation
    options:
      path: /etc/grafana/fluxstation
