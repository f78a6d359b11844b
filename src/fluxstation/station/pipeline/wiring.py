"""Which of a record's channels are which quantities."""

import logging
from contextlib import suppress
from dataclasses import dataclass

from fluxstation.drivers.records import Channel, Layout
from fluxstation.drivers.units import GASES
from fluxstation.station.config.columns import Column, check_column
from fluxstation.station.config.loading import suggestion
from fluxstation.station.config.station import Config
from fluxstation.station.quantities import QUANTITIES, Measure, measure_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Tap:
    """Value `index` of a record is `quantity` in `unit`.

    `owner` is the instrument that it counts for in a Period, if any. `name` is the quantity, or the
    user's key for a further column of the same quantity.
    """

    index: int
    name: str
    quantity: str
    unit: str
    measure: Measure | None
    owner: str | None


def _tap(index: int, name: str, quantity: str, channel: Channel, owner: str | None) -> Tap:
    unit = check_column(quantity, channel.unit, channel.basis)
    measure = measure_of(unit, channel.basis) if quantity in GASES else None
    return Tap(index, name, quantity, unit, measure, owner)


def _mapped(config: Config, key: str, column: Column, layout: Layout) -> Tap | None:
    names = [channel.name.lower() for channel in layout.channels]
    if column.table is not None and column.table.lower() != layout.table.lower():
        return None
    if column.column.lower() not in names:
        if column.table is None and layout.table:
            return None
        hint = suggestion(column.column, [channel.name for channel in layout.channels])
        raise ValueError(f"the instrument sends no column {column.column!r}; {hint}")
    index = names.index(column.column.lower())
    sent = layout.channels[index]
    channel = Channel(
        sent.name, sent.unit if column.unit is None else column.unit, column.basis or sent.basis
    )
    owner, quantity = config.owner(column)
    return _tap(index, key, quantity, channel, None if not owner and key != quantity else owner)


def taps(config: Config, name: str, layout: Layout) -> tuple[Tap, ...]:
    """The channels that the user mapped, and those that the driver names as quantities."""
    instrument = config.instruments[name]
    found: list[Tap] = []
    for key, column in instrument.columns.items():
        try:
            found += filter(None, [_mapped(config, key, column, layout)])
        except ValueError as error:
            log.warning("instruments.%s.columns.%s is not used: %s", name, key, error)
    for index, channel in enumerate(layout.channels):
        if channel.name in QUANTITIES and not any(t.index == index or t.name == channel.name for t in found):
            role = QUANTITIES[channel.name].belongs_to
            owner = "" if role == "site" else name if getattr(instrument.spec, role) else None
            # A logger's field may bear a quantity's name by chance, in a unit that we do not know.
            with suppress(ValueError):
                found.append(_tap(index, channel.name, channel.name, channel, owner))
    return tuple(found)
