"""When and where a cell failed, and its course until then."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import close, model, run

import sweep
from sweep.show import wording

# x = 1 / (1 - a t), which blows up at t = 1 / a.
BLOWS_UP = model(5, {"a": 0.5}, y=(1, "-y"), x=(1, "a * x^2"))


def failure_of(*arguments, **options):
    with pytest.raises(sweep.SweepError) as caught:
        sweep.simulate(*arguments, **options)
    return caught.value


def key(figure):
    return [" ".join(text.get_text().split()) for text in figure.legends[0].texts]


def test_the_summary_and_the_maps_say_when_and_in_which_state():
    cube = run(BLOWS_UP, grid={"a": [-1, 0.5]})
    summary = sweep.summarize(cube)
    failure = summary["failures"]["blew_up"]
    assert (failure["example"], failure["state"]) == ({"a": 0.5}, "x")
    close(failure["time"], 2, 1e-5)
    assert "One is a=0.5, which failed at t = 2 in the state x." in wording.failures(summary)[0]
    assert key(sweep.plot(cube, variable="failure_state")) == ["x", "did not fail"]
    assert key(sweep.plot(cube, variable="failure_time")) == ["did not fail"]
    sweep.export(cube, "t.csv")
    assert pd.read_csv("t.csv").failure_state.tolist() == ["none", "none", "x", "x"]


def test_the_error_holds_the_course_until_then():
    error = failure_of(BLOWS_UP)
    course, early = error.course, error.course.sel(time=slice(1.9))
    assert "failed (blew_up) at t = 2 in the state x" in str(error)
    assert 1.999 < course.time[-1] < 2 and course.trajectory.notnull().all()
    close(early.trajectory.sel(state="x"), 1 / (1 - early.time / 2), 1e-5)
    assert course.status == 2 and (course.fate == 0).all()


@pytest.mark.parametrize(
    ("times", "expected"), [([1, 1, 3], [2, 2, np.nan]), ([3, 4], [np.nan] * 2)]
)
def test_times_after_the_failure_hold_nan(times, expected):
    course = failure_of(BLOWS_UP, times=times).course
    close(course.abundance.sel(species="x"), expected, 1e-5)
    assert "failed" in key(sweep.plot(course, "course.png"))[-1]


@pytest.mark.parametrize("kind", ["course", "phase"])
def test_the_figure_marks_the_failure_and_names_no_fate(kind):
    figure = sweep.plot(run(BLOWS_UP, grid={"a": [0.5]}), "cell.png", kind=kind)
    assert key(figure)[-1] == "the cell failed (blew_up) at t = 2 in the state x"
    assert "extinct" not in str(key(figure)) and "failed" in figure.get_label()


def test_a_fall_below_zero_is_followed_to_zero_and_is_no_extinction():
    error = failure_of(model(5, x=(1, "-0.7")))
    close(error.course.time[-1], 1 / 0.7, 5e-3)
    figure = sweep.plot(error.course)
    assert key(figure)[0] == "x" and "failed (negative)" in key(figure)[-1]
    close(figure.axes[0].patches[0].get_x(), 1 / 0.7, 5e-3)


def test_a_cell_whose_length_is_a_tie_and_that_has_pulses():
    pulsed = BLOWS_UP | {"pulses": {"p": {"every": 0.75, "set": {"y": "y + 1"}}}}
    config = {"model": pulsed, "parameters": {"years": 5}, "time": {"end": "2 * years"}}
    close(failure_of(config).course.firing_time, [0.75, 1.5])


def test_a_cell_that_fails_at_once_has_no_course():
    assert failure_of(model(5, x=(1, "x * log(-x)"))).course is None


@pytest.mark.filterwarnings("ignore:The model has chance")
def test_a_noisy_course_is_given_only_if_it_is_the_one_that_failed():
    noisy = {"end": 9, "states": {"x": {"initial": 1, "rate": "x^2", "noise": "0.2 * x"}}}
    error = failure_of(noisy)
    assert error.course is None and "noise_step" in str(error)
    config = {"model": noisy, "solver": {"noise_step": 0.01}}
    course = failure_of(config).course
    assert course.trajectory[-1] > 1e3 and course.time[-1] > 0.999 * course.failure_time
    assert "replicate" in str(failure_of(config, replicates=3))


def test_the_command_gives_the_course_and_still_fails(command):
    Path("m.toml").write_text('end = 5\nstates.x = { initial = 1, rate = "0.5 * x^2" }')
    done = command("simulate", "m.toml", "--points", 3, status=3)
    close(pd.read_csv(io.StringIO(done.stdout)).x[:2], [1, 2], 1e-4)
    assert "error: the cell failed (blew_up) at t = 2" in done.stderr
    command("simulate", "m.toml", "-o", "cell.png", status=3)
    assert Path("cell.png").exists()
