"""The files of a budget."""

from pathlib import Path

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.light_response import PARAMETERS
from fluxstation.processing.budget.timeline import Datetimes
from fluxstation.station.budget.report import report_blocks
from fluxstation.station.budget.study import FluxStudy, Study
from fluxstation.station.budget.summary import SCHEMA, summarise
from fluxstation.station.budget.treatments import Responses
from fluxstation.station.output.report import write_report
from fluxstation.station.output.spreadsheet import write_csv
from fluxstation.station.output.summary import Json, write_summary


def write_outputs(folder: Path, title: str, study: Study) -> Json:
    """Returns what summary.json holds."""
    if study.fluxes:
        _write_periods(folder / "halfhourly.csv", study.fluxes)
        _write_light_responses(folder / "light_response.csv", study.fluxes.responses)
    summary = write_summary(folder, SCHEMA, summarise(study))
    write_report(folder / "report.html", title, report_blocks(study, summary))
    return summary


def _write_periods(path: Path, fluxes: FluxStudy) -> None:
    analysis, tower = fluxes.analysis, fluxes.analysis.tower
    columns: dict[str, Floats] = {}
    for name, filled in analysis.filled.items():
        columns |= {
            name: tower.fluxes[name].measured,
            f"{name}_FILTER": tower.fluxes[name].reasons.astype(float),
        }
        columns |= {f"{name}_F": filled.values, f"{name}_F_QC": filled.quality, f"{name}_F_SD": filled.spread}
    columns |= analysis.parts
    for name, filled in tower.meteorology.filled.items():
        if name != "SW_IN" or tower.meteorology.has_light:
            columns |= {
                name: tower.record.series(name),
                f"{name}_F": filled.values,
                f"{name}_F_QC": filled.quality,
            }
    columns |= {"SW_IN_POT": tower.meteorology.potential_w_m2, "USTAR": tower.record.series("USTAR")}
    if tower.grazed is not None:
        columns["GRAZED"] = tower.grazed.astype(float)
    if fluxes.herd:
        columns |= {"NEE_PASTURE": fluxes.herd.pasture_nee, "R_CATTLE": fluxes.herd.respiration}
    numbers = np.column_stack(list(columns.values())).round(6) + 0.0
    rows = zip(_stamps(tower.timeline.starts), _stamps(tower.timeline.ends), numbers, strict=True)
    write_csv(
        path, ["TIMESTAMP_START", "TIMESTAMP_END", *columns], ([a, b, *row.tolist()] for a, b, row in rows)
    )


def _stamps(times: Datetimes) -> list[str]:
    punctuation = str.maketrans("", "", "-T:")
    return [text.translate(punctuation) for text in np.datetime_as_string(times, "m").tolist()]


def _write_light_responses(path: Path, responses: Responses) -> None:
    header = [
        "TREATMENT",
        "WEEK_START",
        "PERIODS",
        *(name + end for name in PARAMETERS for end in ("", "_SE")),
    ]
    rows = (
        [treatment, str(week), fit.periods]
        + [round(number, 5) for each in fit.parameters for number in (each.value, each.uncertainty)]
        for treatment, fits in responses.items()
        for week, fit in fits.items()
    )
    write_csv(path, header, rows)
