"""The station.toml that replays exported raw data. It holds no port, broker or secret."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from fluxstation.station.calibration.file import FILE_NAME
from fluxstation.station.config.station import Config
from fluxstation.station.config.writing import Entry, entries, key_text, table_text
from fluxstation.station.export.raw_columns import RawColumn

_PHYSICAL = {
    *("model", "height_m", "north_offset_deg", "alignment"),
    *("offset_m", "tube", "lag_s", "path_length_m", "response_time_s"),
}


def _instruments(config: Config) -> Iterator[str]:
    for name, instrument in config.instruments.items():
        if instrument.spec.sonic or instrument.spec.analyser:
            keys = instrument.model_dump(include=_PHYSICAL, exclude_unset=True, exclude_none=True)
            lags = {f"lag_s.{gas}": window for gas, window in keys.pop("lag_s", {}).items()}
            if instrument.spec.analyser:
                keys["gases"] = [gas for gas, owner in config.gases.items() if owner == name]
            yield table_text(f"[instruments.{key_text(name)}]", entries(keys | lags))


def _copied(path: Path, out: Path, name: str) -> str:
    shutil.copyfile(path, out / name)
    return name


def _named_files(config: Config, out: Path) -> Iterator[str]:
    """Files that bear on the results go into the folder, so that it can be handed on."""
    footprint = config.footprint.model_dump(exclude_unset=True, exclude_none=True)
    for key in ("fields", "collars"):
        if path := footprint.get(key):
            footprint[key] = _copied(path, out, key + "".join(path.suffixes[-1:]))
    if footprint:
        yield table_text("[footprint]", entries(footprint))
    if path := config.calibration.file:
        name = _copied(path / FILE_NAME if path.is_dir() else path, out, FILE_NAME)
        yield table_text("[calibration]", [Entry("file", name)])


def _files(lines: Sequence[Entry], columns: Sequence[RawColumn]) -> Iterator[str]:
    """A table can map a series only once, so a gas in a second measure needs another."""
    tables: list[dict[tuple[str, str], RawColumn]] = [{}, {}, {}]
    for column in columns:
        key = column.instrument, column.quantity
        next(table for table in tables if key not in table)[key] = column
    for table in filter(None, tables):
        mapped: dict[str, object] = {}
        for column in table.values():
            if column.quantity in mapped:
                mapped[f"further_{column.name.lower()}"] = column.setting | {"quantity": column.quantity}
            else:
                mapped[column.quantity] = column.setting
        yield table_text("[[files]]", lines)
        yield table_text("[files.columns]", entries(mapped))


def write_settings(out: Path, config: Config, fast: Sequence[RawColumn], slow: Sequence[RawColumn]) -> None:
    fast_lines = {
        "format": "csv",
        "match": "*_EC_*_L01_F01.csv",
        "time_column": "TIMESTAMP",
        "row_time": "start",
    }
    slow_lines = {"format": "csv", "match": "weather.csv", "time_column": "TIMESTAMP_END", "row_time": "end"}
    parts = [
        f"# Describes the raw data in this folder. Times are standard time, UTC{config.site.zone}.\n"
        "# To compute the fluxes again:  fluxstation replay --config station.toml --out results .\n",
        table_text("[site]", entries(config.site.model_dump(exclude_none=True))),
        table_text(
            "[processing]",
            entries(
                config.processing.model_dump(exclude_defaults=True) | {"rate_hz": config.processing.rate_hz}
            ),
        ),
        *_instruments(config),
        *_named_files(config, out),
        *_files(entries(fast_lines | {"rate_hz": config.processing.rate_hz}), fast),
        *_files(entries(slow_lines | {"rate_hz": 1 / (60 * config.processing.period_minutes)}), slow),
    ]
    (out / "station.toml").write_text("\n".join(parts), encoding="utf-8")
