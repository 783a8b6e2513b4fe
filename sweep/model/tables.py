"""Forcing tables, such as daily weather."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from kernels.tables import ROUNDING, Table
from sweep import limits
from sweep.errors import InputError
from sweep.reading import columns
from sweep.reading.section import Section, as_list, as_number
from sweep.reading.sheet import read_sheet

TABLE_KEYS = ("file", "time", "value", "interpolate", "repeat", "units", "doc")
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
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


def read_table(section: Section, time_units: str) -> Table:
    is_step = section.choice("interpolate", ("linear", "step")) == "step"
    if "file" in section:
        times, values = _from_file(section, time_units)
    else:
        times, values = (
            [as_number(x) for x in as_list(section.data.get(key, []))] for key in ("time", "value")
        )
    if len(times) != len(values) or len(times) < 2:
        raise InputError("a table needs at least two rows, each with a time and a value")
    order = np.argsort(times)
    t, v = np.array(times, float)[order], np.array(values, float)[order]
    if (repeated := t[1:][np.diff(t) == 0]).size:
        raise InputError(f"the time {repeated[0]:g} appears more than once")
    return Table(t, v, is_step, _repeat(section.data.get("repeat", False), t, v))


def _from_file(section: Section, time_units: str) -> tuple[list[float], list[float]]:
    time, value = section.text("time") or "time", section.text("value") or "value"
    sheet = read_sheet(Path(section.text("file")), (time, value))
    days = columns.days(sheet, time)
    read = columns.numbers(sheet, [value] if days else [time, value])
    if days is None:
        return read[time], read[value]
    unit = _DAYS.get(time_units.strip().lower().removesuffix("s"))
    if unit is None:
        raise InputError(
            f"{sheet.path} holds dates, so set time_units to one of {', '.join(_DAYS)}"
        )
    return [day / unit for day in days], read[value]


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
            "but their values differ"
        )
    return period
