"""What is read from [fit] and from the counts, and what is refused."""

from pathlib import Path

import pytest
from helpers import close, refusal
from made_up_counts import FREE, HARVESTED, fitting

import sweep
from sweep.analysis.fit.problem import read_problem

COUNTS = {"time": [1, 2, 3], "stock": [5, 6, 8]}
DAILY = HARVESTED | {"time_units": "day"}


def from_file(text, model=DAILY, **data):
    Path("counts.csv").write_text(text)
    config = fitting({}, model=model)
    config["fit"]["data"] = {"file": "counts.csv", **data}
    return read_problem(config)


@pytest.mark.parametrize(
    ("text", "keys", "times"),
    [
        ("year,stock\n1900,1\n1902,2", {"time": "year"}, [0, 2]),
        ("year,stock\n1900,1\n1902,2", {"time": "year", "origin": 1899}, [1, 3]),
        ("time,stock\n2026-03-03,1\n2026-02-27,2", {}, [4, 0]),
        ("time,stock\n2026-03-03,1\n2026-03-03,2", {"origin": "2026-03-01"}, [2, 2]),
        ("y,m,d,stock\n2026,1,31,1\n2026,2,2,2", {"time": ["y", "m", "d"]}, [0, 2]),
        ("Site A\nTime\tStock\nh\tn\n12\t1\n48\t2\nTotal\t3", {"time_units": "hour"}, [0.5, 2]),
    ],
)
def test_times_are_put_on_the_model_s_clock(text, keys, times):
    close(from_file(text, **keys).counts.times, times, 1e-12)


def test_a_gap_is_no_zero_and_a_marker_is_no_count():
    problem = from_file("time,stock\n1,4\n2,\n3,NA\n4,-999\n5,6", missing=-999)
    assert problem.columns[0].error.counts.tolist() == [4, 6]
    with pytest.raises(sweep.InputError, match="-999"):
        from_file("time,stock\n1,4\n4,-999\n5,6")


def test_a_zero_under_log_normal_errors_names_its_line_and_the_mend():
    with pytest.raises(
        sweep.InputError, match=r"line 3: column 'stock' holds 0, .*negative_binomial"
    ):
        from_file("time,stock\n1,4\n2,0")


def test_a_column_that_is_nearly_a_parameter_is_noted():
    assert "To let it set every" in " ".join(from_file("time,stock,Every\n1,4,2\n2,5,2").plan.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observe": {"stocks": "x"}}, "Did you mean 'stock'"),
        ({"observe": {"stock": "x(t - 1)"}}, "not a table or the past"),
        ({"observe": {"stock": "xx"}}, "xx"),
        ({"free": {"rr": {"log": [1, 2]}}}, "Did you mean 'r'"),
        ({"free": {"x": {"log": [1, 2]}}}, "is a state"),
        ({"free": {"share": {"linear": [0, 2]}}}, "only from 0 to 1"),
        ({"free": {"r": 1}}, "expected a table"),
        ({"free": {}}, "needs from 1"),
        ({"error": "gaussian"}, "not a choice"),
        ({"error": {"stok": "normal"}}, "Did you mean 'stock'"),
        ({"error": "poisson", "data": {"values": COUNTS | {"stock": [1, 2.5, 3]}}}, "holds 2.5"),
        ({"data": {"values": COUNTS | {"r": [1, 1, 2]}}}, "sets it too"),
        ({"data": {"values": COUNTS | {"every": [1, None, 2]}}}, "is empty"),
        ({"data": {"values": COUNTS | {"time": [-1, 1, 2]}}}, "before the run begins"),
        ({"data": {"values": COUNTS | {"time": [1, 2]}}}, "same length"),
        ({"data": {"file": "lost.csv"}}, "lost.csv"),
    ],
)
def test_a_mistake_is_refused(change, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.fit({"model": HARVESTED, "fit": fitting(COUNTS)["fit"] | change})


@pytest.mark.parametrize(
    ("state", "word"),
    [({"noise": "0.1 * x"}, "noise"), ({"initial": "poisson(x0)"}, "random draws")],
)
def test_chance_is_refused_by_name(state, word):
    model = HARVESTED | {"states": {"x": HARVESTED["states"]["x"] | state}}
    with pytest.raises(sweep.InputError, match=f"chance in it .{word}"):
        sweep.fit(fitting(COUNTS, FREE, model))


def test_samples_need_a_fit_to_come_from():
    config = {"model": HARVESTED | {"end": 1}}
    assert "`sweep fit` writes it" in refusal(config | {"samples": {"from": "fit.nc"}})
    sweep.export(sweep.run(config), "cube.nc")
    assert "what `sweep fit` gives" in refusal(config | {"samples": {"from": "cube.nc"}})


@pytest.mark.parametrize("heading", ["evry", "every_", "treatment"])
def test_a_column_that_may_tell_experiments_apart_is_not_dropped_in_silence(heading):
    assert heading in " ".join(from_file(f"time,stock,{heading}\n1,4,2\n1,5,3").plan.notes)


@pytest.mark.parametrize(
    ("unit", "start", "heading", "first", "expected"),
    [("day", "2026-01-11", "doy", 12, 1), ("year", "1985-01-01", "year", 1990, 5)],
)
def test_the_model_s_calendar_places_plain_times(unit, start, heading, first, expected):
    dated = HARVESTED | {"time_units": unit, "start": start}
    problem = from_file(f"{heading},stock\n{first},1\n{first + 2},2", dated, time=heading)
    close(problem.counts.times, [expected, expected + 2], 1e-12)
