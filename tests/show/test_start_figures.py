"""Figures of cubes with starts, and of their attractors."""

import numpy as np
import pytest
from helpers import close, model, run
from matplotlib.figure import Figure

import sweep
from sweep.show.colours import RAMP

SUBCRITICAL = model(300, {"r": 1, "b": 2}, x=(0.01, "x * (r + b * x - x^2)"))
GRID = {"b": [2, 2.5], "r": [-2, -0.5, 1]}
STARTS = {"n": 6, "ranges": {"x": {"linear": [0.1, 3]}}}


@pytest.fixture(scope="module")
def cube():
    return run(SUBCRITICAL, grid=GRID, starts=STARTS)


def keys(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


def words_by_row(figure):
    legend = figure.legends[0]
    words = {x.get_facecolor(): x.get_label() for x in legend.legend_handles}
    return [words[tuple(row[0])] for row in np.array(figure.axes[0].collections[0].get_array())]


@pytest.mark.parametrize("record", [{}, {"keep": ["fate"]}, {"keep": ["outcome"]}])
def test_the_default_map_marks_where_the_start_matters(record):
    figure = sweep.plot(run(SUBCRITICAL, grid=GRID, starts=STARTS, record=record))
    assert words_by_row(figure) == ["none", "depends on the start", "x"]


def test_both_boundaries_are_drawn_with_a_key(cube):
    found = sweep.boundary(cube, "x", "r", tolerance=1e-2)
    figure = sweep.plot(cube, boundary=found)
    assert keys(figure)[-2:] == ["limit of where x can invade", "limit of where x can stay"]
    lines = {line.get_linestyle(): line.get_ydata() for line in figure.axes[0].lines}
    close(lines["--"], 0, atol=0.02)
    close(lines["-"], -(cube.b**2) / 4, 0.02)
    assert len(sweep.plot(cube, boundary=found, ax=Figure().subplots()).axes[0].lines) == 2


def test_a_quantity_is_shown_for_the_models_own_start_and_says_so(cube):
    figure = sweep.plot(cube, variable="average")
    assert "only start = 0" in figure.get_label() and figure.get_suptitle() == "start = 0"


def test_the_share_of_starts_and_the_number_of_attractors(cube):
    found = sweep.attractors(cube)
    assert words_by_row(sweep.plot(found)) == ["1", "2", "1"]
    share = float((cube["start[x]"] > 1 - 0.5**0.5).mean())  # above the lower root
    for source in cube, found:
        painted = sweep.plot(source, variable="survival").axes[0].collections[0].get_array()
        close(painted[:, 0], RAMP([0.0, share, 1.0]))
    found["unlabelled"][:, 1] = 0.1
    assert words_by_row(sweep.plot(found))[1] == "at least 2"


def test_basins_lie_on_the_two_sides_of_the_separatrix():
    rivals = model(100, x=(1, "x * (1 - x - 2 * y)"), y=(1, "y * (1 - y - 3 * x)"))
    cube = run(rivals, starts={"n": 40, "ranges": {x: {"linear": [0, 1]} for x in "xy"}})
    figure = sweep.plot(cube)
    assert keys(figure)[0].startswith("0: x, equilibrium")
    (x, y), (u, v) = (dots.get_offsets().T for dots in figure.axes[0].collections)
    assert (2 * x > y).all() and (2 * u < v).all() and len(x) + len(u) == 40
    assert sweep.plot(cube, kind="basins", x="y").axes[0].get_xlabel() == "y at the start"
    with pytest.raises(sweep.InputError, match="there is no varied state 'z'"):
        sweep.plot(cube, kind="basins", x="z")
