"""Real Mosquitto and InfluxDB on free loopback ports."""
