"""Learning a site's spectral correction, tilt and lags from small summaries of its periods."""
