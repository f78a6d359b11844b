"""What `fluxstation barn` does."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.processing.barn.series import Hours
from fluxstation.processing.durations import HOUR_NS
from fluxstation.station.barn.hours import Calculation
from fluxstation.station.barn.inputs import LONGEST_NS, MAX_YEARS, read_inputs
from fluxstation.station.barn.outputs import ledger_totals, notes, write_tables, write_visits
from fluxstation.station.barn.record import Record, barn_of
from fluxstation.station.barn.report import write_barn_report
from fluxstation.station.barn.study import study_of
from fluxstation.station.config.station import Config, load_config
from fluxstation.station.output.report import number_text


def hours_of(config: Config, record: Record) -> Hours:
    """From that of the first visit to that of the last."""
    if not record.visits:
        raise InputError(
            "the input has no settled reading of any point; give the analyser's data too, "
            "and check that a visit outlasts settle_s and settle_readings"
        )
    first_ns, last_ns = (pick(visit.end_ns for visit in record.visits) for pick in (min, max))
    if last_ns - first_ns > LONGEST_NS:
        span = " to ".join(
            f"{config.site.local_time(each):%Y-%m-%d %H:%M:%S}" for each in (first_ns, last_ns)
        )
        raise InputError(f"the readings run from {span}, and one run takes at most {MAX_YEARS} years")
    start_ns = first_ns - 1 - (first_ns - 1 + config.site.utc_offset_ns) % HOUR_NS
    return Hours(start_ns, (last_ns - start_ns - 1) // HOUR_NS + 1)


def run_barn(config_path: Path, inputs: Sequence[Path], out: Path) -> Iterator[str]:
    """Write the results, and give the lines to print."""
    config = load_config(config_path)
    if config.barn is None:
        raise InputError(f"{config_path}: there is no [barn] table")
    for path in inputs:
        if out.resolve() == (path.resolve().parent if path.suffix.lower() == ".csv" else path.resolve()):
            raise InputError(f"{path}: the results would be written among the input; change --out")
    record = read_inputs(config, inputs)
    calculation = Calculation(config, record, hours_of(config, record))
    study = study_of(config, list(calculation.results()))
    write_visits(out, config, record, calculation)
    write_tables(out, study)
    write_barn_report(out, study)
    visited = {visit.point for visit in record.visits}
    yield f"{len(record.visits):,} visits to {len(visited)} points."
    if unseen := [point for point in barn_of(config).points if point not in visited]:
        yield f"No settled reading of {', '.join(unseen)}."
    yield from notes(study)
    for name, total in ledger_totals(study).items():
        amount = f"{number_text(total['amount'])} ± {number_text(total['uncertainty'], 2)} kg"
        yield f"{name}: {amount} from {total['start']} to {total['end']}, {total['valid_days']} days valid"
    yield f"See {out / 'report.html'}"
