"""Numerics only: no files, sockets, logging or clocks. Imports nothing else of fluxstation."""
