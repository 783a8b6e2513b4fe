"""The one calendar that a model's dated tables share, and the time zone that it keeps."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

from sweep.model.tables.file import Series
from sweep.reading.section import Section

Tables = Mapping[str, tuple[Section, Series]]


def in_utc(date: datetime) -> datetime:
    """A date without its offset, as a cube stores it."""
    return _in_zone(date, UTC)


def on_one_calendar(
    start: datetime | None, tables: Tables, notes: list[str]
) -> tuple[datetime | None, Tables]:
    """The date of time 0, and the tables with their dates in its time zone.

    Without a `start`, time 0 is the first date of the tables that do not repeat.
    """
    dated = {name: series.times for name, (_, series) in tables.items() if series.is_dated}
    offsets = {name: _offset_at(start, times) for name, times in dated.items()}
    zoned = {name: offset for name, offset in offsets.items() if offset is not None}
    is_given = start is not None and start.tzinfo is not None
    is_shared = len(set(zoned.values())) == 1
    zone = timezone(next(iter(zoned.values()))) if is_shared else UTC
    if start and is_given:
        dated = {
            name: [
                (x if x.tzinfo else x.replace(tzinfo=UTC)).astimezone(start.tzinfo) for x in times
            ]
            for name, times in dated.items()
        }
    elif zoned:
        dated = {name: [_in_zone(x, zone) for x in times] for name, times in dated.items()}
    firsts = [(bool(tables[name][0].data.get("repeat")), min(x)) for name, x in dated.items()]
    first = start or (min(firsts)[1] if firsts else None)
    if first:
        bare = [name for name in dated if name not in zoned]
        notes += _doubts(first, start is not None, zoned, bare, zone)
    return first, {
        name: (section, replace(series, times=dated.get(name, series.times)))
        for name, (section, series) in tables.items()
    }


def _in_zone(date: datetime, zone: timezone) -> datetime:
    return date.astimezone(zone).replace(tzinfo=None) if date.tzinfo else date


def _offset_at(start: datetime | None, dates: list[datetime]) -> timedelta | None:
    """A table's offset when the run begins, which summer time may change later."""
    clocks = [(x.replace(tzinfo=None), x.utcoffset()) for x in dates if x.tzinfo]
    earlier = [x for x in clocks if start and x[0] <= start.replace(tzinfo=None)]
    return max(earlier)[1] if earlier else min(clocks)[1] if clocks else None


def _doubts(
    start: datetime, is_written: bool, zoned: Mapping[str, timedelta], bare: list[str],
    zone: timezone,
) -> list[str]:  # fmt: skip
    """A note on the zone in which dates without an offset are read, where it is not plain."""
    if start.tzinfo:
        return [
            f"The dates of the table '{name}' have no offset, so they are read as UTC. If they "
            f"keep the same clock as start, set start = {start.replace(tzinfo=None).isoformat()}"
            for name in bare
            if start.utcoffset()
        ]
    if not any(zoned.values()) or not (is_written or bare):
        return []
    name, offset = next((name, offset) for name, offset in zoned.items() if offset)
    local = f"start = {start.replace(tzinfo=timezone(offset)).isoformat()}"
    if not zone.utcoffset(None):
        return [
            "The tables have different offsets, so a date without one is read as UTC. "
            + f"If start keeps the clock of the table '{name}', set {local}" * is_written
        ]
    return [
        f"Dates without an offset are read on the clock of the table '{name}', which is {zone}"
        + f". If those of the table '{bare[0] if bare else ''}' are in UTC, set {local}"
        * bool(bare)
        + f". If start is in UTC, set start = {start.isoformat()}Z" * is_written
    ]
