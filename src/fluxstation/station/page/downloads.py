"""Recent results as CSV. They are read a day at a time, so that the daemon stays small."""

import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fluxstation.processing.durations import DAY_NS
from fluxstation.station.config.station import Config
from fluxstation.station.dates import moment
from fluxstation.station.output.flux_csv import write_fluxes
from fluxstation.station.output.spreadsheet import write_rows
from fluxstation.station.page.http import Response
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from fluxstation.station.store.spans import day_by_day

DAYS = {"flux": 31, "barn": 7, "chamber": 31, "met": 7, "alert": 366}
"""How far back each kind's file goes."""


def download(kind: str, config: Config, store: Store, now_ns: int) -> Response:
    def results() -> Iterator[Result]:
        return day_by_day(store, kind, now_ns - DAYS[kind] * DAY_NS, now_ns)

    if kind == "flux":
        with tempfile.TemporaryDirectory(prefix="fluxstation-") as folder:
            write_fluxes(Path(folder, "fluxes.csv"), config, results())
            body = Path(folder, "fluxes.csv").read_bytes()
    else:
        tags, fields, text = dict[str, object](), dict[str, object](), io.StringIO()
        for each in results():
            tags.update(each.tags)
            fields.update(each.fields)
        rows = (
            [
                f"{moment(each.time_ns):%Y-%m-%dT%H:%M:%SZ}",
                *(each.tags.get(name, "") for name in tags),
                *(
                    each.fields.get(name, "" if isinstance(like, str) else None)
                    for name, like in fields.items()
                ),
            ]
            for each in results()
        )
        write_rows(text, ["TIME", *tags, *fields], rows)
        body = text.getvalue().encode(errors="replace")
    disposition = f'attachment; filename="{config.site.id}-{kind}.csv"'
    return Response(body, "text/csv", headers={"Content-Disposition": disposition})
