"""Schedules, triggers, absorbing extinction and recording, against closed forms."""

import numpy as np
import pytest
from helpers import assert_same_bits, close, model, run, words

import sweep


def counter(end, **schedule):
    return model(end, pulses={"add": {**schedule, "set": {"n": "n + 1"}}}, n=(0, 0))


@pytest.mark.parametrize(
    ("end", "schedule", "count"),
    [
        (1, {"every": 0.1}, 9),
        (0.9, {"every": 0.3}, 2),  # 3 * 0.3 is a hair below 0.9
        (1000, {"every": 0.1}, 9999),
        (10, {"every": 1, "first": 0}, 10),
        (10, {"every": 3, "first": 0.5}, 4),
        (10, {"every": 1, "count": 3}, 3),
        (10, {"every": 1, "count": 0}, 0),
        (10, {"every": 10}, 0),
        (10, {"every": 25}, 0),
        (10, {"at": [7, 0, 2.5, 10, 11]}, 3),
        (10, {"at": 4}, 1),
        (10, {"when": "t >= 0"}, 1),
        (10, {"when": "t >= 10"}, 0),
        (10, {"when": "sin(2 * pi * t) > 0.5"}, 10),
        (10, {"when": "4 < t < 4.0001"}, 1),
        (100, {"when": "sin(t) > 0.999999"}, 16),
        (10, {"when": "mod(t, 1) > 0.999"}, 10),
    ],
)
def test_how_often_a_pulse_fires(end, schedule, count):
    cube = run(counter(end, **schedule))
    assert cube.pulse_count.item() == cube.final.item() == count


def test_the_expressions_of_a_pulse_see_the_state_before_it():
    swap = {"at": [1], "set": {"x": "y", "y": "x"}}
    close(run(model(2, pulses={"swap": swap}, x=(1, 0), y=(5, "0 * y"))).final, [5, 1])


def test_pulses_at_one_time_apply_in_file_order(solver):
    double = {
        "every": 0.1,
        "first": 0.1,
        "count": 3,
        "set": {"x": "2 * x"},
    }  # ends a hair after 0.3
    add = {"at": [0.3], "set": {"x": "x + 1"}}
    for pulses, final in (
        ({"double": double, "add": add}, 9),
        ({"add": add, "double": double}, 10),
    ):
        close(run(model(1, pulses=pulses, x=(1, 0)), solver=solver).final, final)


def test_swept_schedules():
    pulses = {"add": {"at": ["a", "b"], "set": {"x": "x + 1"}}}
    cube = run(model(5, {"a": 1, "b": 2}, pulses, x=(0, "-x")), grid={"a": [1, 2, 3]})
    close(cube.final[:, 0], np.exp(cube.a - 5) + np.exp(-3))


def test_a_sample_at_a_pulse_follows_it(solver):
    pulses = {"add": {"every": 0.1, "first": 0, "set": {"n": "n + 1"}}}
    times = {"linear": [0, 1], "n": 11}
    cube = run(
        model(1, pulses=pulses, n=(0, 0)), record={"times": times, "pulses": 12}, solver=solver
    )
    close(cube.trajectory[:, 0], [*range(1, 11), 10])
    close(cube.strobe[:, 0], [np.nan, np.nan, *range(10)])


def test_a_threshold_spray_is_located_precisely(solver):
    spray = {"when": "x > 10", "set": {"x": "x / 5"}}
    course = sweep.simulate(
        {"model": model(20, pulses={"spray": spray}, x=(1, "x * (1 - x / 50)")), "solver": solver}
    )

    def time_to_ten(start):
        return np.log(10 / 40) - np.log(start / (50 - start))

    close(course.firing_time, time_to_ten(1) + time_to_ten(2) * np.arange(10))
    close(course.maximum, 10)
    close(course.minimum, 2)


def test_a_condition_true_at_the_start_fires_there_and_not_again():
    cube = run(model(5, pulses={"p": {"when": "x >= 100", "set": {"x": "2 * x"}}}, x=(100, "x")))
    assert cube.pulse_count.item() == 1
    close(cube.final, 200 * np.exp(5))


def test_a_condition_true_only_briefly_inside_a_long_step(solver):
    pulses = {"seen": {"when": "abs(x - 5) < 1e-4", "set": {"n": "t"}}}
    close(
        run(model(100, pulses=pulses, n=(0, 0), x=(1, "0.1 * x")), solver=solver).final[0],
        10 * np.log(5 - 1e-4),
    )


@pytest.mark.parametrize(
    "endless",
    [
        model(pulses={"cap": {"when": "x > 2", "set": {"x": 2}}}, x=(1, "x")),
        model(pulses={"cap": {"when": "x > 2", "set": {"x": "x * (1 - 1e-9)"}}}, x=(1, "x")),
        model(
            pulses={
                "a": {"when": "x > 1", "set": {"x": 0}},
                "b": {"when": "x < 1", "set": {"x": 2}},
            },
            x=(2, 0),
        ),
        model(
            pulses={"bounce": {"when": "h < 0", "set": {"v": "-v / 2"}}},
            h=(1, "v", True),
            v=(0, -10, True),
        ),
    ],
)
def test_a_pulse_without_end_fails_its_cell(endless):
    cube = run(endless)
    assert words(cube.status) == "endless_pulses"
    assert cube.final.isnull().all() and cube.pulse_count.isnull().all()


def ball(end, when, floor=0):
    pulses = {"bounce": {"when": when, "set": {"v": "-e * v"}}}
    return model(end, {"e": 1}, pulses, h=(floor + 50, "v", True), v=(0, -9.8, True))


@pytest.mark.parametrize(
    ("when", "floor"), [("h < 0", 0), ("h <= 5", 5), ("h == 0", 0), ("h < 0 and v < 0", 0)]
)
def test_a_ball_never_falls_through_the_floor(when, floor, solver):
    grid = {"e": [0, 1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.5, 0.8]}
    if "v" in when:
        grid["e"].remove(0)  # v < 0 is then false for only an instant
    assert set(words(run(ball(50, when, floor), grid=grid, solver=solver).status)) == {
        "endless_pulses"
    }


def test_nor_through_a_high_one_at_a_loose_tolerance(solver):
    cube = run(ball(32, "h <= 1e6", 1e6), parameters={"e": 0.8}, solver=solver | {"rtol": 1e-3})
    assert words(cube.status) == "endless_pulses"


@pytest.mark.parametrize("when", ["h < 0", "h == 0"])
@pytest.mark.parametrize("e", [1e-3, 0.1, 0.9])
def test_a_ball_bounces_until_then(when, e):
    fall = np.sqrt(100 / 9.8)
    times = fall * (1 + 2 * np.cumsum([0, e, e**2]))
    course = sweep.simulate(ball(times[-1] - 0.1 * e**2, when), {"e": e})
    close(course.firing_time, times[:-1], 1e-9)


@pytest.mark.parametrize("ratio", [0.5, 0.1, 1e-3])
def test_ever_smaller_jumps_do_not_slip_through(ratio):
    pulses = {"trim": {"when": "x > 2", "set": {"x": "x - d", "d": f"{ratio} * d"}}}
    assert words(run(model(pulses=pulses, x=(0, 1), d=(1, 0))).status) == "endless_pulses"


def test_a_pulse_may_stop_the_state_on_its_condition():
    pulses = {"stop": {"when": "x > 2", "set": {"r": 0}}, "go": {"at": [7], "set": {"r": 1}}}
    cube = run(model(pulses=pulses, x=(0, "r"), r=(1, 0)))
    close([*cube.final, *cube.pulse_count], [5, 1, 1, 1])


def test_absorbing_thresholds_by_species(solver):
    decay = model(20, x=(1, "-x"), y=(1, "-y"), eaten=(0, "x"))
    extinction = {"threshold": {"x": 0.1, "y": 1e-3}, "absorbing": True}
    cube = run(decay, extinction=extinction, solver=solver)
    close(cube.final, [0, 0, 0.9])
    close(cube.extinction_time[:2], np.log([10, 1000]))
    assert words(cube.fate) == ["extinct", "extinct", "persistent"]


def test_a_release_below_an_absorbing_threshold_is_lost():
    pulses = {"release": {"every": 1, "set": {"x": "x + V"}}}
    cube = run(
        model(20, {"V": 1}, pulses, x=(0, "x * (1 - x)")),
        grid={"V": [1e-7, 1e-5]},
        extinction={"absorbing": True},
    )
    assert cube.final[0] == 0 and cube.final[1] > 0.9


@pytest.mark.parametrize("name", ["food_chain", "invasion", "climate", "citrus"])
def test_recording_changes_no_other_result(name):
    grid = {"season": [4, 8]} if name == "climate" else {"period": [1, 5]}
    plain = run(name, grid=grid)
    record = {"times": {"linear": [0, 10], "n": 77}, "pulses": 8, "lyapunov": True}
    assert_same_bits(plain, run(name, grid=grid, record=record)[list(plain.data_vars)])


def test_skipped_periods_are_accounted_for(solver):
    """x settles within a few periods, so most of the run is skipped."""
    settling = model(1000.5, pulses={"add": {"every": 1, "set": {"x": "x + 1"}}}, x=(0, "-3 * x"))
    times = np.append(np.linspace(0.013, 1000, 301), [500, 501])
    cube = run(
        settling | {"integrals": {"load": "x"}}, record={"times": times, "pulses": 400},
        extinction={"threshold": 0.3},
        solver=solver | {"max_steps": 30_000 if solver["method"] == "lsoda" else 2000},
    )  # fmt: skip

    def exact(t):
        return (1 - np.exp(-3 * np.floor(t))) / (1 - np.exp(-3)) * np.exp(-3 * (t % 1))

    close(cube.trajectory[:, 0], exact(np.sort(times)))
    close(cube.integral, (1000 - exact(1000.5)) / 3)
    close(cube.strobe, exact(1000) - 1)
    close(cube.extinction_time, 1000 + np.log(exact(1000) / 0.3) / 3, 1e-9)
    assert cube.pulse_count.item() == 1000


def test_a_rare_species_that_still_changes_prevents_a_skip():
    pulses = {"add": {"every": 1, "set": {"x": "x + 1"}}}
    cube = run(
        model(
            1000, pulses=pulses, x=(0, "-3 * x"), y=(1e-200, "1e-5 * y"), z=(1e-90, "0.1 * z", True)
        )
    )
    close(cube.final[1], 1e-200 * np.exp(1e-2))
    assert cube.final[2] > 1e-50


@pytest.mark.parametrize("end", [400, 400.3])
def test_a_cell_that_finishes_early_has_the_results_of_one_that_does_not(end):
    pulses = {
        "add": {"every": 1, "set": {"x": "x + 1"}},
        "cull": {"every": 1, "first": 0.6, "set": {"y": "0.5 * y"}},
    }
    settling = model(end, {"k": 1}, pulses, x=(0, "-k * x"), y=(1, "y * (2 - y - 0.1 * x)"))
    settling["integrals"] = {"load": "y"}
    # Any use of the time rules out skipping.
    timed = settling | {"species": {"x": "x * (1 + 1e-99 * exp(-t))", "y": "y"}}
    tables = {"grid": {"k": [0.07, 0.3, 3]}, "extinction": {"threshold": 0.2}}
    skipping, whole = run(settling, **tables), run(timed, **tables)
    for name in whole.data_vars:
        close(skipping[name], whole[name], 2e-6, 1e-8)


def test_a_cell_that_is_done_early_still_records_to_the_end():
    settling = model(400, pulses={"add": {"every": 1, "set": {"x": "x + 1"}}}, x=(0, "-3 * x"))
    fewest = next(
        steps
        for steps in range(50, 5000, 50)
        if run(settling, solver={"max_steps": steps}).status == 1
    )
    cube = run(settling, solver={"max_steps": fewest}, record={"times": [399.5]})
    close(cube.trajectory, np.exp(-1.5) / (1 - np.exp(-3)))
