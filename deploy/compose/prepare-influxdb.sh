#!/usr/bin/env bash
# Runs in the database's container, once, after its first set-up. Nobody but its owner gets the admin token.
set -euo pipefail
bucket=$DOCKER_INFLUXDB_INIT_BUCKET_ID

# InfluxQL knows databases and retention policies, not buckets.
influx v1 dbrp create --db fluxstation --rp autogen --default --bucket-id "$bucket"
influx v1 auth create --username grafana --password "$(cat /run/secrets/influxdb-grafana)" --read-bucket "$bucket"

# The bridge reads too, to find the fields that a revised result has lost.
influx auth create --description bridge --read-bucket "$bucket" --write-bucket "$bucket" --json |
    sed -n 's/.*"token": *"\([^"]*\)".*/\1/p' >/token/bridge
test -s /token/bridge
chmod 644 /token/bridge
