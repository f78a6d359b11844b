"""True sample times from arrival times, and one grid for all instruments."""
