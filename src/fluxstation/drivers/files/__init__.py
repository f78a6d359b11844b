"""Readers of logger, analyser and spreadsheet files."""
