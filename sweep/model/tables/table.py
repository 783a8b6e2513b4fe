"""Making a forcing table from its rows, and checking that it covers a run."""

import json
import math
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import Any, cast

import numpy as np

from kernels.tables import ROUNDING, Table
from sweep import limits
from sweep.errors import InputError
from sweep.model.tables.clock import (
    cycle_of,
    from_dates,
    long_gaps,
    origin_of,
    shown,
    unfilled_cycle,
)
from sweep.model.tables.file import Series, read_series
from sweep.model.tables.units import DAYS, check_units, in_model_units, since_its_epoch, unit_name
from sweep.reading.codes import as_written, read_codes
from sweep.reading.columns import is_number
from sweep.reading.dates import as_date, as_sure_date
from sweep.reading.markers import suspects
from sweep.reading.section import Section, as_list, as_number
from sweep.reading.sheet import FILE_KEYS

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
    "time_units",
    *FILE_KEYS,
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
    series = read_series(section, notes) if "file" in section else _listed(section, notes)
    if not series.is_dated:
        series = replace(series, times=since_its_epoch(section, series.times))
    elif "time_units" in section:
        raise InputError("a table's time_units is for plain times, and these are dates. Remove it")
    check_offsets(series)
    return series


def check_offsets(series: Series) -> None:
    """Refuse a table in which only some dates have an offset."""
    offsets = {time.utcoffset() for time in series.times} if series.is_dated else set()
    if None in offsets and any(offsets):
        bare = next(time for time in series.times if not time.tzinfo)
        raise InputError(
            f"{bare.isoformat()} has no offset from UTC, but other dates have. Give one to each"
        )


def _listed(section: Section, notes: list[str]) -> Series:
    times, cells = (as_list(section.data.get(key, [])) for key in ("time", "value"))
    codes, cells = (
        read_codes(section),
        [x.item() if isinstance(x, np.generic) else x for x in cells],
    )
    # As text, None and NaN are among the words for a gap.
    meanings = (codes.read(x if is_number(x) else str(x)) for x in cells)
    values = [None if x is None else as_number(x) for x in meanings]
    known = [x for x in values if x is not None and x not in codes.codes.values()]
    if codes.are_checked and (markers := list(suspects(known))):
        notes.append(
            f"The table '{section.key[-1]}' holds {' and '.join(map(as_written, markers))}. "
            f"If that marks a missing value, set {codes.key_for_gaps(markers)}"
        )
    if times and not is_number(times[0]) and as_date(times[0]):
        return Series([as_sure_date(time) for time in times], values)
    return Series([as_number(time) for time in times], values)


def make_table(
    section: Section, series: Series, start: datetime | None, time_units: str, notes: list[str]
) -> Table:
    """Put a table's rows on the model's clock, and bridge its gaps."""
    is_step = section.choice("interpolate", ("linear", "step")) == "step"
    if len(series.times) != len(series.values) or sum(x is not None for x in series.values) < 2:
        raise InputError("a table needs at least two rows, each with a time and a value")
    rows = sorted(zip(series.times, series.values, strict=True), key=lambda row: row[0])
    if repeated := [a for (a, _), (b, _) in pairwise(rows) if a == b]:
        parts = json.dumps(series.fuller_time or ["year", "month", "day"], ensure_ascii=False)
        several = (
            f"If the date is split over columns, list them: time = {parts}. "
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
    times, scale = [time for time, _ in rows], 1.0
    if isinstance(repeat, str) and not is_number(repeat):
        raise InputError(f"repeat is the length of a cycle, or true, and not '{repeat[:60]}'")
    if not isinstance(first, datetime):
        check_units(section, series.counts, times, time_units, notes)
        scale = in_model_units(section, time_units)
        calendar = start if "file" in section else None  # lists are on the model's clock
        origin = origin_of(section, series.counts, rows[0][0], calendar, time_units, notes)
        t = (np.array([time for time, _ in known], float) - origin) * scale
    elif "origin" in section:
        raise InputError(
            f"origin is for plain times, and these are read as dates, from {shown(first)}. "
            "Remove it, and give the model a start"
            + '. If they are plain numbers, set dates = "none"'
            * ("time_units" not in section)
        )
    else:
        known += [] if repeat else _end_of_the_month(known)
        t = from_dates([time for time, _ in known], cast(datetime, start), repeat, time_units)
    v = np.array([value for _, value in known], float)
    cycle = cycle_of(times, scale, time_units)
    table = Table(t, v, is_step, _repeat(repeat, t, v, cycle))
    if t[0] > 0 and not table.repeat:
        raise InputError(_begins_late(first, start) + _other_units(section, series, time_units))
    if "file" in section:
        notes += long_gaps(str(section.key[-1]), times)
        if repeat is True and _is_a_year_short_of_a_row(times):
            notes.append(
                f"The table '{section.key[-1]}' repeats after {table.repeat:g}, since its last "
                f"value equals its first. If it holds one whole year, set repeat = {cycle:.10g}"
            )
        notes += unfilled_cycle(str(section.key[-1]), t, table.repeat) if table.repeat else []
    return table


def _is_a_year_short_of_a_row(times: list[Any]) -> bool:
    """Whether these dates fill a year without closing it, as 1 January to 31 December do."""
    if not isinstance(times[0], datetime):
        return False
    return times[-1] - times[0] < timedelta(365) <= timedelta(cycle_of(times, 1, "day"))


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


def _other_units(section: Section, series: Series, time_units: str) -> str:
    """A reminder that plain times are in the model's units, unless the table says otherwise."""
    unit, headed = unit_name(time_units), series.counts.partition(" ")[0]
    other = headed or ("day" if unit == "hour" else "hour")
    if series.is_dated or "time_units" in section or unit not in DAYS or other == unit:
        return ""
    return f'. If they are {other}s and not {unit}s, also set time_units = "{other}" in the table'


def _repeat(setting: Any, times: np.ndarray, values: np.ndarray, cycle: float) -> float | None:
    """The length of a table's cycle, checked against its rows, or None if it has none."""
    span = float(times[-1] - times[0])
    if setting is False:
        return None
    if setting is True and values[0] != values[-1]:
        raise InputError(
            "say how long one cycle is, since the last row does not close it: "
            f"perhaps repeat = {cycle:.10g}"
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
