"""A capture or a logger's file as CSV on standard output. Everything else goes to standard error."""

import io
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import parse_numbers
from fluxstation.drivers.files.content import open_content
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.header import find_name
from fluxstation.drivers.files.log_file import LogFile, Reading, parts_of, report_faults
from fluxstation.drivers.files.stamps import NO_TIME, format_stamps
from fluxstation.drivers.files.text_log import UNKNOWN_DATE_ORDER
from fluxstation.drivers.protocol import Decoder, Driver, Setup
from fluxstation.drivers.records import Channel, Layout, Record
from fluxstation.station.config.files import Files
from fluxstation.station.config.loading import suggestion
from fluxstation.station.config.station import Config, load_config
from fluxstation.station.files.sources import reading_for
from fluxstation.station.output.spreadsheet import write_rows
from fluxstation.station.quantities import to_si

log = logging.getLogger(__name__)

Table = tuple[list[str], Iterable[Sequence[object]]]

_FEED_BYTES = 4096
_PRINTED_PART_BYTES = 2_000_000
_WIND_NAMES = {
    "u": r"u|u_?x|u_m/s|aux \d - u\b.*",
    "v": r"v|u_?y|v_m/s|aux \d - v\b.*",
    "w": r"w|u_?z|w_m/s|aux \d - w\b.*",
}


def decode(path: Path, model: str, config_path: Path | None, day_first: bool | None) -> None:
    config = load_config(config_path) if config_path else None
    name = model.lower()
    if name in FORMATS:
        header, rows = _file_table(path, name, config, day_first)
    elif name in models() and (driver := models()[name].driver):
        header, rows = _wire_table(path, name, driver, _setup(name, driver, config, day_first))
    else:
        known = [*FORMATS, *sorted(name for name, each in models().items() if each.driver)]
        raise InputError(f"--model: there is no decoder for {model!r}; {suggestion(model, known)}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_rows(sys.stdout, header, rows)


def _wind(file: LogFile, table: Files | None) -> dict[int, tuple[str, str]]:
    """Quantity and unit by position, if all three components are there."""
    mapped = {column.quantity: column for column in table.columns.values()} if table else {}
    found = {}
    for quantity, pattern in _WIND_NAMES.items():
        column = mapped.get(quantity)
        usual = (name for name in file.names if re.fullmatch(pattern, name, re.I))
        name = find_name(file.names, column.column) if column else next(usual, None)
        if name is None:
            return {}
        position = file.names.index(name)
        unit = (column.unit if column else None) or file.units[position]
        found[position] = (quantity, unit if unit in ("cm/s", "mm/s") else "m/s")
    return found


def _file_table(path: Path, name: str, config: Config | None, day_first: bool | None) -> Table:
    table = next((each for each in config.files if each.format == name), None) if config else None
    reading = replace(reading_for(config, table), utc_offset_ns=0) if config and table else Reading()
    file = FORMATS[name].open(path, reading if day_first is None else replace(reading, day_first=day_first))
    if file.undated == UNKNOWN_DATE_ORDER:
        log.warning(
            "%s: the dates are ambiguous and stand as written; add --day-first or --month-first", path
        )
    wind = _wind(file, table)
    stamp = [] if file.undated else ["TIMESTAMP_UTC" if FORMATS[name].unix_time else "TIMESTAMP"]
    # LI-COR's first column only labels the line.
    shown = [p for p, column in enumerate(file.names) if column.upper() not in (*stamp, "DATAH")]
    header = [wind[p][0].upper() if p in wind else file.names[p] or f"COLUMN_{p + 1}" for p in shown]

    def records() -> Iterator[Sequence[object]]:
        for part in parts_of(file, _PRINTED_PART_BYTES):
            rows = file.cells(part)
            report_faults(file, rows, rows.faults)
            columns = list(rows.columns)
            for position, (quantity, unit) in wind.items():
                if unit != "m/s":
                    values = parse_numbers([str(cell) for cell in columns[position]], ".")[0]
                    columns[position] = to_si(quantity, unit, values).round(12)
            stamps = [format_stamps(rows.times_ns)] if stamp else []
            cells = zip(*stamps, *(columns[position] for position in shown), strict=True)
            yield from (each for row, each in enumerate(cells) if row not in rows.faults)

    found = records()
    if (first := next(found, None)) is None:
        raise InputError(f"{path}: there is no record that can be read")
    return [*stamp, *header], chain([first], found)


def _setup(name: str, driver: Driver, config: Config | None, day_first: bool | None) -> Setup:
    if config:
        instrument = next((each for each in config.instruments.values() if each.model == name), None)
        if instrument is None:
            raise InputError(f"--config: the station has no instrument of model {name}")
    try:
        if config and instrument:
            setup = instrument.setup(config.processing.rate_hz)
        else:
            setup = Setup(driver.settings(), 10.0, driver.line)
    except ValidationError as error:
        keys = ", ".join(str(each["loc"][0]) if each["loc"] else each["msg"] for each in error.errors())
        raise InputError(f"model {name} needs settings ({keys}): give a station.toml with --config") from None
    if day_first is not None and "day_first" in driver.settings.model_fields:
        return replace(setup, settings=setup.settings.model_copy(update={"day_first": day_first}))
    return setup


def _records(data: bytes, decoder: Decoder) -> Iterator[Record]:
    for at in range(0, len(data), _FEED_BYTES):
        yield from decoder.feed(data[at : at + _FEED_BYTES])


def _heading(channel: Channel) -> str:
    if channel.name == "sonic_temperature":
        return "T_SONIC"
    return channel.name.upper() if channel.name.islower() else channel.name


def _tidy(value: float) -> float:
    """Without the digits that scaling, or widening from single precision, has added."""
    rounded = float(f"{value:.13g}")
    single = rounded != value and abs(value) < 1e7 and float(np.float32(value)) == value
    return float(str(np.float32(value))) if single else rounded


def _labels(record: Record) -> dict[str, object]:
    """What a record has beside its values."""
    time_ns = record.device_time_ns
    known = time_ns is not None and NO_TIME < time_ns < -NO_TIME
    labels = {
        "TIMESTAMP": format_stamps(np.array([time_ns]))[0] if known else None,
        "TABLE": record.layout.table or None,
        "POINT": record.point,
        "COUNTER": record.counter,
    }
    return {name: label for name, label in labels.items() if label is not None}


def _wire_table(path: Path, name: str, driver: Driver, setup: Setup) -> Table:
    # The header must cover every layout, so the bytes are decoded twice rather than the records held.
    data, decoder = open_content(path).read(), driver.decoder(setup, {})
    layouts: dict[Layout, None] = {}
    labels: dict[str, object] = {}
    count = 0
    for record in _records(data, decoder):
        layouts[record.layout] = None
        labels |= _labels(record)
        count += 1
    if not count:
        raise InputError(
            f"{path}: no {name} record is among these {len(data):,} bytes. A logged file needs its format "
            f"as the model ({', '.join(FORMATS)}); an instrument's own settings come with --config"
        )
    channels = list(dict.fromkeys(channel for layout in layouts for channel in layout.channels))
    headings = [_heading(channel) for channel in channels]
    units = ", ".join(
        f"{h} {channel.unit}" for h, channel in zip(headings, channels, strict=True) if channel.unit
    )
    print(f"{count:,} records; {decoder.discarded_bytes:,} bytes discarded. Units: {units}", file=sys.stderr)
    headings = [
        f"{h}_{c.unit}" if headings.count(h) > 1 else h for h, c in zip(headings, channels, strict=True)
    ]
    before = [label for label in ("TIMESTAMP", "TABLE", "POINT") if label in labels]
    after = ["COUNTER"] if "COUNTER" in labels else []

    def row(record: Record) -> list[object]:
        own = _labels(record)
        values = dict(zip(record.layout.channels, map(_tidy, record.values), strict=True))
        cells = [*map(own.get, before), *map(values.get, channels), *map(own.get, after)]
        return [*cells, " ".join(record.faults)]

    return [*before, *headings, *after, "FAULTS"], map(row, _records(data, driver.decoder(setup, {})))
