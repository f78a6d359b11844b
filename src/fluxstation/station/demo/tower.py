"""The demo of a flux tower."""

from fluxstation.station.config.station import Config
from fluxstation.station.demo.show import Show
from fluxstation.station.results import Result
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.simulation.synthetic_air import SyntheticAir

_COLUMNS = {"FC": ("µmol/m²/s", 2), "FCH4": ("nmol/m²/s", 1), "H": ("W/m²", 1), "LE": ("W/m²", 1)}


class _Tower:
    header = "\n".join(
        [
            f"{'period end':<16}" + "".join(f"{name:>8}{'true':>7}" for name in _COLUMNS) + "  flag",
            f"{'local time':<16}" + "".join(f"{unit:>15}" for unit, _ in _COLUMNS.values()),
        ]
    )

    def __init__(self, config: Config) -> None:
        self.air = SyntheticAir(config)
        self._config = config

    def row(self, result: Result) -> str:
        true = self.air.true_fluxes(result.time_ns - self._config.period_ns, result.time_ns)
        text = f"{self._config.site.local_time(result.time_ns):%Y-%m-%d %H:%M}"
        for name, (_, digits) in _COLUMNS.items():
            text += f"{result.fields.get(name, float('nan')):8.{digits}f}{true[name]:7.{digits}f}"
        return (
            f"{text}{result.fields.get('FC_SSITC_TEST', '-'):>6}  {result.fields.get('REASON', '')}".rstrip()
        )


TOWER = Show(
    example="pasture",
    kind="flux",
    tags={},
    stage=_Tower,
    conditions={"sonic": Condition(drift_ppm=12), "irga": Condition(drift_ppm=-35)},
    period_ns=lambda config: config.period_ns,
    overrun_s=4.0,
)
