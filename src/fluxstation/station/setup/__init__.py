"""The first hour at a station: `init`, `probe` and `check`."""
