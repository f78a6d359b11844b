"""Physical constants. Those that eddy fluxes need to other digits are in `eddy.constants`."""

GAS_CONSTANT = 8.314462618  # J mol-1 K-1
ZERO_CELSIUS_K = 273.15
CARBON_G_MOL = 12.011
NITROGEN_G_MOL = 14.007
