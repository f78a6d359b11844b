"""Recorded data through the same code as live data."""
