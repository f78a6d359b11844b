"""Eddy covariance: from one period of aligned samples to corrected fluxes."""
