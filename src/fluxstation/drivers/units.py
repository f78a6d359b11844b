"""What is needed to convert the units that instruments and their files use."""

NS_PER_S = 1_000_000_000
MINUTE_NS = 60 * NS_PER_S
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS

ZERO_CELSIUS_K = 273.15

MOLAR_MASS_G = {"co2": 44.01, "h2o": 18.02, "ch4": 16.04, "n2o": 44.01, "nh3": 17.03}
GASES = tuple(MOLAR_MASS_G)
