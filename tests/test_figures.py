"""Maps, lines, bifurcation diagrams and time courses."""

from pathlib import Path

import numpy as np
import pytest
from helpers import close, run
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import sweep


def test_a_map_paints_each_cell_as_its_legend_says(mixed):
    figure = sweep.plot(mixed, "map.png", variable="fate", select={"species": "=1+1"})
    assert "q and r explain the most" in figure.get_label() and "idle = 1" in figure.get_label()
    legend = figure.legends[0]
    key = {
        to_hex(h.get_facecolor()): t.get_text()
        for h, t in zip(legend.legend_handles, legend.texts, strict=True)
    }
    painted = figure.axes[0].collections[0].get_array()  # r up, q across, both ascending
    shown = [["pending" if cell[3] == 0 else key[to_hex(cell)] for cell in row] for row in painted]
    assert shown == [
        ["failed", fate, fate, "pending"]
        for fate in ("extinct", "undecided", "persistent", "persistent")
    ]
    assert "(1/day)" in figure.axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("name", "start"), [("f.png", b"\x89PNG"), ("f.svg", b"<?xml"), ("f.pdf", b"%PDF")]
)
def test_file_formats_and_small_multiples(mixed, name, start):
    figure = sweep.plot(mixed, name, variable="final", col="idle")
    assert Path(name).read_bytes().startswith(start)
    assert [axes.get_title() for axes in figure.axes[:2]] == ["idle = 1", "idle = 2"]


def test_the_nearest_cell_is_named_and_log_grids_get_log_axes():
    cube = run(
        "malthus",
        grid={"a": [0.1, 0.31, 0.5], "D": {"log": [0.01, 1], "n": 20}, "period": [1, 2, 3, 4]},
    )
    figure = sweep.plot(cube, select={"a": 0.3}, boundary="R", x="period", y="D")
    assert "a = 0.31 (nearest to 0.3)" in figure.get_label()
    axes = figure.axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    close(axes.lines[0].get_ydata(), np.exp(-0.31 * cube.period), 1e-4)


def test_scatter_line_bifurcation_and_course():
    sampled = run(
        "malthus", samples={"n": 50, "ranges": {"a": {"linear": [0, 1]}, "D": {"log": [0.1, 1]}}}
    )
    close(
        sweep.plot(sampled, "s.png").axes[0].collections[0].get_offsets(),
        np.c_[sampled.a, sampled.D],
    )
    cube = run("citrus", grid={"delta": [0, 10, 35]}, record={"pulses": 4})
    close(
        sweep.plot(cube, "l.png", variable="integral").axes[0].lines[0].get_ydata(),
        cube.integral[:, 0],
    )
    close(
        sweep.plot(cube, "b.png", kind="bifurcation").axes[0].lines[0].get_ydata(),
        cube.strobe[..., 0].values.ravel(),
    )
    course = sweep.plot(cube, "c.png", kind="course", select={"delta": 35}).axes[0]
    assert course.get_yscale() == "log"
    close(course.lines[-1].get_xdata(), np.arange(15, 100, 15))
    named = run("malthus", cases={"values": {"name": ["up", "down"], "a": [1, -1]}})
    assert [
        t.get_text() for t in sweep.plot(named, "n.png", x="case").axes[0].get_xticklabels()
    ] == ["up", "down"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "averge"}, "Did you mean 'average'"),
        ({"variable": "average"}, "a value for each species"),
        ({"x": "rr"}, "Did you mean 'r'"),
        ({"kind": "bifurcation"}, "pulses = 64"),
        ({"kind": "course"}, "one value for each of: idle, q, r"),
        ({"path": "map.jpg"}, "must end in"),
    ],
)
def test_a_figure_that_cannot_be_drawn(mixed, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(mixed, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": "R"},
        {"variable": "growth_rate"},
        {"kind": "bifurcation", "x": "a"},
        {"kind": "course", "select": {"a": 1, "D": 0.5}},
    ],
)
def test_drawing_on_a_user_s_axes_leaves_the_rest_of_the_figure_alone(options):
    grid = {"a": [0.2, 0.5, 1], "D": [0.1, 0.5, 0.9]}
    cube = sweep.run({"model": "malthus", "grid": grid, "record": {"pulses": 4}})
    figure = Figure((8, 3), layout="constrained")
    mine, theirs = figure.subplots(1, 2)
    assert sweep.plot(cube, "both.png", ax=theirs, title="Mine", **options) is figure
    assert theirs.has_data() and theirs.get_title() == "Mine" and theirs.get_xlabel()
    assert not (mine.has_data() or figure.legends or figure.get_suptitle() or figure.get_label())
    assert figure.get_size_inches().tolist() == [8, 3]


def test_panels_need_a_figure_of_their_own(mixed):
    with pytest.raises(sweep.InputError, match="cannot go with ax"):
        sweep.plot(mixed, col="idle", ax=Figure().subplots())
