"""Forcing tables, such as daily weather."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kernels.system import Forcing
from sweep import limits
from sweep.errors import InputError
from sweep.reading import columns
from sweep.reading.section import Section, as_list, as_number
from sweep.reading.sheet import read_sheet

_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_ROUNDING = 1e-12  # relative: times this close are the same
_REACH = 1e-9  # relative: a run may pass a table's end by this, as when its times were rounded


@dataclass(frozen=True)
class ForcingTable:
    times: np.ndarray
    values: np.ndarray
    is_step: bool
    repeat: float | None

    def describe(self) -> dict[str, Any]:
        """The table with its numbers written in, so that a cube needs no other file."""
        return {
            "time": self.times.tolist(),
            "value": self.values.tolist(),
            "interpolate": "step" if self.is_step else "linear",
        } | ({"repeat": self.repeat} if self.repeat else {})

    def covering(self, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Times and values that reach from 0 to `end`."""
        times, values = self.times, self.values
        if self.repeat:
            within = times < times[0] + self.repeat * (1 - _ROUNDING)
            if (end / self.repeat + 3) * len(times) > limits.KNOTS:
                raise InputError(
                    f"its repeats come to more than the limit of {limits.KNOTS:,} rows"
                )
            first, last = ((time - times[0]) / self.repeat for time in (0, end))
            shifts = self.repeat * np.arange(math.floor(first), math.floor(last) + 2)
            return (shifts[:, None] + times[within]).ravel(), np.tile(values[within], len(shifts))
        # A row stands for the time up to where the next would be, as day 364 does for a year.
        reach = math.inf if self.is_step else 2 * times[-1] - times[-2]
        if times[0] > 0 or end > reach * (1 + _REACH):
            raise InputError(
                f"it covers the times {times[0]:g} to {times[-1]:g}, but the run goes from 0 to "
                f"{end:g}. Add rows, shorten the run, or set repeat"
            )
        return times, values


def read_table(section: Section, time_units: str) -> ForcingTable:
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
    return ForcingTable(t, v, is_step, _repeat(section.data.get("repeat", False), t, v))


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
    if period < span * (1 - _ROUNDING):
        raise InputError(f"repeat = {period:g} is shorter than the table, which spans {span:g}")
    if period <= span * (1 + _ROUNDING) and values[0] != values[-1]:
        raise InputError(
            f"with repeat = {period:g} the first and last rows fall at the same time, "
            "but their values differ"
        )
    return period


def merge(tables: list[tuple[np.ndarray, np.ndarray, bool]], end: float) -> Forcing:
    """Cut all the tables, given as (times, values, is_step), at each other's knots."""
    if not tables:
        return Forcing()
    knots = np.unique(np.concatenate([[0.0], *(times for times, _, _ in tables)]))
    knots = knots[(knots >= 0) & (knots < end)]
    segments = np.zeros((len(knots), len(tables), 2))
    for index, (times, values, is_step) in enumerate(tables):
        row = np.maximum(np.searchsorted(times, knots, side="right") - 1, 0)
        slopes = np.append(np.diff(values) / np.diff(times), 0.0) * (not is_step)
        segments[:, index, 0] = values[row] + slopes[row] * (knots - times[row])
        segments[:, index, 1] = slopes[row]
    return Forcing(knots, segments)
