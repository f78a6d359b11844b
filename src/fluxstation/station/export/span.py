"""The dates that `--from` and `--to` give, on the site's standard time."""

import re
from datetime import UTC, datetime, timedelta

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.store.spans import Span

_DATE = re.compile(r"((?:19|20|21)\d\d)(?:-?(\d\d)(?:-?(\d\d)(?:[T ]?(\d\d):?(\d\d)(?::00)?)?)?)?", re.A)


def _ends(option: str, text: str) -> tuple[datetime, datetime]:
    """Where a year, a month or a day begins and ends. A time of day is both."""
    try:
        if not (match := _DATE.fullmatch(text.strip())):
            raise ValueError
        month, day, hour, minute = (None if part is None else int(part) for part in match.groups()[1:])
        start = datetime(int(match[1]), 1 if month is None else month, 1 if day is None else day, tzinfo=UTC)
        if hour is not None and minute is not None:
            moment = (
                start + timedelta(days=1)
                if (hour, minute) == (24, 0)
                else start.replace(hour=hour, minute=minute)
            )
            return moment, moment
    except ValueError:
        raise InputError(
            f"{option}: {text!r} is not a date; write 2026, 2026-06, 2026-06-21 or 2026-06-21T12:00"
        ) from None
    if day:
        return start, start + timedelta(days=1)
    return start, (start + timedelta(days=31 if month else 366)).replace(day=1)


def parse_span(config: Config, since: str | None, until: str | None) -> Span:
    def utc_ns(moment: datetime) -> int:
        return int(moment.timestamp()) * NS_PER_S - config.site.utc_offset_ns

    span = Span(
        None if since is None else utc_ns(_ends("--from", since)[0]),
        None if until is None else utc_ns(_ends("--to", until)[1]),
    )
    if span.start_ns is not None and span.end_ns is not None and span.start_ns >= span.end_ns:
        raise InputError(f"--from {since} is not before --to {until}")
    return span
