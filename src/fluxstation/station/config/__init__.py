"""station.toml: one module for each of its tables."""
