"""Verdicts that are shown or only likely, the reasons for open ones, and fates by the end."""

import numpy as np
import pytest
from helpers import model, run, words

import sweep

pytestmark = pytest.mark.slow

ALIVE = ("persistent", "intermittent")
LONG = {"end": 100, "longest": 1e5}
ALLEE = "x * ((1 - x) * (x - 0.2) - {})"


def stocked(condition, fund):
    stock = {"every": 1, "when": f"x < 0.2 and {condition}", "set": {"x": "0.3", "B": "B - 1"}}
    return model(pulses={"stock": stock}, x=(0.2, "-0.1 * x"), B=(fund, 0))


def may_leonard(a, b, pulses=None):
    rate = "{0} * (1 - {0} - {a} * {1} - {b} * {2})"
    starts = zip(("xyz", "yzx", "zxy"), (0.5, 0.3, 0.1), strict=True)
    return model(
        500, pulses=pulses, **{xyz[0]: (x, rate.format(*xyz, a=a, b=b)) for xyz, x in starts}
    )


# What x comes to, though a run to 100 shows the opposite.
TURNS = {
    "a bad spell": (model(x=(1, ALLEE.format("0.3 * exp(-((t - 500) / 30)^2)"))), False),
    "a ramp": (model(x=(1, ALLEE.format("0.1 * (1 + tanh((t - 2700) / 5))"))), False),
    "a refuge in one season": (
        model(x=(1, "x * (0.1 - 0.13 * (1 - cos(2 * pi * t)) * x / (0.0001 + x))")),
        True,
    ),
    "a narrow refuge": (model(x=(1, "x * (where(1e-5 < x < 1.1e-5, 0.2, 0) - 0.02)")), True),
    "a fund": (stocked("B >= 1", 500), False),
    "a fund that is spent to zero": (stocked("B > 0", 3000), False),
}


@pytest.mark.parametrize("name", TURNS)
def test_what_is_still_to_come_is_waited_for(name):
    equations, survives = TURNS[name]
    right = ALIVE if survives else ("extinct",)
    assert words(run(equations, time={"end": 100}).fate)[0] in (*right, "undecided")
    cube = run(equations, time=LONG)
    assert words(cube.fate)[0] in right and words(cube.certainty)[0] == "shown"


@pytest.mark.parametrize("condition", ["x == 0", "x <= 0"])
def test_restocking_at_zero_is_seen(condition):
    stock = {"stock": {"when": condition, "set": {"x": "0.5"}}}
    equations, absorbing = model(pulses=stock, x=(1, "-0.02 * x")), {"absorbing": True}
    assert words(run(equations, time={"end": 100}, extinction=absorbing).fate) == ["undecided"]
    assert words(run(equations, time=LONG, extinction=absorbing).fate)[0] in ALIVE


@pytest.mark.filterwarnings("ignore:.*feeds itself")
def test_an_outbreak_is_not_carried_on_for_ever():
    equations = model(100, S=(8e7, "-cases"), I=(10, "cases - cases(t - 4)"))
    equations["define"], equations["states"]["I"]["history"] = {"cases": "0.3 * S * I / 8e7"}, 0
    equations["pulses"] = {"recover": {"at": [4], "set": {"I": "I - 10"}}}
    assert words(run(equations).fate) == ["undecided"] * 2
    susceptible, infectious = words(run(equations, time={"longest": 1e4}).fate)
    assert susceptible != "extinct" and infectious not in ALIVE


@pytest.mark.parametrize(
    "equations",
    [
        may_leonard(0.35, 1.654),
        may_leonard(0.4, 1.6005),
        may_leonard(0.3, 1.703, {"cull": {"every": 2, "set": {n: f"0.95 * {n}" for n in "xyz"}}}),
    ],
)
def test_deepening_troughs_are_not_recurrence(equations):
    """With a + b > 2 they deepen without end (May and Leonard 1975)."""
    cube = run(equations, extinction={"threshold": 1e-12})
    assert words(cube.fate) == ["undecided"] * 3 and "oscillating" in words(cube.doubt)


def test_chaos_is_only_likely_and_so_is_a_decline_that_it_drives():
    ricker = {"year": {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}}
    equations = model(400, {"r": 1}, ricker, x=(0.7, 0), y=(1, "y * (0.8 - x)"), z=(1, "-z"))
    cube = run(equations, grid={"r": [2.2, 2.9]})
    assert words(cube.fate) == [["persistent", "extinct", "extinct"]] * 2
    assert words(cube.certainty) == [["shown"] * 3, ["likely", "likely", "shown"]]


def test_a_limit_cycle_is_shown():
    prey, predator = "x * (1 - x / 4 - y / (1 + x))", "y * (0.5 * x / (1 + x) - 0.2)"
    cube = run(model(3000, x=(1, prey), y=(0.5, predator)))
    assert words(cube.evidence) == ["orbit"] * 2 and words(cube.certainty) == ["shown"] * 2


@pytest.mark.parametrize(
    ("growth", "fate", "certainty"),
    [
        ("-0.1 - y", "extinct", "shown"),
        ("0.3 * y / (1 + y) - 0.4", "extinct", "shown"),
        ("0.1 * y - 0.5", "extinct", "likely"),  # only a far higher y could save it
        ("0.5 - 0.1 * w", "undecided", "none"),
    ],
)
def test_a_decline_waits_only_on_those_who_could_halt_it(growth, fate, certainty):
    """The swings of y grow slowly, and w is still on its way down to 1."""
    states = {"x": (1e-10, f"x * ({growth})"), "w": (10, "0.001 * (1 - w)")}
    states |= {"u": (1.2, "u * (1 - y + 0.02 * (u - 1))"), "y": (1, "y * (u - 1)")}
    cube = run(model(150, **states))
    assert (words(cube.fate)[0], words(cube.certainty)[0]) == (fate, certainty)
    assert words(cube.fate)[3] == "undecided"


@pytest.mark.parametrize(
    ("equations", "doubt"),
    [
        (model(1.5, pulses={"p": {"every": 1, "set": {"x": "x + 1"}}}, x=(1, "-x")), "too_short"),
        (model(50, x=(1, "x * (where(t < 150, 1, -1) - x)")), "change_to_come"),
        (model(50, x=(1, ALLEE.format("0.3 * exp(-((t - 500) / 30)^2)"))), "change_to_come"),
        (model(50, x=(1, "x * (1 + 0.01 * t - x)")), "trend_in_time"),
        (model(50, x=(1, "-x^2")), "changing"),
        (model(50, x=(1e9, "1e-9 - 0.1 * x")), "may_turn"),
        (model(50, x=(1, "x * (1 - x - 2 * y)"), y=(1e-30, "0.1 * y * (1 - y)")), "waits_on_y"),
    ],
)
def test_an_open_fate_has_its_reason(equations, doubt):
    cube = run(equations)
    assert (words(cube.fate)[0], words(cube.doubt)[0]) == ("undecided", doubt)


def test_chaos_that_a_boom_would_end_runs_on():
    """Two cells of the demo. In the first, the invader is lost after centuries of swings."""
    cases = {"M_P": [20 + 100 * 19 / 55, 60], "M_R": [0.04 * 375 ** (26 / 55), 1.5]}
    sweep_ = {"model": "invasion", "parameters": {"b": 1, "c": 2.5, "period": 2}}
    cube = sweep.run(sweep_ | {"cases": {"values": cases}, "time": {"longest": 3000}})
    assert words(cube.fate.sel(species="invasive"))[0] == "extinct"
    assert cube.end_time[1] <= 120


def by_end(equations, **tables):
    return run(equations, extinction={"by_end": True}, **tables)


def test_by_end_takes_the_peak_of_the_last_quarter_of_the_window():
    cube = by_end(model(100, {"d": 1}, x=(1, "-d * x")), grid={"d": [0.147, 0.148]})
    np.testing.assert_allclose(cube.peak_high[:, 0], np.exp(-cube.d * 93.75), rtol=1e-6)
    assert words(cube.fate[:, 0]) == ["intermittent", "extinct"]
    assert words(cube.evidence[:, 0]) == ["run"] * 2 and (cube.end_time == 100).all()


@pytest.mark.parametrize("end", [1.3, 2.6, 40.1])
def test_by_end_takes_the_peak_of_the_last_season_whatever_the_window(end):
    equations = model(end, x=(1, "x * (3 * cos(2 * pi * t) - 0.2)"))
    t = np.linspace(end - 1, end, 200_001)
    cube, plain = by_end(equations), run(equations)
    exact = np.exp(3 * np.sin(2 * np.pi * t) / (2 * np.pi) - 0.2 * t).max()
    assert cube.peak_low[0] == pytest.approx(exact, rel=1e-5)
    for name in "maximum", "recent_maximum", "minimum", "average":
        assert cube[name][0] == pytest.approx(float(plain[name][0]), rel=1e-5)


def test_by_end_takes_the_last_period_of_a_pulse_that_is_still_firing():
    births = {"births": {"every": 2, "count": "n", "set": {"x": "2 * x"}}}
    cube = by_end(model(80, {"n": 1}, births, x=(1, "-0.5 * x")), grid={"n": [10, 40, 1000]})
    exact = [2**10 * np.exp(-0.5 * 75), *[2**39 * np.exp(-0.5 * 78)] * 2]
    np.testing.assert_allclose(cube.peak_high[1:, 0], exact[1:], rtol=1e-6)
    assert exact[0] / 2 < cube.peak_high[0, 0] < exact[0] * 2  # its last block is whole periods


def test_by_end_is_the_same_in_a_lean_cube_and_with_chance():
    equations = model(40, x=(1, "x * (3 * cos(2 * pi * t) - 0.2)"))
    whole = by_end(equations).peak_high[0]
    assert by_end(equations, record={"keep": ["peak_high"]}).peak_high[0] == pytest.approx(whole)
    equations["states"]["x"]["initial"] = "uniform(1, 1.000001)"
    assert by_end(equations).peak_high.squeeze() == pytest.approx(float(whole), rel=1e-5)


def test_a_boundary_by_end_is_where_the_last_peak_meets_the_threshold():
    cube = by_end(model(100, {"r": 1}, x=(1, "r * x")), grid={"r": [-0.3, 0.1]})
    found = sweep.boundary(cube, "x", "r").squeeze()
    assert found.low <= np.log(1e-6) / 93.75 <= found.high < found.low + 1e-6


def test_a_trend_is_not_carried_past_a_table():
    heat = {"heat": {"time": [0, 100], "value": [0.05, 0.05]}}
    cube = run(model(100, tables=heat, x=(100, "-heat(t) * x")))
    assert words(cube.fate) == ["persistent"] and words(cube.evidence) == ["run"]


def test_by_end_is_refused_with_longest():
    with pytest.raises(sweep.InputError, match="by_end cannot be combined with longest"):
        by_end(model(x=(1, "-x")), time={"longest": 100})


def pulsed(when=None, **changes):
    return {"pulse": {"every": 1, "set": changes} | ({"when": when} if when else {})}


# The last species of each would be given the wrong fate by a look at a few states on the way.
SUBTLE = {
    "a ratio of two declines": (
        model(x=(1, "-0.5 * x"), z=(1e-4, "-0.495 * z"), y=(1, "y * (0.8 - z / (x + z) - y)")),
        False,
    ),
    "an overshoot on the way to an orbit": (
        model(x=(1, "0.002 * (w - x)"), w=(10, "0.001 * (1 - w)"),
              y=(1, "y * ((y - 0.2) * (1 - y) - (x / 5)^4)")),
        False,
    ),
    "a smooth and narrow refuge": (
        model(x=(1, "x * (-0.04 * (log(x) + 14.5) + exp(-400 * (log(x) + 13.3)^2))")),
        True,
    ),
    "attacks that round to zero": (
        model(pulses=pulsed(H="H * exp(0.5 * (1 - H / 25)) / (1 + 0.068 * P)",
                            P="H * (1 - 1 / (1 + 0.068 * P))"), H=(1e-3, 0), P=(1, 0)),
        True,
    ),
    "a species that is still zero": (
        model(x=(1, "-0.01 * x")) | {"species": {"free": "max(0, 0.5 - x)"}},
        True,
    ),
    "a vast fund": (
        model(pulses=pulsed(x="x + min(1, B)", B="max(B - 1, 0)"), B=(1e9, 0), x=(0.5, "-0.5 * x")),
        False,
    ),
    "a creeping temperature": (
        model(T=(20, "1e-9", True), x=(0.5, "x * (where(T > 30, -1, 1) - x)")),
        False,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SUBTLE)
def test_a_subtle_fate_is_right_or_open(name):
    equations, survives = SUBTLE[name]
    right = (*(ALIVE if survives else ["extinct"]), "undecided")
    brief = run(equations, time={"end": 50})
    assert words(brief.fate)[-1] in right or words(brief.certainty)[-1] == "likely"
    assert words(run(equations, time={"end": 50, "longest": 20000}).fate)[-1] in right
