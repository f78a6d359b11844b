"""The files that a calibration run leaves."""

from collections.abc import Sequence
from pathlib import Path

from fluxstation.station.calibration.file import FILE_NAME
from fluxstation.station.calibration.lesson import Lesson
from fluxstation.station.calibration.report import report_blocks
from fluxstation.station.config.station import Config
from fluxstation.station.footprint.climatology import climatology, write_climatology
from fluxstation.station.output.report import write_report
from fluxstation.station.output.whole import whole_file
from fluxstation.station.results import Result


def write_outputs(folder: Path, config: Config, lesson: Lesson, fluxes: Sequence[Result]) -> list[Path]:
    """Each calibration is also kept under its version, since results made with it will name that."""
    calibration = lesson.calibration
    kept = folder / "versions" / f"{calibration.version}.json"
    latest, report, footprint = (folder / name for name in (FILE_NAME, "report.html", "footprint.geojson"))
    for path in (kept, latest):
        with whole_file(path) as file:
            file.write(calibration.text())
    write_climatology(footprint, config, fluxes)
    blocks = report_blocks(config, lesson, climatology(config, fluxes, local=True))
    write_report(report, f"Calibration of {config.site.id}", blocks)
    return [latest, report, footprint]
