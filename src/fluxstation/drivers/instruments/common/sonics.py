"""What the sonic anemometers' records have in common."""

from fluxstation.drivers.records import Channel

WIND = (Channel("u", "m/s"), Channel("v", "m/s"), Channel("w", "m/s"))
SONIC_TEMPERATURE = Channel("sonic_temperature", "degC")
# Not the quantity `speed_of_sound`, which would compete with the temperature that the driver derives.
SOUND_SPEED = Channel("sound_speed", "m/s")
DIAGNOSTIC = Channel("diagnostic")

MEASURED = ("u", "v", "w", "sonic_temperature")
"""The channels that a failed measurement spoils."""

PATH_FAULTS = ("amplitude_low", "amplitude_high", "poor_lock", "paths_disagree")
"""Campbell Scientific's four flags, lowest bit first."""
