apiVersion: 1

datasources:
  - name: fluxstation
    uid: fluxstation
    type: influxdb
    access: proxy
    url: $FLUXSTATION_INFLUX_URL
    user: $FLUXSTATION_INFLUX_USER
    jsonData:
      version: InfluxQL
      dbName: fluxstation
      httpMode: GET
    secureJsonData:
      password: $__file{/etc/grafana/fluxstation-password}
