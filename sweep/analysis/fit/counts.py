"""The counts that a model is fitted to, from a spreadsheet or from lists."""

import difflib
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from kernels.symbolic.expressions import TIME, walk
from sweep.errors import InputError
from sweep.model.model import Model
from sweep.model.sources import beside
from sweep.model.tables.clock import from_dates, origin_of, shown
from sweep.model.tables.file import Series, read_times
from sweep.model.tables.table import check_offsets
from sweep.model.tables.units import in_model_units, since_its_epoch, unit_name
from sweep.model.tables.zones import on_one_calendar
from sweep.plan.members import spelt
from sweep.reading import columns, date_parts
from sweep.reading.codes import Codes, is_blank, read_codes
from sweep.reading.dates import as_sure_date
from sweep.reading.markers import check_for_markers
from sweep.reading.remarks import without_remarks, without_units
from sweep.reading.section import Section, as_list, as_number
from sweep.reading.sheet import FILE_KEYS, Sheet, TableFile, read_sheet, table_file
from sweep.reading.text import plain_name

_KEYS = ("file", "values", "time", "dates", "origin", "time_units", "missing", *FILE_KEYS)
_ALIKE = 0.75  # of their letters: a heading and the parameter that it may stand for
_A_YEAR_AT_LEAST = 1000  # times that begin this late, and span less, are years of the calendar
_Timed = tuple[np.ndarray, str, datetime | None]  # times on the model's clock, and their origin


@dataclass(frozen=True)
class Counts:
    """Each array has an entry for each row."""

    times: np.ndarray  # on the model's clock
    observed: dict[str, np.ndarray]  # by column, with NaN in the gaps
    settings: dict[str, np.ndarray]  # by the parameter that a column sets
    sheet: Sheet
    assumed_origin: str  # the date or year of the first count, if it was taken for time 0
    start: datetime | None  # the date of time 0, if it has one

    def place_of(self, row: int, column: str) -> str:
        line = self.sheet.rows[row][0]
        return f"{self.sheet.path}, line {line}: column {self.sheet.quoted(column)}"


def read_counts(
    data: Section, folder: Path, model: Model, observed: list[str], parameters: Collection[str],
    notes: list[str],
) -> Counts:  # fmt: skip
    """Read the columns that are `observed`, and any that is headed by one of the parameters."""
    written = as_list(data.allow(*_KEYS).data.get("time", "time"))
    if not written or not all(isinstance(name, str) and name.strip() for name in written):
        raise InputError('time names a column, or several such as ["year", "month", "day"]')
    clock = list(map(plain_name, written))
    sheet = _sheet(data, folder, [*clock, *observed], notes)
    for name in (*written, *observed):
        sheet.require(name)
    sheet = without_units(sheet, [*clock, *observed], notes)
    fullest = max(observed, key=lambda name: sum(x != "" for _, x in sheet.cells(name)))
    sheet = without_remarks(sheet, clock, fullest, notes)
    sheet.check_widths()
    uncoded = replace(sheet, file=sheet.file._replace(codes=Codes()))
    series = Series(
        read_times(uncoded, clock, fullest, data, notes), [], date_parts.unit_in(clock[0])
    )
    times, assumed, start = _on_the_clock(series, data, model, notes)
    notes += [on_the_origin(assumed, model)] if assumed else []
    values = {name: _values(sheet, name, clock, notes) for name in observed}
    headings = [x for x in sheet.header if x and x not in (*clock, *observed)]
    named = {x: name for x in headings if (name := _parameter(x, model, parameters))}
    settings = {
        named[x]: np.array(v, float) for x, v in columns.numbers(sheet, [*named], notes).items()
    }
    has_repeats = len({*zip(times, *settings.values(), strict=True)}) < len(times)
    notes += _on_unused(sheet, [x for x in headings if x not in named], parameters, has_repeats)
    return Counts(times, values, settings, sheet, assumed, start)


def on_the_origin(assumed: str, model: Model) -> str:
    """A warning that nothing said when the run begins."""
    risk = (
        "Pulses and seasons are timed from it, so a wrong time 0 shifts them against the counts, "
        "and gives wrong estimates that may still fit well. "
    )
    rates = [state.rate for state in model.states.values()]
    is_timed = model.pulses or model.tables or TIME in walk(rates)
    return (
        f"Time 0 is taken to be that of the first count, {assumed}. {risk * bool(is_timed)}If the "
        "model starts earlier, set origin beside the file"
    )


def _sheet(data: Section, folder: Path, wanted: list[str], notes: list[str]) -> Sheet:
    if ("file" in data) == ("values" in data):
        raise InputError('give file = "counts.csv", or the columns as values = { ... }')
    if "file" in data:
        written = data.data["file"]
        path = os.fspath(written) if isinstance(written, os.PathLike) else data.text("file")
        return read_sheet(table_file(data, beside(folder, path)), wanted, notes)
    given = data.data["values"]  # a pandas DataFrame will do
    lists = {str(k): list(x) for k, x in given.items()} if hasattr(given, "items") else {}
    if len({len(column) for column in lists.values()} - {0}) != 1 or not all(lists.values()):
        raise InputError("values needs a list for each column, and lists of the same length")
    rows = [(n, [*map(_cell, row)]) for n, row in enumerate(zip(*lists.values(), strict=True), 1)]
    file = TableFile(Path("values"), codes=read_codes(data))
    return Sheet(file, [*map(plain_name, lists)], rows, "")


def _cell(value: Any) -> Any:
    """A value as a workbook would hold it."""
    value = str(value) if isinstance(value, np.datetime64) else value
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    return value if isinstance(value, int | float | str) else str(value)


def _values(sheet: Sheet, name: str, clock: list[str], notes: list[str]) -> np.ndarray:
    meanings = [sheet.file.codes.read(sheet.cell(row, name)) for row in sheet.rows]
    is_known = np.array([x is not None and not is_blank(x) for x in meanings])
    if not is_known.any():
        raise InputError(f"{sheet.path}: every value in column {sheet.quoted(name)} is missing")
    known = replace(
        sheet, rows=[row for row, is_so in zip(sheet.rows, is_known, strict=True) if is_so]
    )
    numbers = columns.numbers(known, [name], notes, beside=clock)[name]
    check_for_markers(known, name, numbers, "set {missing} to leave it out", notes)
    if gaps := int((~is_known).sum()):
        notes.append(
            f"{sheet.path}: column {sheet.quoted(name)} has {gaps:,} gap(s), which are left out "
            "and not read as zeros"
        )
    values = np.full(len(is_known), np.nan)
    values[is_known] = numbers
    return values


def _parameter(heading: str, model: Model, parameters: Collection[str]) -> str | None:
    if heading in parameters:
        return heading
    return spelt(model, heading, is_swept=True) if heading.endswith("]") else None


def _on_unused(
    sheet: Sheet, headings: list[str], parameters: Collection[str], has_repeats: bool
) -> Iterator[str]:
    """Notes on columns that may have been meant to tell experiments apart."""
    folded, others = {name.casefold(): name for name in parameters}, []
    for heading in headings:
        if near := difflib.get_close_matches(heading.casefold(), folded, 1, _ALIKE):
            yield (
                f"{sheet.path}: column '{heading}' is not used. To let it set {folded[near[0]]}, "
                "give it just that heading"
            )
        else:
            others.append(f"'{heading}'")
    if others and has_repeats:
        yield (
            f"{sheet.path}: rows at the same time count as repeats of one experiment, whatever "
            f"they hold under {', '.join(others[:8])}. Only a parameter's column tells them apart"
        )


def _on_the_clock(series: Series, data: Section, model: Model, notes: list[str]) -> _Timed:
    if not series.is_dated:
        series = replace(series, times=since_its_epoch(data, series.times))
    elif "time_units" in data:
        raise InputError("time_units is for plain times, and these are dates. Remove it")
    check_offsets(series)
    read = _of_dates if series.is_dated else _of_numbers
    times, assumed, start = read(series, data, model, notes)
    if times.min() < 0:
        raise InputError(
            f"the count at {shown(min(series.times))} comes before the run begins. Set origin to "
            "the time or the date at which the model starts"
        )
    if times.max() == 0:
        raise InputError("every count is at time 0, so there is no course to fit")
    return times, assumed, start


def _of_dates(series: Series, data: Section, model: Model, notes: list[str]) -> _Timed:
    start: datetime | None = model.start
    if "origin" in data:
        if start:
            raise InputError("the model has a date for its time 0, so remove origin")
        start = as_sure_date(data.data["origin"])
    first, dated = on_one_calendar(start, {"data": (data, series)}, notes)
    assert first is not None
    times = from_dates(dated["data"][1].times, first, None, model.time_units)
    return times, "" if start else shown(first), first


def _of_numbers(series: Series, data: Section, model: Model, notes: list[str]) -> _Timed:
    times, unit = np.array(series.times, float), unit_name(model.time_units)
    origin, assumed = as_number(data.data.get("origin", 0)), ""
    if model.start:
        origin = origin_of(data, series.counts, times.min(), model.start, model.time_units, notes)
    elif "origin" not in data and times.min() > max(_A_YEAR_AT_LEAST, np.ptp(times)):
        origin, assumed = float(times.min()), f"{times.min():g}"
    headed = series.counts.partition(" ")[0]
    if unit and headed and headed != unit and "time_units" not in data:
        notes.append(
            f"The counts' times are headed as {headed}s, but are read as {unit}s, the model's "
            f'time_units. If they are {headed}s, set time_units = "{headed}" beside the file'
        )
    return (
        np.asarray((times - origin) * in_model_units(data, model.time_units)),
        assumed,
        model.start,
    )
