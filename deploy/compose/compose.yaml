# The receiving end: broker, bridge, database and dashboards. See docs/deploy.md.
#     ./make-secrets && docker compose up --detach --build

name: fluxstation

x-lasting: &lasting
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging: { driver: local }

services:
  mosquitto:
    <<: *lasting
    image: eclipse-mosquitto:2.0
    command:
      - sh
      - -c
      - sh /prepare-mosquitto /settings /secrets /run/broker && exec mosquitto -c /run/broker/mosquitto.conf
    ports:
      - 127.0.0.1:1883:1883
      - ${FLUXSTATION_TLS_ADDRESS:-127.0.0.1}:8883:8883
    volumes:
      - ./prepare-mosquitto:/prepare-mosquitto:ro
      - ../mosquitto:/settings:ro
      - ./secrets/mosquitto:/secrets:ro

  influxdb:
    <<: *lasting
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: fluxstation
      DOCKER_INFLUXDB_INIT_BUCKET: fluxstation
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influxdb-admin
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE: /run/secrets/influxdb-admin-token
      INFLUXD_REPORTING_DISABLED: "true"
    secrets: [influxdb-admin, influxdb-admin-token, influxdb-grafana]
    ports:
      - 127.0.0.1:8086:8086
    volumes:
      - ./prepare-influxdb.sh:/docker-entrypoint-initdb.d/prepare-influxdb.sh:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-settings:/etc/influxdb2
      - bridge-token:/token
    healthcheck:
      # The first set-up runs on another port, so an answer here means that it is finished.
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      start_period: 5m

  bridge:
    <<: *lasting
    build:
      context: ../..
      dockerfile: deploy/compose/Dockerfile
    read_only: true
    cap_drop: [ALL]
    depends_on:
      influxdb: { condition: service_healthy }
    secrets: [mqtt-bridge]
    volumes:
      - ./bridge.toml:/etc/fluxstation/bridge.toml:ro
      - bridge-token:/token:ro
      - bridge:/var/lib/fluxstation-bridge

  grafana:
    <<: *lasting
    image: grafana/grafana:12.2.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-admin
      GF_SECURITY_SECRET_KEY__FILE: /run/secrets/grafana-key
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/fluxstation/fleet.json
      FLUXSTATION_INFLUX_URL: http://influxdb:8086
      FLUXSTATION_INFLUX_USER: grafana
    secrets:
      - grafana-admin
      - grafana-key
      - { source: influxdb-grafana, target: /etc/grafana/fluxstation-password }
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/fluxstation:ro
      - grafana:/var/lib/grafana

secrets:
  grafana-admin: { file: secrets/grafana-admin }
  grafana-key: { file: secrets/grafana-key }
  influxdb-admin: { file: secrets/influxdb-admin }
  influxdb-admin-token: { file: secrets/influxdb-admin-token }
  influxdb-grafana: { file: secrets/influxdb-grafana }
  mqtt-bridge: { file: secrets/mosquitto/users/_bridge }

volumes:
  bridge:
  bridge-token:
  grafana:
  influxdb:
  influxdb-settings:
