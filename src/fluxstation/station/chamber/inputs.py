"""Tell what each file is from its content, and read it."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.content import open_content, to_text, wide_encoding
from fluxstation.drivers.files.egm import is_egm, read_egm
from fluxstation.drivers.files.li8100 import is_li8100, read_li8100
from fluxstation.drivers.files.observation import Observation
from fluxstation.drivers.files.table import read_table
from fluxstation.processing.chamber.air import dried
from fluxstation.processing.chamber.fits import linear_fit
from fluxstation.station.chamber import tables
from fluxstation.station.chamber.closures import (
    Air,
    Closure,
    Label,
    Samples,
    closures_of,
    first_given,
    initial,
    without_repeats,
)
from fluxstation.station.chamber.columns import Columns
from fluxstation.station.chamber.fluxes import Measurement
from fluxstation.station.chamber.log_files import Log, is_plain_log, maker_format
from fluxstation.station.chamber.logs import read_logs
from fluxstation.station.chamber.units import fraction_factor
from fluxstation.station.config.chamber import Chamber
from fluxstation.station.files.listing import listed

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 500_000_000
MAX_MEASUREMENTS = 500_000
_LEAST_OWN_FLUX = 0.6
"""µmol m-2 s-1: ten steps of an EGM-4's last digit."""
_HEAD_BYTES = 20_000
# Not V, A or C: chambers and plots have such names, and their row would pass for the header.
_HEADER_WORDS = ("ID", "series", "time", "date", "chamber", "start")
_NEVER_DATA = (".toml", ".md", ".json", ".html")


class _UnknownFileError(InputError):
    """In a folder, such a file is passed over."""


def _files(paths: Sequence[Path], settings: Chamber) -> Iterator[tuple[Path, bool]]:
    """Each file that may hold measurements, and whether the user named it."""
    soil = settings.totals.soil and settings.totals.soil.resolve()
    for path, named in listed(paths).items():
        if path.resolve() != soil and (named or path.suffix.lower() not in _NEVER_DATA):
            yield path, named


def _head(path: Path) -> str:
    try:
        content = open_content(path)
    except InputError as error:
        raise _UnknownFileError(error) from None
    if content.size > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the {MAX_FILE_BYTES:,} bytes allowed; split it")
    data = content.read(0, _HEAD_BYTES)
    return to_text(data, wide_encoding(data) or "utf-8")


def _observed(path: Path, observation: Observation, settings: Chamber) -> list[Closure]:
    """An instrument's closure. Settings correct what was typed into the instrument, or measured by it."""
    chamber = settings.of(observation.chamber)
    water, temperature = observation.water_mmol_mol, observation.temperature_degc
    co2, notes = observation.co2_umol_mol, []
    if water is None:
        notes.append("no water correction")
    elif observation.basis == "wet":
        co2 = dried(co2, water)
    volume_l = first_given([chamber.volume_l, observation.volume_l])
    area_m2 = first_given([chamber.area_m2, observation.area_m2])
    if observation.size_is_assumed and volume_l and area_m2 and not (chamber.volume_l and chamber.area_m2):
        notes.append(f"chamber of {volume_l:g} L and {area_m2:g} m2 assumed")
    air = Air(
        first_given([settings.temperature_degc, None if temperature is None else initial(temperature)]),
        first_given([settings.pressure_kpa, initial(observation.pressure_kpa)]),
        None if water is None else initial(water),
    )
    source = f"{path.name}, line {observation.line}"
    label = Label(observation.name, chamber=observation.chamber, start_ns=observation.start_ns, source=source)
    dead_band_s = first_given([chamber.dead_band_s, observation.dead_band_s])
    samples = Samples(label, observation.elapsed_s, {"co2": co2}, air, volume_l, area_m2, dead_band_s)
    samples = without_repeats(replace(samples, notes=tuple(notes), problem=observation.problem))
    return [_beside(closure, observation.own_flux_umol_m2_s) for closure in closures_of(samples, settings)]


def _beside(closure: Closure, own_flux: float | None) -> Closure:
    """The file does not tell the chamber's size, but the instrument's own flux betrays another one."""
    time, co2 = closure.fitted
    if closure.problem or len(time) < 3 or own_flux is None or not own_flux > _LEAST_OWN_FLUX:
        return closure
    ours = linear_fit(time, co2).slope * closure.scale
    if ours > 0 and not 2 / 3 < own_flux / ours < 3 / 2:
        note = f"the instrument's own flux is {own_flux / ours:.1f} times the linear one: check volume_l"
        return replace(closure, notes=(*closure.notes, note))
    return closure


def _columns(path: Path) -> Columns:
    try:
        return Columns(read_table(path, wanted=_HEADER_WORDS, strict=False))
    except InputError as error:
        raise _UnknownFileError(error) from None


def _is_schedule(columns: Columns) -> bool:
    measured = columns.has("c") or columns.gases(fraction_factor) or tables.flux_columns(columns)
    return bool(columns.table.find("start", "start_time")) and not measured


def _tabled(columns: Columns, settings: Chamber) -> Sequence[Measurement]:
    if gases := columns.gases(fraction_factor, "outlet"):
        return tables.open_chambers(columns, gases, settings)
    gases = columns.gases(fraction_factor)
    if columns.has("c") and (columns.table.find("V", "A") if gases else columns.has("v") or columns.has("a")):
        return tables.own_unit_closures(columns, settings)
    if gases:
        columns.warn_of_unused(gases)
        return tables.sample_closures(columns, gases, settings)
    if gases := tables.flux_columns(columns):
        columns.warn_of_unused(gases)
        return tables.given_fluxes(columns, gases, settings)
    names = ", ".join(name[:30] for name in columns.table.names[:20])
    raise _UnknownFileError(
        f"{columns.table.path}: this is no EGM, LI-8100, Picarro or Los Gatos file. A table needs the "
        "columns ID, V, A, time and C; or gases with their unit, such as n2o_ppm; or fluxes, such as "
        f"n2o_ug_n_m2_h. This one has {names}"
    )


def read_inputs(paths: Sequence[Path], settings: Chamber) -> list[Measurement]:
    """All that files and folders measured, and at least one thing. Raises InputError."""
    found: list[Measurement] = []
    logs, schedules = [], []
    for path, named in _files(paths, settings):
        try:
            head = _head(path)
            if is_li8100(head) or is_egm(head):
                observations = read_li8100(path) if is_li8100(head) else read_egm(path, settings.year)
                found += [closure for each in observations for closure in _observed(path, each, settings)]
            elif maker := maker_format(head):
                logs.append(Log(path, maker))
            elif _is_schedule(columns := _columns(path)):
                schedules.append(columns)
            elif columns.gases(fraction_factor) and is_plain_log(columns):
                logs.append(Log(path, "csv"))
            else:
                found += _tabled(columns, settings)
        except _UnknownFileError as error:
            if named:
                raise
            log.warning("passed over %s", error)
        if len(found) > MAX_MEASUREMENTS:
            raise InputError(f"{path}: more than the {MAX_MEASUREMENTS:,} fluxes allowed in one run")
    if logs or schedules:
        found += read_logs(logs, schedules, settings)
    if not found:
        raise InputError(f"no chamber measurements were found in {', '.join(map(str, paths[:5]))}")
    return found
