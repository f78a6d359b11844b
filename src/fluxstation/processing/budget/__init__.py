"""From a series of fluxes to annual sums, their uncertainty, and carbon and greenhouse-gas balances."""
