"""The raw archive: every byte with its arrival time. docs/archive.md describes the format."""
