"""Where a flux comes from, in two dimensions. Positions are metres east and north of the mast."""
