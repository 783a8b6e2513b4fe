"""Numbers that seem to be markers, as -999 is among temperatures, and what to say of them."""

import re
from collections.abc import Sequence

import numpy as np

from sweep.errors import InputError
from sweep.reading.codes import as_written
from sweep.reading.sheet import Sheet
from sweep.reading.text import parse_number

_NINES = re.compile(r"-?9{2,}(\.9*)?|-9\.9+|-[678]999|-?(7777|8888|32767|32768)")
_FILL_VALUE = 1e20  # NetCDF's markers are at least this large
_SURELY = 999  # no measurement that stands apart from the others is this or more in nines
# A distance from the other values, as a share of their range. -99 is 0.39 below the
# temperatures of a continental station, from -40 to 110 Fahrenheit.
_APART, _SLIGHTLY_APART = 1 / 3, 1 / 20
_FEWEST_TO_JUDGE = 10  # distinct values, for one to be an outlier among them
_FAR_BELOW, _FAR_ABOVE = 2, 5  # ranges of the rest: a downpour can be several above
_MANY_ZEROS = 0.1  # of the rows, as in a column of rain or of counts
_MOST_NEGATIVE_CODES = 3


def check_for_markers(
    sheet: Sheet, name: str, values: Sequence[float], mend: str, notes: list[str],
    is_series: bool = False,
) -> None:  # fmt: skip
    """Refuse a column with a plain marker, or note a likely one.

    `mend` says how to treat it as a gap, with {missing} for that key. With none, it is only noted.
    """
    codes, given = sheet.file.codes, set(sheet.file.codes.codes.values())
    if not codes.are_checked:
        return
    found = suspects(values)
    if is_series:
        found = _odd_in_a_series([x for x in values if x not in found]) | _jumps(values) | found
    found = {value: is_sure for value, is_sure in found.items() if value not in given}
    for is_sure in (True, False):
        if markers := [value for value in found if found[value] == is_sure]:
            advice = _advice(sheet, name, values, markers, mend)
            if is_sure and mend:
                raise InputError(advice)
            notes.append(advice)


def _advice(
    sheet: Sheet, name: str, values: Sequence[float], markers: list[float], mend: str
) -> str:
    codes, line = sheet.file.codes, sheet.rows[values.index(markers[0])][0]
    said = " and ".join(map(as_written, markers))
    # A marker with a thousands separator must be named as it is written.
    cells = {x: str(sheet.cell(sheet.rows[values.index(x)], name)) for x in markers}
    names = {
        x: x if parse_number(cell.replace(",", ".")) == x else cell for x, cell in cells.items()
    }
    gaps = codes.key_for_gaps(names.values())
    traces = [x for x in markers if -10 < x < 0 and not is_usual_marker(x)]
    zero = codes.key_for_values(dict.fromkeys(traces, 0))
    return (
        f"{sheet.path}, line {line}: column {sheet.quoted(name)} holds {said}, which looks like a "
        "marker and not a measurement. "
        + f"If it stands for none, or for a trace of rain, set {zero}. " * bool(traces)
        + "If it marks a missing value, "
        + (mend or "write the true one in its place").format(missing=gaps)
        + f". If it is a true value, set {codes.key_for_values({names[x]: x for x in markers})}"
    )


def is_usual_marker(value: float) -> bool:
    """Whether a number is one such as -99.9, which single precision turns into -99.900002."""
    if not _NINES.fullmatch(short := f"{value:.7g}"):
        return bool(_NINES.fullmatch(f"{value:.10g}"))
    return bool(np.float32(short) == np.float32(value) or _NINES.fullmatch(f"{value:.10g}"))


def suspects(values: Sequence[float]) -> dict[float, bool]:
    """The values that look like markers and stand apart from the rest, and whether that is sure."""
    if not len(values):
        return {}
    distinct, counts = np.unique(np.array(values, float), return_counts=True)
    is_odd = np.array(list(map(is_usual_marker, distinct.tolist())), bool)
    is_odd |= (abs(distinct) >= _FILL_VALUE) & (np.median(abs(distinct)) < _FILL_VALUE / 1e10)
    rest, found = distinct[~is_odd], {}
    low, high = (rest[0], rest[-1]) if len(rest) else (0.0, 0.0)
    are_whole = not (distinct % 1).any()
    for value, count in zip(distinct[is_odd].tolist(), counts[is_odd], strict=True):
        distance, span = max(low - value, value - high), high - low
        if value < low and (distance > span or low >= 0 or value <= -_SURELY):
            found[value] = value <= -99
        elif value > high and distance > span:
            found[value] = value >= _SURELY and len(rest) > 2
        elif value <= -99 and distance > _SLIGHTLY_APART * span:
            # Among whole numbers, a single -99 may be a cold night in tenths of a degree.
            is_plain = len(rest) > _FEWEST_TO_JUDGE and (count > 1 or not are_whole)
            found[value] = bool(is_plain and distance > _APART * span)
        elif distance > _APART * span:
            found[value] = False
    return found


def _odd_in_a_series(values: Sequence[float]) -> dict[float, bool]:
    """Markers of no known form. Only a series can show them, since traits differ too widely."""
    distinct = np.unique(np.array(values, float))
    negative, found = distinct[distinct < 0].tolist(), []
    is_symmetric = bool(negative) and negative[0] == -distinct[-1]  # as a wave of 1, 0 and -1 is
    if len(distinct) - len(negative) > 1 and not is_symmetric:
        has_many_zeros = values.count(0) > _MANY_ZEROS * len(values)
        is_lone = len(negative) == 1 and negative[0].is_integer() and len(distinct) > 3
        if is_lone or (has_many_zeros and len(negative) <= _MOST_NEGATIVE_CODES):
            found += negative
    if len(distinct) > _FEWEST_TO_JUDGE:
        if distinct[1] - distinct[0] > _FAR_BELOW * (distinct[-1] - distinct[1]):
            found.append(float(distinct[0]))
        if distinct[-1] - distinct[-2] > _FAR_ABOVE * (distinct[-2] - distinct[0]):
            found.append(float(distinct[-1]))
    return dict.fromkeys(found, False)


def _jumps(values: Sequence[float]) -> dict[float, bool]:
    """Markers such as -99 within the range of a series, which it reaches only by a jump."""
    series, found = np.array(values, float), {}
    steps = abs(np.diff(series))
    for value in filter(is_usual_marker, np.unique(series[series <= -99]).tolist()):
        before, after = series[:-1] == value, series[1:] == value
        own, others = steps[before != after], steps[~(before | after)]
        if len(own) and len(others) > _FEWEST_TO_JUDGE and np.median(own) > others.max():
            found[value] = False
    return found
