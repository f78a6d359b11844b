"""The station's own days and year so far, from the hours in its store."""

from datetime import timedelta
from itertools import groupby

from fluxstation.station.barn.outputs import write_tables
from fluxstation.station.barn.report import write_barn_report
from fluxstation.station.barn.study import study_of
from fluxstation.station.barn.totals import day_of, start_of
from fluxstation.station.config.station import Config
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from fluxstation.station.store.spans import day_by_day

_LATE = timedelta(days=7)
"""Hours may come late, so the old year is gone over again in the first nights of the new."""


def _numbers(result: Result) -> dict[str, object]:
    return {
        name: value
        for name, value in result.fields.items()
        if name not in ("SOFTWARE_VERSION", "CONFIG_HASH")
    }


def totals_to_date(config: Config, now_ns: int) -> list[Result]:
    """Write the tables and report up to last midnight into barn/YEAR, and return what is new in them."""
    today = day_of(config, now_ns)
    span = start_of(config, (today - _LATE).replace(month=1, day=1)), start_of(config, today)
    with Store(config.storage.store_path, read_only=True) as store:
        ours = [each for each in day_by_day(store, "barn", *span) if "compartment" in each.tags]
    sent = {
        (each.time_ns, *sorted(each.tags.items())): _numbers(each)
        for each in ours
        if each.tags["span"] != "hour"
    }
    hours, results = (each for each in ours if each.tags["span"] == "hour"), []
    for year, own in groupby(hours, lambda hour: day_of(config, hour.time_ns).year):
        study, folder = study_of(config, list(own)), config.storage.folder / "barn" / str(year)
        write_tables(folder, study)
        write_barn_report(folder, study)
        results += [*study.days, *study.years]
    return [
        each for each in results if sent.get((each.time_ns, *sorted(each.tags.items()))) != _numbers(each)
    ]
