"""Every flux field as Parquet, with its unit and meaning."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fluxstation import __version__
from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import variable
from fluxstation.station.output.flux_csv import station_columns
from fluxstation.station.output.whole import appearing
from fluxstation.station.store.flux_table import FluxTable

LAYOUT_VERSION = 1


def write_parquet(path: Path, config: Config, table: FluxTable) -> None:
    """The station's columns are there even if empty, so that the files of different dates can be joined."""
    stamp = pa.timestamp("ms", tz=config.site.zone)
    fields = [pa.field(name, stamp) for name in ("TIMESTAMP_START", "TIMESTAMP_END")]
    arrays = [pa.array(ns // 1_000_000, stamp) for ns in (table.ends_ns - table.step_ns, table.ends_ns)]
    for name in dict.fromkeys([*station_columns(config), *table.numbers, *table.texts]):
        known = variable(name)
        if known.holds is str:
            texts = table.texts.get(name, [""] * len(table.ends_ns))
            array = pa.array([text or None for text in texts], pa.string())
        else:
            array = pa.array(table[name], mask=np.isnan(table[name]))
            array = array.cast(pa.int64(), safe=False) if known.holds is int else array
        arrays.append(array)
        fields.append(pa.field(name, array.type, metadata={"unit": known.unit, "description": known.meaning}))
    about = {"layout": LAYOUT_VERSION, "software": f"fluxstation {__version__}", **dict(config.site)}
    schema = pa.schema(fields, {key: str(value) for key, value in about.items() if value is not None})
    with appearing(path) as partial:
        pq.write_table(pa.Table.from_arrays(arrays, schema=schema), partial, compression="zstd")
