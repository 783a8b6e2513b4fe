"""A sheet's columns as dates. What could be read in two ways is refused."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from sweep.errors import InputError
from sweep.reading import columns
from sweep.reading.sheet import Sheet

FORMS = ("auto", "day_first", "month_first", "spreadsheet", "none")
_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})(?:[ T]+(\d{1,2}:\d\d(?::\d\d)?))?")
_SHORT_YEAR = re.compile(r"(\d\d?(?:[./ -](\d\d?)[./ -]|[./ -]?[A-Za-z]{3,}[./ -]?))(\d\d)(\s.*)?")
_LAST_SHORT_YEAR = 2040
_YEAR_LAST = re.compile(r"(\d?\d)(\d\d)((?:19|20)\d\d)")  # 31012021, whose first 0 may be lost
_DOTTED_MONTH = re.compile(r"(\d{4})\.(0[1-9]|1[012]?)")  # a spreadsheet drops October's 0
_HALF_DAY = re.compile(r"(.*\s)(\d{1,2})(:\d\d(?::\d\d)?)\s*([ap])m", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"^(\d{4})[./-](\d{1,2})[./-](\d{1,2})")
_YEAR_MONTH = re.compile(r"(\d{4})[-/](\d{1,2})|(\d{1,2})[-/](\d{4})")
_COMPACT = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}  # by digits
_YEARS = range(1700, 2301)  # of a date that is all digits: any other is just a number
_SERIALS = 10_000, 80_000  # a spreadsheet's numbers for the days of 1927 and 2119
_MOST_WEEKS = 53  # a count that goes no higher need not be of days
_SERIAL_ZERO = datetime(1899, 12, 30)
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
    "hour": "hour hr hh hora heure stunde",
    "minute": "minute minutes mi",
}
_PARTS = {heading: part for part, headings in _HEADINGS.items() for heading in headings.split()}


def in_a_column(sheet: Sheet, name: str, form: str, notes: list[str]) -> list[datetime] | None:
    """A column of dates, or None if it holds plain numbers."""
    cells = list(sheet.cells(name))
    if form == "none":
        return None
    if form == "spreadsheet" and not isinstance(cells[0][1], date):
        return [_serial(x, name) for x in columns.numbers(sheet, [name])[name]]
    orders = {"day_first": [True], "month_first": [False]}.get(form, [True, False])
    written = [cell for _, cell in cells]
    compact = list(map(_compact, written)) if _compact(written[0]) else []
    if compact and all(compact):
        return _whole(sheet, cells, [compact])
    if short := _SHORT_YEAR.fullmatch(str(written[0])):
        written = _with_centuries(sheet, cells, bool(short[2]) and len(orders) > 1, notes)
    punctuated = _punctuated(written)
    readings = [[as_date(x, order) for x in punctuated] for order in orders]
    if any(map(all, readings)) or as_date(written[0]) or as_date(written[0], day_first=False):
        return _whole(sheet, cells, readings)
    return _whole(sheet, cells, [compact]) if compact else None


def _with_centuries(
    sheet: Sheet, cells: list[tuple[int, Any]], is_in_doubt: bool, notes: list[str]
) -> list[Any]:
    """Dates that end in a year of two digits, with that year written in full."""
    if is_in_doubt:
        raise InputError(
            f"{sheet.path}, line {cells[0][0]}: '{cells[0][1]}' does not show which part is the "
            'year. If it is the last, set dates = "day_first" or "month_first"'
        )
    earliest = _LAST_SHORT_YEAR - 99
    notes.append(f"{sheet.path}: years of two digits are read as {earliest} to {_LAST_SHORT_YEAR}")
    return [
        f"{x[1]}{earliest + (int(x[3]) - earliest) % 100}{x[4] or ''}"
        if (x := _SHORT_YEAR.fullmatch(str(cell)))
        else cell
        for _, cell in cells
    ]


def _punctuated(cells: list[Any]) -> list[Any]:
    """Dates such as 31012021 and 2021.01, which only a whole column can tell from numbers."""
    texts = [str(cell).removesuffix(".0") for cell in cells]
    if all(map(_YEAR_LAST.fullmatch, texts)):
        return [_YEAR_LAST.sub(r"\1/\2/\3", text) for text in texts]
    if all(map(_DOTTED_MONTH.fullmatch, texts)) and len({text[5:] for text in texts}) >= 12:
        return [f"{text[:4]}-{text[5:]:0<2}" for text in texts]
    return cells


def are_serials(numbers: Sequence[float]) -> bool:
    """Whether some times look like a spreadsheet's numbers for dates."""
    return _SERIALS[0] <= min(numbers) and max(numbers) <= _SERIALS[1]


def _serial(number: float, name: str) -> datetime:
    try:
        return _SERIAL_ZERO + timedelta(seconds=round(number * 86400))
    except OverflowError:
        raise InputError(
            f"column '{name}' holds {number:g}, which is no spreadsheet's date"
        ) from None


def _whole(
    sheet: Sheet, cells: list[tuple[int, Any]], readings: list[list[datetime | None]]
) -> list[datetime]:
    """The one reading in which every cell is a date."""
    whole = [[found for found in reading if found] for reading in readings if all(reading)]
    if not whole:
        line, cell = cells[max(reading.index(None) for reading in readings)]
        raise InputError(f"{sheet.path}, line {line}: '{cell}' is not a date like the others")
    if whole[0] != whole[-1]:
        line, cell = next(c for c, a, b in zip(cells, *whole, strict=True) if a != b)
        raise InputError(
            f"{sheet.path}, line {line}: '{cell}' may be day/month or month/day. "
            'Set dates = "day_first" or "month_first"'
        )
    return whole[0]


def _compact(cell: Any) -> datetime | None:
    """A date that is all digits, such as 20210101."""
    text = str(cell).removesuffix(".0")
    text = re.sub(r"^(\d{4})-(\d{3})$", r"\1\2", text)
    text = re.sub(r"^(\d{8})[T:_ ](\d\d):?(\d\d)$", r"\1\2\3", text)
    if not (
        text.isascii() and text.isdigit() and len(text) in _COMPACT and int(text[:4]) in _YEARS
    ):
        return None
    with suppress(ValueError):
        found = datetime.strptime(text, _COMPACT[len(text)])
        return found if found.strftime(_COMPACT[len(text)]) == text else None
    return None


def as_date(cell: Any, day_first: bool = True) -> datetime | None:
    if isinstance(cell, datetime):
        return cell.astimezone(UTC).replace(tzinfo=None) if cell.tzinfo else cell
    text = str(cell)
    if found := _HALF_DAY.fullmatch(text):
        text = f"{found[1]}{int(found[2]) % 12 + 12 * (found[4] in 'pP')}{found[3]}"
    if found := _DATE.fullmatch(text):
        day, month = (found[1], found[2]) if day_first else (found[2], found[1])
        text = f"{found[3]}-{month}-{day}" + (f" {found[4]}" if found[4] else "")
    if found := _YEAR_MONTH.fullmatch(text):
        text = f"{found[1] or found[4]}-{found[2] or found[3]}-1"
    if not _YEAR_FIRST.match(text):
        return _spelt(text)
    text = _YEAR_FIRST.sub(lambda m: f"{m[1]}-{m[2]:0>2}-{m[3]:0>2}", text)
    with suppress(ValueError):
        return as_date(datetime.fromisoformat(re.sub(r" (\d):", r" 0\1:", text)))
    return None


def as_sure_date(value: Any) -> datetime:
    """One date that was written by hand."""
    found = _compact(value) or as_date(value)
    if found is None or found != (_compact(value) or as_date(value, day_first=False) or found):
        raise InputError(f"expected a date such as 2021-03-31, not {str(value)[:60]!r}")
    return found


def _spelt(text: str) -> datetime | None:
    words = " ".join(re.findall(r"\d+|[^\d\s,./-]+", text))
    for form in ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%b %Y", "%B %Y"):
        with suppress(ValueError):
            return datetime.strptime(words, form)
    return None


def part_of(heading: str) -> str:
    """The part of a date that a heading names, if it names one."""
    return _PARTS.get(re.sub(r"[\s.-]+", "_", heading.casefold()), "")


def parts_beside(sheet: Sheet, name: str) -> list[str]:
    """The columns that make up a date together with this one, if their headings say so."""
    found = {part_of(heading): heading for heading in reversed(sheet.header)} | {
        part_of(name): name
    }
    own = part_of(name)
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
    if all(map(part_of, names)):
        names = sorted(names, key=lambda name: list(_HEADINGS).index(part_of(name)))
    days = in_a_column(sheet, names[0], form, notes)
    table = [list(sheet.cells(name)) for name in names]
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
    if not all(re.fullmatch(r"\d{1,4}", text) for text in texts) or max(map(int, texts)) < 100:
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
    if clock and (isinstance(clock[0], time) or ":" in str(clock[0])):
        clock = str(clock[0]).split(":")
    hour, minute, second = [*map(float, clock), 0, 0, 0][:3]
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError
    return day + timedelta(hours=hour, minutes=minute, seconds=second)
