"""Maps, lines, bifurcation diagrams and time courses."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from colour_vision import least_for_any_reader, least_in_grey
from helpers import close, model, run
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import sweep
from sweep.show import colours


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
        cube.strobe[..., 0].where(cube.cycle >= -3).values.ravel(),  # the last half of six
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


SPRAYED = model(
    300, {"tau": 1}, {"ipm": {"when": "x >= 1", "set": {"x": "0.5 * x", "y": "y + tau"}}},
    x=(0.5, "x * (1 - 0.5 * y)"), y=(0.5, "y * (0.3 * x - 0.4)"),
)  # fmt: skip


def test_a_phase_portrait_draws_jumps_as_jumps():
    axes = sweep.plot(sweep.simulate(SPRAYED), "phase.png", kind="phase").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    jumps = np.array([jump for lines in axes.collections for jump in lines.get_segments()])
    close(jumps[:, :, 0], [[1, 0.5]] * len(jumps), rtol=1e-5)
    close(np.diff(jumps[:, :, 1]), 1, rtol=1e-5)
    assert len(jumps) == run(SPRAYED).pulse_count.item()
    assert all(np.nanmax(abs(np.diff(line.get_ydata()))) < 0.2 for line in axes.lines[:2])


def test_a_bifurcation_diagram_passes_over_a_state_that_is_pinned():
    cube = run(SPRAYED, grid={"tau": [0.5, 1, 2]}, record={"pulses": 8})
    figure = sweep.plot(cube, kind="bifurcation")
    assert figure.axes[0].get_ylabel().startswith("y:") and "x is the same" in figure.get_label()
    [dots] = figure.axes[0].lines
    assert dots.get_alpha() is None and dots.get_markersize() >= 1
    pinned = sweep.plot(cube, kind="bifurcation", select={"species": "x"})
    assert np.ptp(pinned.axes[0].get_ylim()) > 0.1


def test_a_state_is_pinned_though_its_threshold_is_swept():
    spray = {"when": "x >= limit", "set": {"x": "x / 2", "y": "y + 1"}}
    sprayed = model(20, {"limit": 1}, {"spray": spray}, x=(0.5, "x"), y=(1, "-limit * y"))
    cube = run(sprayed, grid={"limit": [1, 2, 3]}, record={"pulses": 8})
    assert sweep.plot(cube, kind="bifurcation").axes[0].get_ylabel().startswith("y:")


def key_of(figure):
    pairs = zip(figure.legends[0].legend_handles, figure.legends[0].texts, strict=True)
    return {text.get_text(): to_hex(handle.get_facecolor()).upper() for handle, text in pairs}


def test_the_colours_can_be_told_apart_in_grey_and_by_the_colour_blind():
    every = [*colours.PALETTE, colours.WINE, colours.GREY, colours.BLACK]
    assert least_in_grey(every) > 8 and least_for_any_reader(every) > 13
    grid = {"u": [-1, 1], "v": [-1, 1]}
    pair = model(99, dict.fromkeys(grid, 0), x=(1, "x * (u - x)"), y=(1, "y * (v - y)"))
    assert least_in_grey(key_of(sweep.plot(run(pair, grid=grid))).values()) > 15


def test_a_colour_means_the_same_in_every_slice_and_in_the_report():
    states = {name: (1, f"{name} * (r - {k} - {name})") for k, name in enumerate("abcde")}
    written = model(200, {"r": "u + v", "u": 0, "v": 0, "idle": 0}, **states)
    cube = run(written, grid={"u": [0.5, 1.5, 2.5], "v": [0, 1, 2], "idle": [0, 1]})
    sweep.report(cube, "report.html")
    data = re.search(r'id="data">(.*?)</script>', Path("report.html").read_text("utf-8"))[1]
    layer = json.loads(data)["layers"][0]
    reported = dict(zip(layer["words"], layer["colours"], strict=True))
    for v in (0, 2):
        assert (
            key_of(sweep.plot(cube, x="u", y="idle", select={"v": v})).items() <= reported.items()
        )


def test_each_length_of_cycle_has_a_colour_of_its_own():
    ricker = model(
        600, {"r": 2}, {"p": {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}}, x=(0.4, 0)
    )
    cube = run(ricker, grid={"r": [1.5, 2.3, 2.6, 2.67, 2.9, 3.12]}, record={"pulses": 32})
    key = key_of(sweep.plot(cube, variable="cycle_length"))
    assert list(key) == ["1", "2", "3", "4", "8", "no cycle"] and len(set(key.values())) == 6
