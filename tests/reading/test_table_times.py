"""The times of forcing tables: offsets from UTC, their own units, and the end of a day."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest
from following import advised, noted, refused
from helpers import close, model

from sweep.plan.plan import read_plan
from sweep.reading import dates


def write(times, header="time,T", name="weather"):
    Path(name).write_text("\n".join([header, *(f"{x},{k}" for k, x in enumerate(times))]))


def config(start=None, units="hour", others=(), **keys):
    tables = {"T": {"file": "weather", "value": "T", "interpolate": "step"} | keys}
    tables |= {name: tables["T"] | {"file": name} for name in others}
    document = model(0.01, tables=tables, x=(0, "T(t)")) | {"time_units": units}
    return {"model": document | ({"start": start} if start else {})}


def times(*arguments, table="T", **keys):
    return read_plan(config(*arguments, **keys)).recipe.model.tables[table].times.tolist()


def hourly(suffix, name="weather"):
    write([f"2021-01-01T{hour:02}:00{suffix}" for hour in range(24)], name=name)


@pytest.mark.parametrize("offset", ["+10:00", "-03:30"])
def test_a_start_without_an_offset_keeps_the_table_s_clock(offset):
    hourly(offset)
    assert times("2021-01-01T12:00") == times(f"2021-01-01T12:00{offset}") == list(range(-12, 12))
    assert times()[0] == 0 and not noted(config())
    in_utc = advised(noted(config("2021-01-01T12:00")), "start", "If start is in UTC")
    assert times(in_utc["start"])[0] == {"+10:00": -22, "-03:30": -8.5}[offset]


def test_summer_time_leaves_the_hours_even():
    write(["2021-03-28T01:00+01:00", "2021-03-28T03:00+02:00", "2021-03-28T04:00+02:00"])
    assert times("2021-03-28T01:00") == [0, 1, 2] and times("2021-03-28T03:00") == [-1, 0, 1]


def test_tables_with_and_without_offsets():
    hourly("+10:00")
    hourly("", "other")
    both = {"start": "2021-01-01T12:00", "others": ["other"]}
    assert times(**both)[0] == times(**both, table="other")[0] == -12
    both |= advised(noted(config(**both)), "start", "are in UTC")
    assert (times(**both)[0], times(**both, table="other")[0]) == (-12, -2)
    both |= advised(noted(config(**both)), "start", "the same clock")
    assert times(**both, table="other")[0] == -12
    hourly("Z", "other")
    both |= advised(noted(config(**both)), "start", "different offsets")
    assert (times(**both)[0], times(**both, table="other")[0]) == (-12, -2)
    write(["2021-01-01T00:00+10:00", "2021-01-01T01:00"])
    assert "has no offset" in refused(config())


@pytest.mark.parametrize("start", ["2020-12-31T00:00", "2020-12-31T00:00-05:00"])
def test_the_start_that_is_advised_is_the_first_row(start):
    hourly("+10:00")
    assert times(**advised(refused(config(start)), "start"))[0] == 0


@pytest.mark.parametrize(
    "form", ["2021-01-{} {}:00", "{}/01/2021 {}:00:00", "2021-01-{}T{}:00+10:00", "202101{}{}"]
)
def test_a_day_may_end_at_24_00(form):
    write([form.format(day, hour) for day in (30, 31) for hour in (12, 24)])
    assert times() == [0, 12, 24, 36]


@pytest.mark.parametrize(
    "time", [["YY", "MM", "DD", "hh", "mm"], ["#YY", "MM", "DD", "hh", "mm"], "mm", "DD"]
)
@pytest.mark.parametrize("year", ["2023", "98"])
def test_a_buoy_s_month_and_minute_share_their_letters(time, year):
    rows = [f"{year:4} 03 01 0{k // 2} {k % 2 * 3}0  120 {k:5.1f}" for k in range(4)]
    header = "#YY  MM DD hh mm WDIR     T\n#yr  mo dy hr mn degT  degC"
    Path("weather").write_text("\n".join([header, *rows]))
    assert times(time=time) == [0, 0.5, 1, 1.5]


def test_the_columns_that_are_advised_for_repeated_dates_are_the_file_s_own():
    write([f"2021-01-01,{hour}" for hour in range(3)], "Fecha,Hora,T")
    assert times(**advised(refused(config(time="Fecha")), "time")) == [0, 1, 2]


@pytest.mark.parametrize("keys", [{}, {"origin": 1079616}, {"repeat": 3.5}])
def test_hours_since_1900_are_not_taken_for_days(keys):
    write(range(1079616, 1079700, 6))
    keys = keys | advised(refused(config(units="day", **keys)), "time_units")
    if len(keys) == 1:
        keys |= advised(refused(config(units="day", **keys)), "origin")
    close(np.diff(times(units="day", **keys)), [0.25] * 13)


def test_times_since_a_date_are_dates():
    write(range(1079616, 1079700, 6))
    assert times("2023-03-02", "day", time_units="hours since 1900-01-01")[:2] == [-1, -0.75]
    write(range(1677628800, 1677650400, 3600))
    assert "In what units" in refused(config())
    assert times("2023-03-01T02:00", time_units="seconds since 1970-01-01 00:00:00")[0] == -2


@pytest.mark.parametrize(
    ("heading", "first"), [("hour", 0), ("time (h)", 0), ("time", 30000), ("time", 1956192)]
)
def test_other_doubtful_units_get_a_note_whose_advice_holds(heading, first):
    write(range(first, first + 24, 6), f"{heading},T")
    keys = {"units": "day", "time": heading} | ({"origin": first} if first < 1e6 else {})
    keys |= advised(noted(config(**keys)), "time_units") | {"origin": first}
    assert times(**keys) == [0, 0.25, 0.5, 0.75] and not noted(config(**keys))


def test_the_unit_that_is_advised_is_that_of_the_heading_or_the_row_of_units():
    write([0, 6, 12], "time,T\nhours since 2020-01-01,K")
    assert times(units="day", **advised(noted(config(units="day")), "time_units")) == [0, 0.25, 0.5]
    write([1990, 1991], "year,T")
    message = refused(config(units="day", time="year"))
    keys = advised(message, "origin") | advised(message, "time_units")
    assert times(units="day", time="year", **keys) == [0, 365.25]


def test_julian_days_are_still_days():
    write(range(2460000, 2460003))
    assert times(units="day", origin=2460000) == [0, 1, 2]


def test_the_cycle_that_is_advised_is_a_whole_year():
    write([f"2021-{month:02}-01" for month in range(1, 13)])
    assert advised(refused(config(units="day", repeat=True)), "repeat") == {"repeat": 365}
    days = (dt.date(2021, 1, 1) + dt.timedelta(k) for k in range(365))
    Path("weather").write_text("\n".join(["time,T", *(f"{day},0" for day in days)]))
    assert advised(noted(config(units="day", repeat=True)), "repeat") == {"repeat": 365}


def test_plain_numbers_are_not_each_tried_as_a_date(monkeypatch):
    tried, as_date = [], dates.as_date
    monkeypatch.setattr(dates, "as_date", lambda x, *a, **k: tried.append(x) or as_date(x, *a, **k))
    write([k / 4 for k in range(500)])
    assert times() == [k / 4 for k in range(500)] and len(tried) < 10


@pytest.mark.parametrize(
    ("form", "columns"),
    [
        ("%Y-%m-%d,%I:%M %p", "date,time"),
        ("%Y-%m-%d,%I:%M,%p", "date,time,half"),
        ("%Y-%m-%d,%H:%M+10:00", "date,time"),
        ("%d-%b-%Y %H:%M:%S", "time"),
        ("%Y%m%d%H%M%S", "time"),
    ],
)
def test_times_of_day_as_loggers_write_them(form, columns):
    hours = [0, 3, 12, 16, 29]
    clocks = (dt.datetime(2021, 1, 1) + dt.timedelta(hours=hour) for hour in hours)
    write([clock.strftime(form) for clock in clocks], f"{columns},T")
    assert times("2021-01-01", time=columns.split(",")) == hours


def test_four_digits_within_the_first_hour_are_minutes():
    write(["2021-01-01,0000", "2021-01-01,0015"], "date,time,T")
    assert times(time=["date", "time"]) == [0, 0.25]
