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
    figure = sweep.plot(cube, kind="course", select={"x0": 1, "state": "x"})
    assert "shows species, and not the state" in figure.get_label()
    with pytest.raises(sweep.InputError, match="Select a value of x0"):
        sweep.plot(cube, kind="course")
