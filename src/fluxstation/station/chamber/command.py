"""What `fluxstation chamber` does."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.station.chamber.outputs import TABLES, printed_lines, write_tables
from fluxstation.station.chamber.report import write_chamber_report
from fluxstation.station.chamber.study import study_files
from fluxstation.station.config.chamber import Chamber, load_chamber


def run_chambers(
    inputs: Sequence[Path], out: Path, config: Path | None, detection_limit: float | None
) -> Iterator[str]:
    """Write the results, and give the lines to print. Raises InputError if there is no flux at all."""
    results = {(out / name).resolve() for name in TABLES}
    for path in inputs:
        if path.resolve() in results or path.resolve() == out.resolve():
            raise InputError(f"{path}: the results would be written over the input or among it; change --out")
    study = study_files(inputs, load_chamber(config) if config else Chamber(), detection_limit)
    write_tables(out, study)
    write_chamber_report(out, study)
    yield from printed_lines(study)
    if len(study.rejected) == len(study.fluxes):
        first = study.rejected[0]
        raise InputError(f"no flux could be computed; {first.label.source}: {first.note}")
    yield f"See {out / 'report.html'}"
