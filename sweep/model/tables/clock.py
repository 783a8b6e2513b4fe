"""Putting a forcing table's rows on the model's clock, and the doubts that this raises."""

import calendar
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.model.tables.units import DAYS, in_model_units, own_unit, unit_name
from sweep.reading.section import Section, as_number

_LONG_GAP = 5.5  # usual intervals: a long weekend is less
_EVEN = 0.15  # of the usual interval: months differ by less


def shown(time: float | datetime) -> str:
    return (
        time.isoformat().removesuffix("T00:00:00") if isinstance(time, datetime) else f"{time:.12g}"
    )


def _unit(time_units: str) -> timedelta:
    if unit_name(time_units) not in DAYS:
        raise InputError(
            f"the table holds dates, so set the model's time_units to one of {', '.join(DAYS)}"
        )
    return timedelta(DAYS[unit_name(time_units)])


def from_dates(dates: list[datetime], start: datetime, repeat: Any, time_units: str) -> np.ndarray:
    """The model's time at each of a table's dates."""
    unit = _unit(time_units)
    if repeat is True:
        start = _same_season(start, dates[0], dates[-1] - dates[0])
    elif repeat and abs(as_number(repeat)) < timedelta.max / unit:
        start = _same_season(start, dates[0], as_number(repeat) * unit)
    return np.array([(date - start) / unit for date in dates])


def _same_season(start: datetime, first: datetime, cycle: timedelta) -> datetime:
    """The start, moved to a yearly table's own year, so that leap days do not shift the seasons."""
    years = round(cycle / timedelta(DAYS["year"]))
    if not years or not timedelta(365 * years) <= cycle <= timedelta(366 * years):
        return start
    year = first.year + (start.year - first.year) % years
    return start.replace(year, day=min(start.day, calendar.monthrange(year, start.month)[1]))


def _number_at(start: datetime, counts: str, least: float) -> float | None:
    """The number that a column of days of the year, months or years has on a date, if it is one."""
    new_year, first = datetime(start.year, 1, 1), float(least >= 1)
    days = (start - new_year) / timedelta(1)
    if counts == "day of the year":
        return first + days
    if counts == "month":
        into = (start - new_year.replace(month=start.month)) / timedelta(1)
        return first + start.month - 1 + into / calendar.monthrange(start.year, start.month)[1]
    if counts == "year" and least >= 1000:
        return start.year + days / (365 + calendar.isleap(start.year))
    return None


def origin_of(
    section: Section, counts: str, least: float, start: datetime | None, time_units: str,
    notes: list[str],
) -> float:  # fmt: skip
    """The plain number that is time 0. `counts` is the part of a date that its heading names."""
    origin, name = section.number("origin", 0.0), section.key[-1]
    unit = own_unit(section) or unit_name(time_units)
    if start is None:
        return origin
    repeat = section.data.get("repeat")
    is_yearly = isinstance(repeat, int | float) and (
        abs(repeat / in_model_units(section, time_units) - 12) < 0.05
    )
    is_elapsed = counts == "month" and not (least >= 1 and is_yearly)
    is_placed = counts.partition(" ")[0] == unit and not is_elapsed
    by_calendar = _number_at(start.replace(tzinfo=None), counts, least) if is_placed else None
    if by_calendar is None:
        notes.append(
            f"The table '{name}' has no dates, so its time {origin:g} is taken for {shown(start)}, "
            "when the run begins. Set origin if the run begins at another of its times"
        )
        return origin
    if "origin" in section and abs(origin - by_calendar) >= 1:
        raise InputError(
            f"the run begins on {shown(start)}, which is this table's {by_calendar:g}, and not "
            f"its {origin:g}. Remove origin, and the calendar places the table"
        )
    return origin if "origin" in section else by_calendar


def cycle_of(times: list[Any], scale: float, time_units: str) -> float:
    """The length of a cycle that ends where the row after the last would be."""
    first, before, last = times[0], times[-2], times[-1]
    if not isinstance(last, datetime):
        return float((2 * last - before - first) * scale)
    following = last + (last - before)
    if before.day == last.day <= 28 and timedelta(28) <= last - before <= timedelta(31):
        following = last + timedelta(calendar.monthrange(last.year, last.month)[1])
    return float((following - first) / _unit(time_units))


def long_gaps(name: str, times: list[float] | list[datetime]) -> Iterator[str]:
    """A note on rows that are absent from an evenly spaced table, or on a mistyped time."""
    intervals = np.diff(np.array(times)) / (times[1] - times[0])  # type: ignore[operator]
    longest = int(np.argmax(intervals))
    if _stands_out(float(intervals[longest]), intervals.astype(float)):
        yield (
            f"The table '{name}' has no rows between {shown(times[longest])} and "
            f"{shown(times[longest + 1])}, so that gap is bridged"
        )


def unfilled_cycle(name: str, times: np.ndarray, repeat: float) -> Iterator[str]:
    """A note on a `repeat` that is far longer than the table, as one in other units is."""
    span = times[-1] - times[0]
    if _stands_out(repeat - span, np.diff(times)):
        yield (
            f"The table '{name}' spans {span:g} of its cycle of {repeat:g}, in the model's "
            "time_units, and the rest is bridged"
        )


def _stands_out(gap: float, intervals: np.ndarray) -> bool:
    usual = np.median(intervals)
    is_even = len(intervals) > 3 and np.mean(abs(intervals - usual) < _EVEN * usual) > 0.5
    return bool(is_even and gap > _LONG_GAP * usual)
