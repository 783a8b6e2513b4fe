"""The units of a forcing table's plain times, which need not be the model's."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sweep.errors import InputError
from sweep.reading.dates import as_sure_date
from sweep.reading.section import Section

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_OF_A_TABLE = {"second": 1 / 86400, "minute": 1 / 1440} | DAYS
_DISTANT = 3000  # a count that begins above this is not a year, nor a day of one
_OLDEST_EPOCH = 2200 * DAYS["year"]  # no count of days or hours is older, but the Julian day
_JULIAN_DAYS = 2.3e6, 2.5e6  # those of the years 1585 and 2132


def unit_name(time_units: str) -> str:
    return time_units.partition(" since ")[0].strip().lower().removesuffix("s")


def own_unit(section: Section) -> str:
    """The unit that a table names for its own times, if it names one."""
    unit = unit_name(section.word("time_units"))
    if unit and unit not in _OF_A_TABLE:
        raise InputError(
            f"a table's time_units is one of {', '.join(_OF_A_TABLE)}, or is like "
            '"hours since 1900-01-01"'
        )
    return unit


def since_its_epoch(section: Section, times: list[float]) -> list[float] | list[datetime]:
    """Plain times as dates, if the table's time_units are like "hours since 1900-01-01"."""
    unit, epoch = own_unit(section), section.text("time_units").partition(" since ")[2].strip()
    if not epoch:
        return times
    if unit in ("month", "year"):
        raise InputError(f"{unit}s differ in length, so they cannot be counted since a date")
    zero, seconds = as_sure_date(epoch), round(_OF_A_TABLE[unit] * 86400)
    try:
        return [zero + timedelta(seconds=time * seconds) for time in times]
    except OverflowError:
        raise InputError(f"{max(times):g} {unit}s since {epoch} is not a date") from None


def in_model_units(section: Section, time_units: str) -> float:
    """The length of the table's unit of time, in the model's."""
    own, unit = own_unit(section), unit_name(time_units)
    if not own or own == unit:
        return 1.0
    if unit not in _OF_A_TABLE:
        raise InputError(
            f"the table's times are in {own}s, so set the model's time_units to one of "
            f"{', '.join(DAYS)}"
        )
    return _OF_A_TABLE[own] / _OF_A_TABLE[unit]


def check_units(
    section: Section, counts: str, times: Sequence[float], time_units: str, notes: list[str]
) -> None:
    """Question the units of a file's plain times, unless the table names them."""
    name, unit, headed = section.key[-1], unit_name(time_units), counts.partition(" ")[0]
    if "time_units" in section or "file" not in section or unit not in DAYS:
        return
    if headed in _OF_A_TABLE and headed != unit:
        notes.append(
            f"The times of the table '{name}' are headed as {headed}s, but are read as {unit}s, "
            f'the model\'s time_units. If they are {headed}s, set time_units = "{headed}" in the '
            "table"
        )
    elif times[0] > _DISTANT and headed != unit:
        question = (
            f"The times of the table '{name}' begin at {times[0]:.12g}, and the next is "
            f"{times[1] - times[0]:g} later. In what units are they? For hours, set "
            'time_units = "hour" in the table, and likewise for seconds or days'
        )
        if "origin" not in section:
            question += '. If they count from a date, add it, as in "hours since 1900-01-01"'
        is_julian = unit == "day" and _JULIAN_DAYS[0] < times[0] < _JULIAN_DAYS[1]
        if unit in ("hour", "day") and times[0] * DAYS[unit] > _OLDEST_EPOCH and not is_julian:
            raise InputError(question)
        notes.append(f"{question}. Until then they are read as {unit}s, the model's time_units")
