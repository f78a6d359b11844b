"""`fluxstation demo`: the real daemon on simulated ports."""
