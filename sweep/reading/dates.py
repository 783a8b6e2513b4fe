"""A sheet's columns as dates. What could be read in two ways is refused."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

from sweep.errors import InputError
from sweep.reading import columns
from sweep.reading.sheet import Sheet

FORMS = ("auto", "day_first", "month_first", "spreadsheet", "none")
_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})(?:[ T]+(\d{1,2}:\d\d.*))?")
_SHORT_YEAR = re.compile(r"(\d\d?(?:[./ -](\d\d?)[./ -]|[./ -]?[A-Za-z]{3,}[./ -]?))(\d\d)(\s.*)?")
_LAST_SHORT_YEAR = 2040
_YEAR_LAST = re.compile(r"(\d?\d)(\d\d)((?:19|20)\d\d)")  # 31012021, whose first 0 may be lost
_DOTTED_MONTH = re.compile(r"(\d{4})\.(0[1-9]|1[012]?)")  # a spreadsheet drops October's 0
_HALF_DAY = re.compile(r"(.*\s)(\d{1,2})(:\d\d(?::\d\d)?)\s*([ap])m", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"^(\d{4})[./-](\d{1,2})[./-](\d{1,2})")
_YEAR_MONTH = re.compile(r"(\d{4})[-/](\d{1,2})|(\d{1,2})[-/](\d{4})")
_WITH_A_TIME = re.compile(r"([^:]*\d{4}) (\d\d?:\d\d.*)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ][01]\d:\d\d(:\d\d)?)?", re.ASCII)
_END_OF_DAY = re.compile(r"(?<=[T ])24(?=:00(:00(\.0+)?)?(?![\d:.]))")
_COMPACT_DIGITS = (6, 7, 8, 10, 12, 14)  # to the month, day of the year, day, and so to seconds
_YEARS = range(1700, 2301)  # of a date that is all digits: any other is just a number
_SERIALS = 10_000, 80_000  # a spreadsheet's numbers for the days of 1927 and 2119
_SERIAL_ZERO = datetime(1899, 12, 30)


def in_a_column(sheet: Sheet, name: str, form: str, notes: list[str]) -> list[datetime] | None:
    """A column of dates, or None if it holds plain numbers."""
    cells = list(sheet.cells(name))
    if form == "none":
        return None
    if form == "spreadsheet" and not isinstance(cells[0][1], date):
        return [_serial(x, name) for x in columns.numbers(sheet, [name], notes)[name]]
    orders = {"day_first": [True], "month_first": [False]}.get(form, [True, False])
    written = [cell for _, cell in cells]
    compact = list(map(_compact, written)) if _compact(written[0]) else []
    if compact and all(compact):
        notes += _doubts_about_days_of_the_year(sheet, cells)
        return _whole(sheet, cells, [compact])
    if short := _SHORT_YEAR.fullmatch(str(written[0])):
        written = _with_centuries(sheet, cells, bool(short[2]) and len(orders) > 1, notes)
    punctuated = _punctuated(written)
    if is_date(punctuated[0]):  # so that a column of plain numbers is not tried cell by cell
        if _YEAR_FIRST.match(str(punctuated[0])) and not any(map(_DATE.match, map(str, written))):
            orders = orders[:1]
        readings = [[as_date(x, order) for x in punctuated] for order in orders]
        if any(map(all, readings)) or is_date(written[0]):
            return _whole(sheet, cells, readings)
    return _whole(sheet, cells, [compact]) if compact else None


def is_date(cell: Any) -> bool:
    """Whether a cell is a date in some form other than digits alone."""
    return bool(as_date(cell) or as_date(cell, day_first=False) or _has_short_year(cell))


def _has_short_year(cell: Any) -> bool:
    found = _SHORT_YEAR.fullmatch(str(cell))
    return bool(found and (found[2] or as_date(f"{found[1]}2000{found[4] or ''}")))


def _doubts_about_days_of_the_year(sheet: Sheet, cells: list[tuple[int, Any]]) -> list[str]:
    """A note on dates such as 1956192, unless they are daily. Hours since 1800 look the same."""
    texts = [str(cell).removesuffix(".0") for _, cell in cells[:2]]
    if not all(len(x) == 7 and x.isdigit() for x in texts) or int(texts[-1]) - int(texts[0]) < 2:
        return []
    return [
        f"{sheet.path}: {texts[0]} is read as day {texts[0][4:]} of the year {texts[0][:4]}. If "
        'it is a count of hours, set time_units = "hour" in the table'
    ]


def with_century(year: int) -> int:
    return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - year) % 100


def century_note(sheet: Sheet) -> str:
    first, last = _LAST_SHORT_YEAR - 99, _LAST_SHORT_YEAR
    return f"{sheet.path}: years of two digits are read as {first} to {last}"


def _with_centuries(
    sheet: Sheet, cells: list[tuple[int, Any]], is_in_doubt: bool, notes: list[str]
) -> list[Any]:
    """Dates that end in a year of two digits, with that year written in full."""
    if is_in_doubt:
        raise InputError(
            f"{sheet.path}, line {cells[0][0]}: '{cells[0][1]}' does not show which part is the "
            'year. If it is the last, set dates = "day_first" or "month_first". If it is the '
            "first, write the years in full"
        )
    notes.append(century_note(sheet))
    return [
        f"{x[1]}{with_century(int(x[3]))}{x[4] or ''}"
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
        raise InputError(
            f"{sheet.path}, line {line}: '{cell}' is not a date like the others. "
            "Correct it, or remove the row if it holds no data"
        )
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
    if not text.isdigit():
        text = re.sub(r"^(\d{4})-(\d{3})$", r"\1\2", text)
        text = re.sub(r"^(\d{8})[T:_ ]?(\d\d):?(\d\d)$", r"\1\2\3", text)
    if not (text.isascii() and text.isdigit() and len(text) in _COMPACT_DIGITS):
        return None
    if (year := int(text[:4])) not in _YEARS:
        return None
    if len(text) == 7:
        found = datetime(year, 1, 1) + timedelta(int(text[4:]) - 1)
        return found if found.year == year else None
    hour, minute, second = (int(text[place : place + 2] or 0) for place in (8, 10, 12))
    with suppress(ValueError):
        day = datetime(year, int(text[4:6]), int(text[6:8] or 1))
        return (
            day + timedelta(1)
            if (hour, minute, second) == (24, 0, 0)
            else day.replace(hour=hour, minute=minute, second=second)
        )
    return None


def as_date(cell: Any, day_first: bool = True) -> datetime | None:
    """A cell as a date, with its offset from UTC if it has one."""
    if isinstance(cell, datetime):
        return cell
    text = str(cell)
    if _ISO.fullmatch(text):  # the commonest form, which needs none of the work below
        with suppress(ValueError):
            return datetime.fromisoformat(text)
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
    text = re.sub(r" (UTC|GMT)$", "Z", re.sub(r" (\d):", r" 0\1:", text))
    text, days = _END_OF_DAY.subn("00", text)
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text) + timedelta(days)
    return None


def as_sure_date(value: Any) -> datetime:
    """One date that was written by hand."""
    found = _compact(value) or as_date(value)
    if found is None or found != (_compact(value) or as_date(value, day_first=False) or found):
        raise InputError(f"expected a date such as 2021-03-31, not {str(value)[:60]!r}")
    return found


def _spelt(text: str) -> datetime | None:
    if not any(map(str.isalpha, text)):
        return None
    if (timed := _WITH_A_TIME.fullmatch(text)) and (day := _spelt(timed[1])):
        return as_date(f"{day.date()} {timed[2]}")
    words = " ".join(re.findall(r"\d+|[^\d\s,./-]+", text))
    for form in ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%b %Y", "%B %Y"):
        with suppress(ValueError):
            return datetime.strptime(words, form)
    return None
