"""The report's map, with a mouse, a keyboard and a finger."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from browser import middle
from helpers import HOSTILE, close, model, run
from scipy.stats import binomtest

import sweep
from sweep.show.colours import BLACK, BLUE, WHITE, WINE

pytestmark = pytest.mark.slow

GROWTH = model(200, {"r": 1, "q": 1, "s": 1}, x=(1, "x * (r - q * x / s)"))  # it settles at r s / q
DECAY = model(1, {"a": 1, "b": 1}, x=(1, "-a * b * x"))


@pytest.fixture(scope="module")
def cube():
    return run(GROWTH, grid={"r": [3, -1, 1, 2], "q": [1, 2, 3, 4], "s": [1, 10, 100]})


def over_r_and_q(report):
    report.choose(x="r", y="q")
    return report


def test_with_a_mouse_every_value_and_colour_is_that_of_the_cube(opened, cube):
    report = over_r_and_q(opened(cube))
    for r, q in np.ndindex(4, 4):
        r, q = cube.r.values[r], cube.q.values[q]
        report.page.mouse.move(*report.place(r, q))
        cell = report.cell()
        assert (cell["r"], cell["q"], cell["s"]) == (f"{r:g}", f"{q:g}", "10")
        assert cell["fate of x"] == ("persistent" if r > 0 else "extinct")
        close(float(cell["average of x"]), max(10 * r / q, 0), rtol=1e-3, atol=1e-30)
    assert report.colours(*report.place(-1, 2)) == {WINE}
    assert report.colours(*report.place(1, 2)) == {BLUE}


def test_hostile_text_is_only_text_and_a_failure_is_no_extinction(opened, mixed):
    report = over_r_and_q(opened(mixed))
    assert report.texts("p")[0] == HOSTILE and not report.page.locator("img").count()
    report.slider("idle").fill("1")
    report.page.mouse.move(*report.place(2, 4))
    assert report.cell()["average of =1+1"] == "0.5"
    assert report.colours(*report.place(2, -2)) == {BLACK}
    report.page.mouse.move(*report.place(2, -2))
    assert set(list(report.cell().values())[3:]) == {"failed"}


def test_tab_reaches_the_map_and_the_arrows_choose_a_cell(opened, cube):
    report = over_r_and_q(opened(cube))
    report.page.focus("#y")
    report.press("Tab", "Tab")
    assert report.focus() == "map"
    report.press("Home", "ArrowRight", "ArrowRight", "Shift+ArrowUp", "ArrowDown")
    assert report.text("#readout") == "At r = 2 and q = 3: x."
    close(middle(report.box("#marker.held")), report.place(2, 3), atol=2)
    report.press("ArrowRight", "ArrowRight")  # in the order of the axis, and not past its end
    assert report.cell()["r"] == "3" and report.page.evaluate("scrollY") == 0
    report.press("Escape")
    assert not report.page.locator("#marker.held").count()


def test_the_focus_stays_on_a_menu_that_is_changed_by_keyboard(opened, cube):
    report = opened(cube)
    for menu in "x", "y", "layer":
        before = report.chosen(menu)
        report.page.focus(f"#{menu}")
        report.press("ArrowDown")
        assert report.focus() == menu and report.chosen(menu) != before
        assert report.texts(".side") == [report.chosen("x"), report.chosen("y")]


@pytest.mark.parametrize("way_back", ["go_back", "reload"])
def test_the_view_comes_back_whole(opened, cube, way_back):
    report = opened(cube)
    report.choose(layer="average of x", x="s", y="r")
    report.slider("q").fill("3")
    report.page.click("#map")
    before = report.page.locator("#results").screenshot()
    if way_back == "go_back":
        Path("other.html").write_text("<p>Elsewhere")
        report.page.goto(Path("other.html").resolve().as_uri())
    getattr(report.page, way_back)()
    report.page.wait_for_timeout(100)  # a browser restores its controls after the page has loaded
    assert [*map(report.chosen, ("layer", "x", "y"))] == ["average of x", "s", "r"]
    assert report.slider("q").input_value() == "3" and report.cell()["q"] == "4"
    assert report.page.locator("#results").screenshot() == before


def test_an_address_that_makes_no_sense_gives_the_usual_view(opened, cube):
    report = opened(cube)
    usual = report.text("#results")
    report.page.goto(f"{report.page.url}#show=nothing&x=__proto__&y=z&at=9,-1,a&held")
    report.page.reload()
    assert report.text("#results") == usual


@pytest.mark.parametrize(
    "labels",
    [
        ["1000", "1002", "1004", "1006"],
        ["1000", "1006"],
        ["0.9999997", "0.9999998", "0.9999999"],
        ["20270101", "20270102", "20270103"],
    ],
)
def test_close_values_have_labels_of_their_own(opened, labels):
    written = model(1, {"a": 1, "b": 1, "c": 1}, x=(1, 0))
    cube = run(written, grid={"a": [*map(float, labels)], "b": [1, 2], "c": [1, 2]})
    report = opened(cube)
    report.choose(x="a", y="b")
    assert [*report.ticks("x")] == labels
    report.choose(x="c")
    report.slider("a").fill(str(len(labels) - 1))
    assert f"a = {labels[-1]}" in report.text("#controls") and report.cell()["a"] == labels[-1]
    figure = sweep.plot(cube, x="a", y="b")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == labels


def test_a_wide_range_has_a_continuous_scale_with_its_ends(opened):
    cube = run(DECAY, grid={"a": {"linear": [0, 54], "n": 28}, "b": [1, 2]})
    report = opened(cube)
    report.choose(layer="final of x", x="a", y="b")
    labels = report.texts("#bar text")
    assert labels[:2] == ["1e-12 or less", "1"] and len(labels) > 3
    bar = report.box("#bar rect")
    along = np.linspace(bar["x"] + 2, bar["x"] + bar["width"] - 3, 12)
    assert len({report.colours(x, middle(bar)[1]).pop() for x in along}) == 12
    report.page.mouse.move(*report.place(54, 2))
    close(float(report.cell()["final of x"]), math.exp(-108), rtol=1e-3)
    # A cell has the colour that the bar has at its value.
    report.page.mouse.move(*report.place(20, 2))
    share = 1 - 14 / math.log(1e12)
    [on_bar] = report.colours(bar["x"] + share * bar["width"], middle(bar)[1])
    [on_map] = report.colours(*report.place(14, 1))
    assert all(abs(int(on_bar[i : i + 2], 16) - int(on_map[i : i + 2], 16)) < 6 for i in (1, 3, 5))
    report.choose(y="(none)")
    assert "≤ 1e-12" in report.ticks("y")


def test_no_scale_is_invented(opened):
    report = opened(run(DECAY, grid={"a": [0, 0.1, 0.2], "b": [1, 2]}))
    report.choose(layer="extinction_time of x")
    assert report.texts("#legend > *") == ["No cell has a value.", "no value"]
    report.choose(layer="end_time")
    assert report.text("#legend") == "1"
    report.choose(layer="extinction_time of x", y="(none)")
    assert not report.ticks("y")


def test_a_clicked_cell_is_marked_and_followed_in_a_table_that_holds_still(opened):
    states = {name: (1, f"{name} * (r - q * {name} / s)") for name in "wxyz"}
    written = model(200, {"r": 1, "q": 1, "s": 1}, **states)
    report = over_r_and_q(opened(run(written, grid={"r": [1, 2, 3], "q": [1, 2], "s": [1, 10]})))
    report.page.mouse.click(*report.place(3, 2))
    report.page.mouse.move(*report.place(1, 1))
    places = lambda: [row.bounding_box() for row in report.page.locator("#cell tr").all()]  # noqa: E731
    before, marker = places(), report.box("#marker.held")
    assert report.cell()["average of x"] == "1.5"
    report.slider("s").fill("1")
    assert {"r": "3", "q": "2", "s": "10", "average of x": "15"}.items() <= report.cell().items()
    assert (places(), report.box("#marker.held")) == (before, marker)
    assert abs(middle(marker)[0] - report.place(3, 2)[0]) < 2
    table = report.box("#cell")
    assert len(before) > 40 and before[-1]["y"] < table["y"] + table["height"]
    report.choose(x="s")  # the cell is still followed, with r on a slider
    assert report.cell()["average of x"] == "15" and "r = 3" in report.text("#controls")


def test_on_a_phone_the_ticks_are_readable_and_a_tap_takes_the_nearest_sample(opened):
    ranges = {"r": {"linear": [1000, 2000]}, "q": {"linear": [1, 2]}}
    cube = run(model(1, {"r": 1, "q": 1}, x=(1, 0)), samples={"n": 16, "ranges": ranges})
    report = opened(cube, width=390, has_touch=True, is_mobile=True, device_scale_factor=3)
    report.choose(x="r", y="q")
    assert report.page.evaluate("document.documentElement.scrollWidth") == 390
    boxes = [x.bounding_box() for x in report.page.locator("#axes .tick.x").all()]
    assert len(boxes) >= 3 and min(box["height"] for box in boxes) >= 13
    assert all(a["x"] + a["width"] < b["x"] for a, b in pairwise(boxes))
    places = np.array(
        [report.place(r, q) for r, q in zip(cube.r.values, cube.q.values, strict=True)]
    )
    taps = [
        tap for tap in np.add(places, (7, -6)) if tap[0] < 370 and tap[1] > report.box("#map")["y"]
    ]
    assert len(taps) > 10
    for tap in taps:
        report.page.touchscreen.tap(*tap)
        assert int(report.cell()["sample"]) == np.hypot(*(places - tap).T).argmin()


def test_a_pending_cell_does_not_look_like_zero(opened):
    written = model(1, {"a": 0, "b": 0}, x=(0, "a + b", True))
    config = {"model": written, "grid": {"a": [-1, 0, 1], "b": [0, 1]}, "cube": {"chunk_cells": 2}}
    sweep.run(config, "cube")
    Path("cube/status/c.2.0").unlink()
    report = opened("cube")
    report.choose(layer="final of x", x="a", y="b")
    report.page.mouse.move(*report.place(-1, 0))
    assert len(report.colours(*report.place(0, 0), 4)) == 1
    hatching = report.colours(*report.place(1, 0), 4)
    assert WHITE in hatching and min(hatching) < "#AAAAAA"
    report.page.mouse.move(*report.place(1, 0))
    assert report.cell()["final of x"] == "pending" and "pending" in report.text("#legend")
    report.choose(y="(none)")
    report.page.focus("#map")
    report.press("End")
    assert middle(report.box("#marker"))[1] < min(report.ticks("y").values()) - 8


FROST = model(
    1.5, {"p": 0.5, "g": 1}, {"frost": {"at": 1, "set": {"x": "binomial(1, 1 - p) * x"}}},
    x=(1, "g * x"),
)  # fmt: skip


def test_with_replicates_the_interval_is_drawn_and_a_mean_says_what_it_covers(opened):
    cube = run(FROST, grid={"p": [0.2, 0.5, 0.8], "g": [1, 2]}, replicates={"n": 50})
    lost = int((cube.final.sel(p=0.5, g=1) == 0).sum())
    low, high = binomtest(lost, 50).proportion_ci(method="wilson")
    report = opened(cube)
    assert report.chosen("layer") == "risk to x" and report.page.locator("#bar .interval").count()
    report.choose(x="p", y="(none)")
    assert "95% interval" in report.text("#legend")
    close(
        [*map(float, re.findall(r"\d\.\d+", report.text("#readout")))],
        [0.5, lost / 50, low, high],
        1e-3,
    )
    report.page.mouse.move(*report.place(0.2, 0))
    for value, is_inside in (low - 0.02, 0), (low + 0.02, 1), (high - 0.02, 1), (high + 0.02, 0):
        assert (report.colours(*report.place(0.5, value)) != {WHITE}) == is_inside
    said = sweep.plot(cube, variable="growth_rate", select={"g": 1}).get_label()
    assert (
        f"{int((cube.final.sel(g=1) == 0).sum())} of the 150 replicates have no growth_rate" in said
    )
    report.page.mouse.move(*report.place(0.5, 0))
    cell = report.cell()
    assert (
        cell["growth_rate of x, mean over the replicates that have one"]
        == f"1 ({50 - lost} of 50 runs)"
    )
    close(
        float(cell["final of x, mean over the replicates"]), (1 - lost / 50) * math.exp(1.5), 1e-3
    )


def test_likely_verdicts_are_dotted(opened):
    year = {"every": 1, "set": {"x": "x * exp(r * (1 - x / K))"}}
    cube = run(
        model(600, {"r": 1, "K": 1}, {"year": year}, x=(0.3, 0)), grid={"r": [1.5, 3], "K": [1, 2]}
    )
    report = opened(cube)
    report.choose(x="r", y="K")
    assert "only likely" in report.text("#legend")
    assert report.colours(*report.place(1.5, 2), 8) == {BLUE}
    assert WHITE in report.colours(*report.place(3, 2), 8)
    report.page.mouse.move(*report.place(3, 2))
    assert report.cell()["fate of x"] == "persistent (only likely)"
    table = report.box("#cell")
    report.page.mouse.move(*report.place(1.5, 2))
    assert report.cell()["fate of x"] == "persistent" and report.box("#cell") == table


def test_own_results_and_probabilities_over_samples(opened):
    samples = {"n": 64, "ranges": {"r": {"linear": [-1, 3]}}}
    results = {"catch": "2 * average(x)", "is_large": "average(x) > 1", "usual": "mean(average(x))"}
    cube = run(GROWTH | {"end": 3000}, grid={"q": [1, 2]}, samples=samples, results=results)
    level = np.maximum(cube.r.values, 0)
    report = opened(cube)
    assert report.chosen("layer") == "risk to x, over the samples"
    cell = report.cell()
    assert cell["q"] == "1" and "r" not in cell and "average of x" not in cell
    assert (
        cell["risk to x, over the samples"],
        cell["probability of is_large, over the samples"],
    ) == ("0.25", "0.5")
    close(float(cell["catch, mean over the samples"]), 2 * level.mean(), 1e-3)
    close(float(cell["usual"]), level.mean(), 1e-3)
    report.choose(layer="is_large")
    assert "average(x) > 1" in report.text("#note")
    assert report.texts("#legend > *") == ["no", "yes"]
    cell = report.cell()
    close(float(cell["catch"]), 2 * level[int(cell["sample"])], 1e-3, 1e-9)
    assert ["x", "25.0% on average, and from 25.0% to 25.0%"] in report.rows()


def test_starts_and_their_attractors(opened):
    allee = model(100, {"A": 2, "K": 10}, x=(1, "x * (x - A) * (1 - x / K)"))
    starts = {"n": 32, "ranges": {"x": {"linear": [0.5, 8]}}}
    cube = run(allee, grid={"A": [0.1, 4.2], "K": [10, 20]}, starts=starts)
    share = float((cube["start[x]"] > 4.2).mean())
    for source in cube, sweep.attractors(cube):
        report = opened(source)
        report.choose(x="A", y="K")
        report.page.mouse.move(*report.place(4.2, 10))
        cell = report.cell()
        assert cell["number of attractors"] == "2"
        assert {cell["attractor 0"], cell["attractor 1"]} == {"none, equilibrium", "x, equilibrium"}
        close(float(cell["share of starts from which x lasts"]), share, 1e-3)
        assert source is not cube or cell["outcome, over the starts"] == "depends on the start"
        assert report.page.locator("img").evaluate("picture => picture.naturalWidth") > 500


def test_every_layer_of_every_kind_of_cube_can_be_drawn_on_any_sides(opened, mixed):
    cases = {"values": {"name": ["mite", "wasp"], "g": [1, 2]}}
    samples = {"n": 3, "ranges": {"p": {"linear": [0, 1]}}}
    crossed = run(FROST, cases=cases, samples=samples, starts={"n": 2}, replicates={"n": 3})
    for cube in mixed, crossed, mixed.isel(idle=0, q=0), mixed.isel(idle=0, q=0, r=3):
        report = opened(cube)
        for layer in report.texts("#layer option"):
            report.choose(layer=layer)
            for side in report.texts("#y option:enabled") * report.page.is_visible("#y"):
                report.choose(y=side)
                assert not re.search("NaN|undefined", report.page.inner_html("#results"))
        assert report.cell() and not re.search("NaN|undefined", report.page.inner_html("#results"))


def test_cases_do_not_hide_each_other(opened):
    cases = {"name": ["marsh", "meadow", "wood"], "r": [1, 1, -1], "s": [1, 1, 1], "q": [1, 1e9, 1]}
    report = opened(
        run(
            GROWTH | {"parameters": GROWTH["parameters"] | {"u": 1}},
            cases={"values": cases},
            grid={"u": [1, 2]},
        )
    )
    assert "case" in (report.chosen("x"), report.chosen("y")) and "hide" not in report.text(
        "#legend"
    )
    report.choose(x="r", y="u")
    assert "Some points hide others" in report.text("#legend")


def test_a_mean_of_unfinished_replicates_says_how_many_it_covers(opened):
    cube = run(FROST, grid={"g": [1, 2]}, replicates={"n": 10})
    report = opened(cube.where((cube.g == 2) | (cube.replicate < 3)))
    assert report.cell()["final of x, mean over the replicates"].endswith("(3 of 10 runs)")
