"""Dates and calendar years that stand where a time is meant."""

from datetime import date

import pytest
from helpers import model, refusal

from sweep.plan.plan import read_plan

YEARS = {"time_units": "year", "start": "2015-01-01"}
DAYS = {"time_units": "day", "start": "2015-01-01"}


def sweep_of(clock, first=1, rate="-x", end=100, **sections):
    pulses = {"cull": {"first": first, "every": 1, "set": {"x": "x / 2"}}}
    return {"model": model(end, {"T": 1}, pulses, x=(1, rate)) | clock, **sections}


@pytest.mark.parametrize(
    ("config", "phrase"),
    [
        (sweep_of(YEARS, rate="where(t>2027-01-01, -x, 0)"), "For 2027-01-01, write 12,"),
        (sweep_of(DAYS, "2015-2-1"), "For 2015-02-01, write 31,"),
        (sweep_of(DAYS, "T", parameters={"T": "31/01/2015"}), "For 2015-01-31, write 30,"),
        (sweep_of(DAYS, "1/2/2015"), "1/2/2015 is arithmetic and not a date. Write the time"),
        (sweep_of({}, "2019-10-01"), "2019-10-01 is arithmetic and not a date. Write the time"),
        (sweep_of(YEARS, rate="-x * (t - 2027 > 0)"), "For 2027-01-01, write 12,"),
        (sweep_of(YEARS, 2019), "For 2019-01-01, write 4,"),
        (sweep_of(DAYS, rate="-x * (t >= 2016)"), "For 2016-01-01, write 365,"),
        (sweep_of({"time_units": "years"}, "T", grid={"T": [2020, 2030]}), "The time 2020 comes"),
    ],
)
def test_a_slip_brings_a_note_with_the_time_to_write(config, phrase):
    [note] = read_plan(config).notes
    assert phrase in note


@pytest.mark.parametrize(
    "config",
    [
        sweep_of(YEARS, 2019, end=3000),
        sweep_of(DAYS, 1825),
        sweep_of({"time_units": "day"}, 2019),
        sweep_of(YEARS, "2019.75 - 2015"),
        sweep_of(YEARS, rate="-x * (t + 2015 > 2027)"),
        sweep_of(YEARS, rate="-x * (T * t > 5)", grid={"T": [0, 1]}),
        sweep_of(YEARS, rate="-x / 2000 / 10 / 10 - 2000-10-100"),
        sweep_of(YEARS | {"description": "Counted on 2019-10-01"}),
    ],
)
def test_plain_times_and_sums_bring_none(config):
    assert not read_plan(config).notes


def test_a_date_without_quotes_is_refused_with_what_to_write():
    assert "the time since the run began" in refusal(sweep_of(YEARS, date(2019, 10, 1)))
