"""Talking to instruments and reading their files. Imports nothing else of fluxstation."""
