"""Calibrations: their file, the summaries that they are learned from, and their report."""
