"""From nanoseconds and days since 1970 to dates, and back."""

from datetime import UTC, date, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moment(time_ns: int) -> datetime:
    """In UTC, cut to the microsecond."""
    return _EPOCH + timedelta(microseconds=int(time_ns) // 1000)


def date_of(day: int) -> date:
    return _EPOCH.date() + timedelta(days=day)


def day_number(when: date) -> int:
    return (when - _EPOCH.date()).days
