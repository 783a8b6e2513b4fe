"""Forcing tables, such as daily weather."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import Any, cast

import numpy as np

from kernels.tables import ROUNDING, Table
from sweep import limits
from sweep.errors import InputError
from sweep.model.table_clock import from_dates, long_gaps, origin_of, shown, unfilled_cycle
from sweep.model.table_file import Series, read_series
from sweep.reading.columns import is_number
from sweep.reading.dates import as_date, as_sure_date
from sweep.reading.gaps import Markers, suspects
from sweep.reading.section import Section, as_list, as_number

TABLE_KEYS = (
    "file",
    "time",
    "value",
    "interpolate",
    "repeat",
    "units",
    "doc",
    "missing",
    "dates",
    "origin",
    "encoding",
)
_REACH = 1e-9  # relative: a run may pass a table's end by this, as when its times were rounded


def describe_table(table: Table) -> dict[str, Any]:
    """A table with its numbers written in, so that a cube needs no other file."""
    return {
        "time": table.times.tolist(),
        "value": table.values.tolist(),
        "interpolate": "step" if table.is_step else "linear",
    } | ({"repeat": table.repeat} if table.repeat else {})


def reach_of(table: Table) -> float:
    """The longest run that a table can serve."""
    if table.repeat:
        return (limits.KNOTS / len(table.times) - 3) * table.repeat
    # A row stands for the time up to where the next would be, as day 364 does for a year.
    last = math.inf if table.is_step else 2 * table.times[-1] - table.times[-2]
    return float(last * (1 + _REACH)) if table.times[0] <= 0 else -math.inf


def check_covers(table: Table, end: float) -> None:
    """Refuse a run that a table does not reach the end of."""
    if end <= reach_of(table):
        return
    if table.repeat:
        raise InputError(f"its repeats come to more than the limit of {limits.KNOTS:,} rows")
    raise InputError(
        f"it covers the times {table.times[0]:g} to {table.times[-1]:g}, but the run goes from 0 "
        f"to {end:g}. Add rows, shorten the run, or set repeat"
    )


def read_rows(section: Section, notes: list[str]) -> Series:
    """A table's rows, from its file or from its lists."""
    if "file" in section:
        return read_series(section, notes)
    times, cells = (as_list(section.data.get(key, [])) for key in ("time", "value"))
    markers = Markers(section.data.get("missing"))
    values = [None if markers.are_named and markers.is_gap(x) else as_number(x) for x in cells]
    for marker, _ in suspects([x for x in values if x is not None]) if markers.are_checked else ():
        notes.append(
            f"The table '{section.key[-1]}' holds {marker:g}. If that marks a missing value, "
            f"set missing = {marker:g}"
        )
    if times and not is_number(times[0]) and as_date(times[0]):
        return Series([as_sure_date(time) for time in times], values)
    return Series([as_number(time) for time in times], values)


def calendar_start(tables: Mapping[str, tuple[Section, Series]]) -> datetime | None:
    """The date of time 0 in a model that names none: the first of the tables that do not repeat."""
    dated = [
        (bool(section.data.get("repeat")), min(x.times))
        for section, x in tables.values()
        if x.times and isinstance(x.times[0], datetime)
    ]
    return cast(datetime, min(dated)[1]) if dated else None


def make_table(
    section: Section, series: Series, start: datetime | None, time_units: str, notes: list[str]
) -> Table:
    """Put a table's rows on the model's clock, and bridge its gaps."""
    is_step = section.choice("interpolate", ("linear", "step")) == "step"
    if len(series.times) != len(series.values) or sum(x is not None for x in series.values) < 2:
        raise InputError("a table needs at least two rows, each with a time and a value")
    rows = sorted(zip(series.times, series.values, strict=True), key=lambda row: row[0])
    if repeated := [a for (a, _), (b, _) in pairwise(rows) if a == b]:
        several = (
            'If the date is split over columns, list them: time = ["year", "month", "day"]. '
            "If the file holds several stations, keep the rows of one"
        )
        raise InputError(
            f"the time {shown(repeated[0])} appears more than once"
            + f". {several}" * ("file" in section)
        )
    known = [(time, value) for time, value in rows if value is not None]
    if len(known) < len(rows):
        longest = max(
            len(list(run)) for is_gap, run in groupby(rows, lambda row: row[1] is None) if is_gap
        )
        notes.append(
            f"The table '{section.key[-1]}' lacks {len(rows) - len(known):,} of its {len(rows):,} "
            f"values, which are bridged. The longest gap is {longest:,} rows"
        )
    first, repeat = known[0][0], section.data.get("repeat", False)
    if not isinstance(first, datetime):
        origin = origin_of(section, series.counts, rows[0][0], start, time_units, notes)
        t = np.array([time for time, _ in known], float) - origin
    elif "origin" in section:
        raise InputError("origin is for plain times. For dates, give the model a start")
    else:
        known += [] if repeat else _end_of_the_month(known)
        t = from_dates([time for time, _ in known], cast(datetime, start), repeat, time_units)
    v = np.array([value for _, value in known], float)
    table = Table(t, v, is_step, _repeat(repeat, t, v))
    if t[0] > 0 and not table.repeat:
        raise InputError(_begins_late(first, start))
    if "file" in section:
        notes += long_gaps(str(section.key[-1]), [time for time, _ in rows])
        notes += unfilled_cycle(str(section.key[-1]), t, table.repeat) if table.repeat else []
    return table


def _end_of_the_month(rows: list[tuple[Any, float]]) -> list[tuple[datetime, float]]:
    """A row that lets a table reach the end of a last month that is longer than the one before."""
    (before, _), (last, value) = rows[-2:]
    following = (last + timedelta(31)).replace(day=1)
    is_monthly = before.day == last.day == 1 and timedelta(28) <= last - before < following - last
    return [(last + (following - last) / 2, value)] * is_monthly


def _begins_late(first: float | datetime, start: datetime | None) -> str:
    if start and isinstance(first, datetime):
        return (
            f"its values begin on {shown(first)}, but the run begins on {shown(start)}. "
            f"To begin there, set start = {shown(first)} in the model"
        )
    return (
        f"its values begin at the time {shown(first)}, but the run begins at 0. To count from "
        f"there, set origin = {shown(first)}. Or add rows, or set repeat. If the times are "
        "dates, write them as 2021-03-31"
    )


def _repeat(setting: Any, times: np.ndarray, values: np.ndarray) -> float | None:
    """The length of a table's cycle, checked against its rows, or None if it has none."""
    span = float(times[-1] - times[0])
    if setting is False:
        return None
    if setting is True and values[0] != values[-1]:
        raise InputError(
            "say how long one cycle is, since the last row does not close it: "
            f"perhaps repeat = {span + times[-1] - times[-2]:g}"
        )
    period = span if setting is True else as_number(setting)
    if period < span * (1 - ROUNDING):
        raise InputError(f"repeat = {period:g} is shorter than the table, which spans {span:g}")
    if period <= span * (1 + ROUNDING) and values[0] != values[-1]:
        raise InputError(
            f"with repeat = {period:g} the first and last rows fall at the same time, "
            "but their values differ" + ". A leap year needs repeat = 366" * (period == 365)
        )
    return period
