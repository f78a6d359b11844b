"""A first station.toml, from data files and whatever metadata come with them."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.units import GASES
from fluxstation.station.config.writing import Entry, guess, table_text
from fluxstation.station.files.listing import listed
from fluxstation.station.quantities import QUANTITIES
from fluxstation.station.setup import draft_files, draft_instruments
from fluxstation.station.setup.data_files import METADATA, DataKind, biomet_of, data_kinds
from fluxstation.station.setup.draft_instruments import Analyser, first_of_each
from fluxstation.station.setup.draft_site import site_lines, stated_zone
from fluxstation.station.setup.metadata import Metadata, described_columns, described_gases, load_metadata
from fluxstation.station.setup.recognition import FAST_NAMES, WEATHER_NAMES, Found, by_names

log = logging.getLogger(__name__)

Tables = list[tuple[str, list[Entry]]]

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 5, 50


@dataclass(frozen=True, slots=True)
class Draft:
    """`wind` is the kind of file that holds the wind, if there were data files at all."""

    tables: Tables
    wind: DataKind | None

    @property
    def text(self) -> str:
        return "\n".join(table_text(heading, lines) for heading, lines in self.tables)

    def with_setting(self, line: Entry) -> "Draft":
        tables = [(name, [*lines, line] if name == "[processing]" else lines) for name, lines in self.tables]
        return replace(self, tables=tables)


def _metadata(given: Sequence[Path], kind: DataKind | None) -> Metadata:
    """A file that the user gave, or the one inside or beside a LI-COR data file. Empty if there is none."""
    if given:
        return load_metadata(given[0])
    assert kind is not None
    if kind.format == "ghg":
        for path in (kind.path, kind.path.with_suffix(METADATA)):
            with suppress(InputError):
                return load_metadata(path)
    return Metadata(kind.path, {})


def _has_wind(columns: Sequence[Found]) -> bool:
    return {"u", "v", "w"} <= {column.quantity for column in columns}


def _wind_kinds(
    given: Sequence[Path], kinds: Sequence[DataKind], causes: list[str]
) -> Iterator[tuple[DataKind, Metadata, list[Found]]]:
    for kind in kinds:
        metadata = _metadata(given, kind)
        try:
            described = bool(metadata.numbered("col"))
            columns = described_columns(metadata, kind) if described else by_names(kind, FAST_NAMES)
            if not _has_wind(columns):
                names = ", ".join(repr(name[:30]) for name in kind.file.names[:20])
                raise InputError(f"{kind.path}: no columns of u, v and w are recognised among {names}")
            if (rate_hz := float(str(draft_files.file_rate(metadata, kind).value))) < LOWEST_RATE_HZ:
                raise InputError(f"{kind.path}: {rate_hz:g} Hz is too slow for eddy covariance")
        except InputError as error:
            causes.insert(0, str(error))
        else:
            yield kind, metadata, columns


def _fast_columns(
    kind: DataKind, metadata: Metadata, columns: Sequence[Found], analysers: Sequence[Analyser]
) -> list[Entry]:
    sonic = draft_instruments.sonic_source(metadata)[0]
    own = [c for c in columns if QUANTITIES[c.quantity].belongs_to == "sonic"]
    own = first_of_each(sorted(own, key=lambda column: column.instrument != sonic))
    own = [c for c in own if c.quantity != "sonic_diagnostic" or draft_instruments.mostly_good(kind, c)]
    lines = [draft_files.column_line(kind, column, column.quantity) for column in own]
    for analyser in analysers:
        for column in analyser.columns:
            taken = any(line.key == column.quantity for line in lines)
            key = f"{column.quantity}_{analyser.name}" if taken else column.quantity
            lines.append(draft_files.column_line(kind, column, key, analyser.name))
    site = first_of_each([c for c in columns if QUANTITIES[c.quantity].belongs_to == "site"])
    return lines + [draft_files.column_line(kind, column, column.quantity) for column in site]


def _weather_tables(wind: DataKind, match: Entry, others: Sequence[DataKind]) -> Tables:
    tables: Tables = []
    taken: set[str] = set()
    for kind in filter(None, [biomet_of(wind), *others]):
        if kind.file.undated or (kind.format != "ghg-biomet" and (kind.rate_hz() or 0) > 1):
            continue
        columns = [c for c in first_of_each(by_names(kind, WEATHER_NAMES)) if c.quantity not in taken]
        if not columns:
            continue
        taken |= {column.quantity for column in columns}
        lines = [
            guess("format", kind.format, "weather, recognised by its names; delete what is not wanted"),
            match if kind.shape == wind.shape else Entry("match", kind.shape),
        ]
        if kind.format == "ghg-biomet" and (zone := stated_zone(kind)):
            note = "one more in summer, when this clock moves" if zone[1] else "of this table's clock"
            lines.append(Entry("utc_offset_hours", zone[0], note, zone[1]))
        mapped = [draft_files.column_line(kind, column, column.quantity) for column in columns]
        tables += [("[[files]]", lines), ("[files.columns]", mapped)]
    return tables


def _station_tables(
    metadata: Metadata,
    kind: DataKind | None,
    columns: Sequence[Found],
    analysers: Sequence[Analyser],
    rate: Entry,
) -> Tables:
    site = site_lines(metadata, kind, columns)
    heights = {line.key: float(str(line.value)) for line in site if line.key.endswith("height_m")}
    displacement_m = heights.get("displacement_height_m", 0.67 * heights["canopy_height_m"])
    tables = [
        ("[site]", site),
        ("[processing]", [rate]),
        ("[instruments.sonic]", draft_instruments.sonic_lines(metadata, displacement_m)),
    ]
    served: list[str] = []
    for analyser in analysers:
        gases = [c.quantity for c in analyser.columns if c.quantity in GASES and c.quantity not in served]
        served += gases
        tables.append(
            (f"[instruments.{analyser.name}]", draft_instruments.analyser_lines(metadata, analyser, gases))
        )
    return tables


def _rates(metadata: Metadata, kind: DataKind | None) -> tuple[Entry, list[Entry]]:
    """The station's rate, and the files' own where it is higher than any that is computed at."""
    rate = draft_files.file_rate(metadata, kind)
    if LOWEST_RATE_HZ <= float(str(rate.value)) <= HIGHEST_RATE_HZ:
        return rate, []
    return guess("rate_hz", 20, f"the files have {rate.value:g} Hz"), [rate]


def _from_metadata_alone(metadata: Metadata) -> Draft:
    analysers = draft_instruments.analysers(metadata, None, described_gases(metadata))
    return Draft(_station_tables(metadata, None, [], analysers, _rates(metadata, None)[0]), None)


def draft(inputs: Sequence[Path]) -> Draft:
    paths = listed(inputs)
    given = [path for path in paths if path.suffix.lower() == METADATA and "-biomet" not in path.name]
    data = [path for path in paths if path.suffix.lower() != METADATA]
    if not given and not data:
        raise InputError(f"{inputs[0]}: there is no data file here")
    if not data:
        return _from_metadata_alone(_metadata(given, None))
    kinds, causes = data_kinds(data)
    winds = list(_wind_kinds(given, kinds, causes))
    if not winds:
        raise InputError(f"{causes[0]}. To write station.toml by hand, see docs/files.md")
    wind, metadata, columns = winds[0]
    alike = []
    for kind, _, _ in winds[1:]:
        if (kind.format, kind.file.names) == (wind.format, wind.file.names):
            alike.append(kind)
        else:
            log.warning("%s also holds wind, in another layout; run init on such files apart", kind.path)
    others = [kind for kind in kinds if kind is not wind and kind not in alike]
    analysers = draft_instruments.analysers(metadata, wind, columns)
    rate, own_rate = _rates(metadata, wind)
    match = draft_files.match_line(wind, alike, others)
    files = [Entry("format", wind.format), match, *own_rate, *draft_files.timing_lines(metadata, wind)]
    tables = [
        *_station_tables(metadata, wind, columns, analysers, rate),
        ("[[files]]", files),
        ("[files.columns]", _fast_columns(wind, metadata, columns, analysers)),
        *_weather_tables(wind, match, others),
    ]
    return Draft(tables, wind)
