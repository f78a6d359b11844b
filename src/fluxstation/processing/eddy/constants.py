"""Physical constants, to the digits that EddyPro uses, so that results can be compared."""

GAS_CONSTANT = 8.314  # J mol-1 K-1
DRY_AIR_GAS_CONSTANT = 287.04  # J kg-1 K-1
VAPOUR_GAS_CONSTANT = 461.5  # J kg-1 K-1
DRY_AIR_MOLAR_MASS = 28.97e-3  # kg mol-1
WATER_MOLAR_MASS = 18.02e-3  # kg mol-1
VON_KARMAN = 0.41
GRAVITY = 9.81  # m s-2

SONIC_HUMIDITY = 0.51
"""Sonic temperature is T (1 + 0.51 q) (Schotanus et al. 1983)."""

SOUND_SPEED_SQUARED_PER_K = 403.0
"""Sonic temperature is c² / 403 (Kaimal and Gaynor 1991)."""
