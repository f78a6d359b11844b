"""Results and raw data in the formats that other programs and networks read."""
