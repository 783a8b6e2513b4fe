"""Functions and schedules as papers print them."""

import math

import numpy as np
import pytest
from helpers import close, model, refusal, run

import sweep
from sweep.plan.plan import read_plan


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("atan({})", np.arctan),
        ("ln(abs({}) + 1)", lambda x: np.log(abs(x) + 1)),
        ("e^(-abs({}))", lambda x: np.exp(-abs(x))),
        ("sign({})", np.sign),
        ("ceil({})", np.ceil),
        ("heaviside({})", lambda x: x > 0),
    ],
)
def test_a_function_of_a_parameter_and_of_a_state(text, function):
    values = np.array([-1e200, -30, -2, -1, -0.42, -1e-200, 0, 0.3, 0.41, 0.9, 1.1, 2.5, 3, 1e9])
    pulses = {"p": {"at": 0.5, "set": {"z": text.format("x")}}}
    written = model(
        1, {"a": 0}, pulses, x=("a", 0, True), y=(text.format("a"), 0, True), z=(0, 0, True)
    )
    close(run(written, grid={"a": values}).final[:, 1:].T, [function(values)] * 2, rtol=1e-12)


def test_they_are_switches_in_a_rate(solver):
    written = model(
        3.5, x=(1, "0.5 - sign(x)", True), y=(0, "ceil(t)"), z=(0, "heaviside(t - 1.2) * atan(t)")
    )
    area = [t * math.atan(t) - math.log1p(t * t) / 2 for t in (1.2, 3.5)]
    close(run(written, solver=solver).final, [0, 8, area[1] - area[0]], atol=1e-9)


def test_a_models_own_names_win():
    written = model(1, {"e": 2, "sign": 3}, x=("e * sign + ln(5) + f(1)", 0))
    close(run(written | {"define": {"ln(v)": "v", "f(e)": "e"}}).final, [12])
    members = {
        "end": 1,
        "indices": {"i": ["d", "e"]},
        "states": {"x[i]": {"initial": "i == e", "rate": 0}},
    }
    close(run(members).final, [0, 1])


def test_an_e_that_may_be_a_forgotten_parameter_gets_a_note():
    assert not read_plan({"model": model(x=(1, "e^-t"))}).notes
    assert "Euler's number" in read_plan({"model": model(x=(1, "e * x"))}).notes[0]


@pytest.mark.parametrize("schedule", [{"every": 7}, {"at": list(range(7, 100, 7))}])
def test_a_spray_on_the_weekly_visit_only_above_a_limit(schedule):
    spray = {"spray": schedule | {"when": "x > 20", "set": {"x": "0.1 * x"}}}
    written = model(100, pulses=spray, x=(1, "0.1 * x"))
    x, sprays = 1.0, []
    for day in range(7, 100, 7):
        x *= math.exp(0.7)
        if x > 20:
            x, sprays = 0.1 * x, [*sprays, day]
    course = sweep.simulate(written)
    close(course.final, [x * math.exp(0.2)])
    assert course.firing_time.values.tolist() == sprays
    assert course.pulse_count.item() == len(sprays)


def test_such_a_spray_keeps_a_pest_on_a_cycle_of_visits():
    spray = {"spray": {"every": 1, "when": "x > 0.5", "set": {"x": "0.2 * x"}}}
    cube = run(
        model(200, pulses=spray, x=(0.1, "x * (1 - x)")), record={"pulses": 16, "invasion": True}
    )
    visits = [0.1]
    for _ in range(200):
        x = visits[-1] * (0.2 if visits[-1] > 0.5 else 1)
        visits.append(x * math.e / (1 + x * (math.e - 1)))
    length = next(k for k in range(1, 17) if abs(visits[-1] - visits[-1 - k]) < 1e-9)
    assert (cube.fate.item(), cube.cycle_length.item()) == (1, length)
    close(cube.invasion_rate, [1])


def test_every_does_not_go_with_at():
    both = {"p": {"every": 1, "at": 2, "set": {"x": 0}}}
    assert "Only when can go with another" in refusal({"model": model(pulses=both, x=(1, 0))})


@pytest.mark.parametrize(("when", "count"), [("N >= K", 3), ("N > K", 0), ("t <= 0.3", 3)])
def test_a_visit_takes_a_tie_as_it_is_on_paper(when, count):
    visit = {"every": 0.1, "when": when, "set": {"seen": "seen + 1"}}
    resting = model(0.35, {"K": 1}, {"visit": visit}, N=("K", "N * (1 - N / K)"), seen=(0, 0))
    cube = run(resting, grid={"K": list(range(1, 51))})
    assert (cube.pulse_count == count).all() and (
        cube.final.sel(state="seen").round() == count
    ).all()
