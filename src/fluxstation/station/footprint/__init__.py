"""Fields, collars and the footprint climatology."""
