"""Emissions of ventilated animal houses."""
