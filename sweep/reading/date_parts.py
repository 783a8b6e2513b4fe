"""Dates that are split over several columns, such as a year, a month and a day."""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any

from sweep.errors import InputError
from sweep.reading.dates import as_date, century_note, in_a_column, with_century
from sweep.reading.sheet import Sheet

_MOST_WEEKS = 53  # a count that goes no higher need not be of days
_QUALIFIED = re.compile(r"\d+:[\d:]+(\s*[ap]m|[-+][\d:]+|Z| UTC| GMT)", re.IGNORECASE)
_MONTHS = {
    name.casefold(): k
    for names in (calendar.month_abbr, calendar.month_name)
    for k, name in enumerate(names)
    if k
}
# The usual headings of a date's parts, in English, Spanish, Portuguese, French and German.
_HEADINGS = {
    "year": "year yr yyyy yy ano año anio année annee an jahr",
    "day of the year": "doy yday jday julian julian_day day_of_year dayofyear",
    "month": "month mo mon mm mes mês mois monat",
    "week": "week wk semana semaine woche",
    "day": "day dy dd dia día jour tag",
    "hour": "hour hr hh hh24 hora heure stunde",
    "minute": "minute minutes mi mn",
}
_UNITS = {f"{x}s": x for x in ("second", "minute", "hour", "day", "week", "month", "year")}
_UNITS |= {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hrs": "hour", "d": "day"}
_UNITS |= {x: x for x in ("hour", "week")}
_PARTS = {heading: part for part, headings in _HEADINGS.items() for heading in headings.split()}


def part_of(heading: str) -> str:
    """The part of a date that a heading names, if it names one."""
    return _PARTS.get(re.sub(r"[\s.-]+", "_", heading.casefold().lstrip("#")), "")


def unit_in(heading: str) -> str:
    """The same, or else the unit of time that it mentions, as "time (hours)" does."""
    words = re.findall(r"[^\W\d_]+", heading.casefold())
    units = {_UNITS[word] for word in words if word in _UNITS}
    return part_of(heading) or ("".join(units) + " elapsed") * (len(units) == 1)


def _parts_of(headings: Sequence[str]) -> dict[str, str]:
    """The part that each heading names. After a month and an hour, mm is the minute."""
    parts: dict[str, str] = {}
    for heading in headings:
        is_minute = heading.casefold() == "mm" and {"month", "hour"} <= set(parts.values())
        parts.setdefault(heading, "minute" if is_minute else part_of(heading))
    return parts


def clock_beside(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """The other columns that seem to hold the time of day."""
    parts = _parts_of(sheet.header)
    return [
        heading
        for heading, part in parts.items()
        if heading not in names
        and (part in ("hour", "minute") or heading.casefold() in ("time", "hhmm", "zeit"))
    ]


def parts_beside(sheet: Sheet, name: str) -> list[str]:
    """The columns that make up a date together with this one, if their headings say so."""
    parts = _parts_of(sheet.header)
    own = parts[name]
    found = {part: heading for heading, part in reversed(parts.items())} | {own: name}
    if own in ("", "year", "week") or "year" not in found:
        return []
    by_day_of_year = "day of the year" in found and own not in ("month", "day")
    order = [
        "year",
        *(["day of the year"] if by_day_of_year else ["month", "day"]),
        "hour",
        "minute",
    ]
    if "month" not in found and not by_day_of_year:
        order.remove("month")
    if "day" in order and "day" not in found:
        order = order[:2]
    wanted = [found[part] for part in order if part in found]
    # Stop once the rows differ, since a later column may only share a name, as "hr" with humidity.
    for count in range(
        wanted.index(name) + 1 if name in wanted else len(wanted) + 1, len(wanted) + 1
    ):
        rows = list(
            zip(*([x for _, x in sheet.cells(part)] for part in wanted[:count]), strict=True)
        )
        if len(set(rows)) == len(rows) or count == len(wanted):
            return wanted[:count]
    return []


def in_columns(sheet: Sheet, names: Sequence[str], form: str, notes: list[str]) -> list[datetime]:
    """Dates from a year, a month, a day and so on, a year and its day, or a date and its time."""
    if all((parts := _parts_of(names)).values()):
        names = sorted(names, key=lambda name: list(_HEADINGS).index(parts[name]))
    days = in_a_column(sheet, names[0], form, notes)
    table = [list(sheet.cells(name)) for name in names]
    if not days and part_of(names[0]) == "year":
        table[0] = _with_centuries(sheet, names[0], table[0], notes)
    has_months = not days and _has_months(sheet, names)
    if len(names) == (2 if days else 3 + has_months):
        table[-1] = _as_clock_times(table[-1])
    found = []
    for row, cells in enumerate(zip(*table, strict=True)):
        values = [cell for _, cell in cells]
        try:
            found.append(_at_time(days[row], values[1:]) if days else _joined(values, has_months))
        except (ValueError, OverflowError):
            written = ", ".join(f"{n} = {x}" for n, x in zip(names, values, strict=True))
            raise InputError(f"{sheet.path}, line {cells[0][0]}: {written} is not a date") from None
    return found


def _with_centuries(
    sheet: Sheet, heading: str, cells: list[tuple[int, Any]], notes: list[str]
) -> list[tuple[int, Any]]:
    """Years of two digits in full, under YY. Under another heading they may count from 1."""
    texts = [str(cell).removesuffix(".0") for _, cell in cells]
    if heading.casefold().lstrip("#") != "yy" or not all(
        re.fullmatch(r"[0-9]{1,2}", x) for x in texts
    ):
        return cells
    notes.append(century_note(sheet))
    return [(line, with_century(int(x))) for (line, _), x in zip(cells, texts, strict=True)]


def _has_months(sheet: Sheet, names: Sequence[str]) -> bool:
    """Whether the column after the year holds months, and not days of the year."""
    part, cells = part_of(names[1]), {str(cell).casefold() for _, cell in sheet.cells(names[1])}
    greatest = max((float(cell) for cell in cells if re.fullmatch(r"\d+(\.0)?", cell)), default=0)
    if part == "month" or not cells.isdisjoint(_MONTHS):
        return True
    if not part and (greatest == 12 or (greatest < 12 and names[2:])):
        return True
    if part.startswith("day") or (not part and greatest > _MOST_WEEKS):
        return False
    raise InputError(
        f"{sheet.path}: the column after the year must hold months or days of the year. If "
        f"'{names[1]}' does, head it month or doy. For weeks and the like, add a column of dates"
    )


def _as_clock_times(cells: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
    """A logger's 1330 as 13:30, unless the column holds only hours."""
    texts = [str(cell).removesuffix(".0") for _, cell in cells]
    if not all(re.fullmatch(r"\d{1,4}", text) for text in texts):
        return cells
    if max(map(int, texts)) < 100 and min(map(len, texts)) < 4:  # 0010 is ten past midnight
        return cells
    return [
        (line, "{}:{}".format(*divmod(int(x), 100)))
        for (line, _), x in zip(cells, texts, strict=True)
    ]


def _count(cell: Any) -> int:
    if not (number := float(_MONTHS.get(str(cell).casefold(), cell))).is_integer():
        raise ValueError
    return int(number)


def _joined(values: list[Any], has_months: bool) -> datetime:
    year = _count(values[0])
    if year < 1000:  # its century is unknown
        raise ValueError
    if has_months:
        day = datetime(year, _count(values[1]), _count(values[2]) if values[2:] else 1)
        return _at_time(day, values[3:])
    day = datetime(year, 1, 1) + timedelta(_count(values[1]) - 1)
    if day.year != year:
        raise ValueError
    return _at_time(day, values[2:])


def _at_time(day: datetime, clock: list[Any]) -> datetime:
    """A day at the time that some cells give: an hour and a minute, or 13:30."""
    text = " ".join(map(str, clock))
    if _QUALIFIED.fullmatch(text) and (found := as_date(f"{day.date()} {text}")):
        return found
    if clock and (isinstance(clock[0], time) or ":" in str(clock[0])):
        clock = str(clock[0]).split(":")
    hour, minute, second = [*map(float, clock), 0, 0, 0][:3]
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError
    return day + timedelta(hours=hour, minutes=minute, seconds=second)
