"""Notes on dates and calendar years that stand where a time is meant."""

from collections.abc import Callable
from datetime import MAXYEAR, datetime

import numpy as np

from kernels.structure.timing import switching_times_in
from kernels.symbolic.expressions import Expr
from kernels.system import Listed, Periodic, Random
from sweep.errors import InputError
from sweep.model.model import Model
from sweep.model.tables.clock import from_dates
from sweep.model.tables.units import DAYS, unit_name
from sweep.reading.dates import as_sure_date

_YEARS = 1700, 2400  # a time between these may be a calendar year
_HORIZON = 200  # years: or else, one this soon after the model's start


def notes_on_calendar(model: Model, values: Callable[[Expr], np.ndarray], end: Expr) -> list[str]:
    """`values` gives an expression of parameters in some cells of the sweep."""
    notes = [
        f"In an expression, {text} is arithmetic and not a date. {_instead(model, _date(text))}"
        for text in model.scope.dates
    ]
    if notes or not (model.start or unit_name(model.time_units) == "year"):
        return notes
    first, last = (model.start.year, model.start.year + _HORIZON) if model.start else _YEARS
    least = max(float(values(end).max()), first - 1)
    times = (float(values(time).min()) for time in _named_times(model))
    return [
        f"The time {time:g} comes after the end of the run, which begins at time 0 and not at a "
        f"calendar year. {_instead(model, datetime(int(time), 1, 1))}"
        for time in dict.fromkeys(times)
        if least < time < min(last, MAXYEAR)
    ][:1]


def _named_times(model: Model) -> list[Expr]:
    """The times at which pulses begin or are listed, and those with which `t` is compared."""
    found: list[Expr] = []
    for schedule in (pulse.schedule for pulse in model.pulses.values()):
        if isinstance(schedule, Listed):
            found += schedule.times
        elif isinstance(schedule, Periodic | Random) and schedule.first:
            found += [schedule.first] * (schedule.first is not schedule.every)
    roots = [root for roots in model.equations().values() for root in roots]
    return found + switching_times_in(roots)


def _date(text: str) -> datetime | None:
    try:
        return as_sure_date(text)
    except InputError:  # the day and the month could be either way round
        return None


def _instead(model: Model, date: datetime | None) -> str:
    if not (date and model.start and unit_name(model.time_units) in DAYS):
        return "Write the time since the run began"
    [time] = from_dates([date], model.start.replace(tzinfo=None), None, model.time_units)
    return f"For {date.date()}, write {time:.6g}, which is the time since start"
