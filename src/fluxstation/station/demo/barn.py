"""The demo of a hen house."""

import numpy as np

from fluxstation.processing.durations import HOUR_NS, NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.demo.show import Show
from fluxstation.station.results import Result
from fluxstation.station.simulation.barn_air import BarnAir

_DIGITS = {"NH3": 1, "N2O": 2, "CH4": 1, "CO2": 0}


class _HenHouse:
    header = "\n".join(
        [
            f"{'hour end':<16}" + "".join(f"{gas:>8}{'true':>7}" for gas in _DIGITS),
            f"{'local time':<16}" + f"{'g/h':>15}" * len(_DIGITS) + "  from house and tunnel together",
        ]
    )

    def __init__(self, config: Config) -> None:
        self.air = BarnAir(config)
        self._site = config.site

    def row(self, result: Result) -> str:
        minutes_s = result.time_ns / NS_PER_S - np.arange(30.0, 3600, 60)
        text = f"{self._site.local_time(result.time_ns):%Y-%m-%d %H:%M}"
        for gas, digits in _DIGITS.items():
            true = sum(
                self.air.emission_g_h(name, gas.lower(), minutes_s).mean() for name in ("house", "tunnel")
            )
            text += f"{result.fields.get(f'{gas}_EMISSION', float('nan')):8.{digits}f}{true:7.{digits}f}"
        return f"{text}  {result.fields.get('REASON', '')}".rstrip()


BARN = Show(
    example="hen-house",
    kind="barn",
    tags={"span": "hour", "compartment": "total"},
    stage=_HenHouse,
    conditions={},
    period_ns=lambda config: HOUR_NS,
    overrun_s=1060.0,
)
