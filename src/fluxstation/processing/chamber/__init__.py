"""Chamber fluxes: curve fits, the choice among them, and scaling up over space and time."""
