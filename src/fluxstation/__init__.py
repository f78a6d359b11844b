"""Greenhouse-gas field station daemon. docs/python-api.md lists the public names."""

__version__ = "0.1.0"
