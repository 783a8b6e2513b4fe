"""The courses of a cell's samples."""

import numpy as np
import pytest
from helpers import close, model, run

import sweep

DECAY = model(2, {"r": 1, "x0": 1}, x=("x0", "r * x"))


@pytest.fixture(scope="module")
def cube():
    samples = {"n": 300, "ranges": {"r": {"linear": [-2, 1]}}}
    return run(DECAY, grid={"x0": [1, 5]}, samples=samples, time={"longest": 200})


@pytest.mark.parametrize("over", [None, "sample"])
def test_the_fan_has_the_median_and_the_band_of_the_closed_form(cube, over):
    figure = sweep.plot(cube, kind="course", select={"x0": 5}, over=over, log=False)
    [axes], first = figure.axes, cube.sel(x0=5).isel(sample=slice(200))
    low, median, high = np.quantile(first.r, [0.05, 0.5, 0.95], method="nearest")
    time, values = axes.lines[0].get_data()
    assert (time[0], time[-1]) == (0, 2)
    close(values, 5 * np.exp(median * time), 1e-5)
    band = axes.collections[1].get_paths()[0].vertices[:, 1]
    close([band.min(), band.max()], 5 * np.exp([2 * low, 2 * high]), 1e-5)
    assert "first 200 of the 300 samples" in figure.get_label()
    lost = int(sweep.compute(first, "extinct(x)").sum())
    assert f"lost in {lost} " in axes.lines[0].get_label()
    assert "in the long run" in figure.legends[0].get_title().get_text()


def test_one_sample_is_one_course_and_other_axes_must_be_selected(cube):
    figure = sweep.plot(cube, kind="course", select={"x0": 1, "sample": 3}, log=False)
    assert not figure.axes[0].collections
    with pytest.raises(sweep.InputError, match="Select a value of x0"):
        sweep.plot(cube, kind="course")


@pytest.mark.parametrize("one", [{}, {"sample": 0}])
def test_a_course_shows_the_state_or_the_species_that_is_selected(one):
    stages = model(2, {"r": 1}, young=(1, "-young"), old=(1, "r * old"), grass=(1, "0"))
    stages["species"] = {"weed": "young + old", "grass": "grass"}
    cube = run(stages, samples={"n": 4, "ranges": {"r": {"linear": [1, 2]}}})
    [axes] = sweep.plot(cube, kind="course", select={"state": "young"} | one).axes
    time, values = axes.lines[0].get_data()
    close(values, np.exp(-time), 1e-5)
    assert [line.get_label() for line in axes.lines] == ["young"]
    [axes] = sweep.plot(cube, kind="course", select={"species": "grass"} | one).axes
    assert [line.get_label().split()[0] for line in axes.lines] == ["grass"]
    with pytest.raises(sweep.InputError, match="Did you mean 'young'"):
        sweep.plot(cube, kind="course", select={"state": "yung"} | one)


def ticks_of(axes):
    axes.figure.draw_without_rendering()
    return [label.get_text() for label in axes.get_xticklabels()]


@pytest.mark.slow
def test_a_fit_and_its_forecast_show_the_dates_and_the_counts():
    stages = model(40, {"r": 1}, young=(1, "r * young"), old=(1, "0")) | {"time_units": "day"}
    stages["species"] = {"pest": "young + old"}
    days, counts = [0, 5, 10, 15, 20], [2.1, 2.6, 3.8, 5.3, 8.5]
    data = {
        "values": {"time": [f"2020-03-{1 + x:02}" for x in days], "n": [10 * x for x in counts]}
    }
    settings = {"data": data | {"origin": "2020-03-01"}, "observe": {"n": "10 * (young+old)"}}
    fit = sweep.fit({"model": stages, "fit": settings | {"free": {"r": {"log": [0.01, 1]}}}})
    assert "10\n2020-03-11" in ticks_of(sweep.plot(fit).axes[-1])

    cube = run(stages, samples={"from": fit, "n": 8})
    for select in {}, {"sample": 0}:
        [axes] = sweep.plot(cube, kind="course", select=select).axes
        assert "40\n2020-04-10" in ticks_of(axes) and "since 2020-03-01" in axes.get_xlabel()
        close(axes.lines[-2].get_data(), [days, counts])
        assert axes.lines[-1].get_label() == "last count" and axes.lines[-1].get_xdata()[0] == 20
    [axes] = sweep.plot(cube, kind="course", select={"state": "young"}).axes
    assert [line.get_label() for line in axes.lines] == ["young", "last count"]


@pytest.mark.parametrize(("end", "tick"), [(10, "5\n2020-01"), (1e5, "100000")])
def test_years_are_dated_as_far_as_the_calendar_goes(end, tick):
    dated = model(end, x=(1, "x * (1 - x)")) | {"time_units": "year", "start": "2015-01-01"}
    assert tick in ticks_of(sweep.plot(sweep.simulate(dated)).axes[0])
