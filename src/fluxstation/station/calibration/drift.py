"""Whether a cut-off frequency is drifting, from the nightly results alone."""

from collections.abc import Sequence
from statistics import median

from fluxstation.processing.durations import DAY_NS
from fluxstation.station.results import Result

KIND = "calibration"
RECENT_NS = 3 * DAY_NS
BASELINE_NS = 90 * DAY_NS
LARGEST_CHANGE = 0.25
HARMLESS_HZ = 2.0


def drifting_cutoffs(results: Sequence[Result]) -> dict[str, str]:
    """A message for each gas whose cut-off of the last three days is far from that of the 90 before.

    Far is by more than a quarter, and by more than the usual spread. Other hardware is not compared.
    """
    newest_ns = max((each.time_ns for each in results), default=0)
    messages = {}
    for latest in (each for each in results if each.time_ns == newest_ns and "CUTOFF_RECENT" in each.fields):
        earlier = [
            each.fields
            for each in results
            if RECENT_NS <= newest_ns - each.time_ns <= BASELINE_NS
            and (each.tags, each.fields["HARDWARE"]) == (latest.tags, latest.fields["HARDWARE"])
        ]
        if not earlier:
            continue
        usual, spread = (
            median(float(each[name]) for each in earlier) for name in ("CUTOFF", "CUTOFF_SPREAD")
        )
        now = float(latest.fields["CUTOFF_RECENT"])
        if abs(now - usual) > max(LARGEST_CHANGE * usual, spread) and min(now, usual) < HARMLESS_HZ:
            gas, humidity = latest.tags["gas"], latest.tags["humidity"]
            where = "" if humidity == "all" else f" at {humidity} % humidity"
            messages[gas] = (
                f"the {gas} cut-off{where} has {'fallen' if now < usual else 'risen'} "
                f"from {usual:.2f} to {now:.2f} Hz; check the filter, tube and pump"
            )
    return messages
