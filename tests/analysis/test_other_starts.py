"""The warning that the outcome depends on the start, and boundaries over starts."""

import time
import tomllib
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, close, files_of, harvested_logistic, model, run

import sweep
from sweep.analysis.brackets import Method
from sweep.analysis.other_starts import try_other_starts
from sweep.cli.start_check import finishes_within, toml_lines
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.threads import Threads
from sweep.plan.plan import probed_points, read_plan

WARNING = "depends on the start"
# It invades where r > 0, and has an upper equilibrium, a root of r + 2 x - x^2, where r > -1.
SUBCRITICAL = model(300, {"r": 1}, x=(0.01, "x * (r + 2 * x - x^2)"))
ALLEE = (
    '[model]\nend = 50\nstates.x = { initial = 10, rate = "x * (x / 5e4 - 1) * (1 - x / 1e6)" }\n'
)
LOGISTIC = """
[model]
end = 400
parameters.p = 0.5
states.x = { initial = 50, rate = "x * (1 - x / 100)" }
pulses.harvest = { every = 1, set = { x = "(1 - p) * x" } }
[grid]
p = { linear = [0.1, 0.9], n = 40 }
"""


def compile_the_check(config):
    """So that a busy machine need not do that in the second that a check is allowed."""
    plan = read_plan(config)
    points, probed = plan.values_at(np.arange(1)), probed_points(plan.axes)
    run_them = partial(evaluate, executor=Threads(1))
    next(try_other_starts(plan.recipe, plan.recipe.thresholds, points, probed, (), run_them))


@pytest.mark.slow
def test_a_run_warns_with_lines_that_work_and_leaves_the_cube_alone(command):
    Path("s.toml").write_text(ALLEE)
    sweep.run("s.toml", "quiet")
    compile_the_check("s.toml")
    printed = command("run", "s.toml", "-o", "cube").stdout
    assert WARNING in printed and files_of("cube") == files_of("quiet")
    Path("s.toml").write_text(ALLEE + printed[printed.index("[starts]") :])
    again = command("run", "s.toml", "-o", "new").stdout
    assert f"{WARNING} at 100.0% of the points" in again and "[starts]" not in again


@pytest.mark.slow
def test_a_pulsed_logistic_does_not_warn(command):
    Path("s.toml").write_text(LOGISTIC)
    assert sweep.verify(sweep.run("s.toml"))["depends_on_start"] == 0
    assert "start" not in command("run", "s.toml").stdout


@pytest.mark.slow
def test_the_tutorial_warns(command):
    cube = sweep.run(ROOT / "configs/crop_protection.toml", "cube")
    assert 0.1 < sweep.verify(cube, sample=36)["depends_on_start"] < 0.7
    compile_the_check(ROOT / "configs/crop_protection.toml")
    printed = command("run", ROOT / "configs/crop_protection.toml", "-o", "cube").stdout
    assert WARNING in printed and "(pest)" in printed
    assert "Pa" in tomllib.loads(printed[printed.index("[starts]") :])["starts"]["ranges"]


@pytest.mark.parametrize("members", [["a b", "é"], list("abcdefghij")])
def test_the_lines_give_the_starts_that_were_tried(members):
    rate = "sum(j, N[j]) / 10 - N[i] * sum(j, 1) / 10"
    mixing = {"end": 1, "indices": {"i": members, "j": "i"}}
    mixing["states"] = {"N[i]": {"initial": 1, "rate": rate}}
    tried = read_plan({"model": mixing, "starts": {}}).describe()["starts"]
    written = tomllib.loads("\n".join(toml_lines(tried)))
    assert tried["totals"] and read_plan({"model": mixing} | written).describe()["starts"] == tried


def test_the_check_stops_at_its_deadline_whether_or_not_it_can_be_cancelled():
    endless = model(1e9, x=(1, "y", True), y=(0, "-x", True))
    request = Request.of(
        read_plan({"model": endless, "solver": {"max_steps": 1e12}}).recipe, ["final"]
    )
    request.compile()
    for work in lambda monitor: request.evaluate({}, 1, monitor), lambda _: time.sleep(3):
        began = time.monotonic()
        assert not finishes_within(0.2, work) and time.monotonic() - began < 1.5
    assert finishes_within(5, lambda _: None)


def test_a_check_that_is_cut_short_says_so(monkeypatch, capsys):
    from sweep.cli import start_check
    from sweep.store.cube import load_cube
    from sweep.store.folders import folder_at

    sweep.run({"model": SUBCRITICAL, "parameters": {"r": -0.5}}, "cube")
    monkeypatch.setattr(start_check, "finishes_within", lambda seconds, work: print(seconds))
    for run_seconds in 3, 100:
        start_check.check_other_starts(load_cube(folder_at("cube")), "cube", run_seconds)
    out, err = capsys.readouterr()
    assert out.split() == ["1.0", "5.0"] and "no time to see" in err


@pytest.mark.slow
def test_verify_gives_the_share_of_cells_with_two_outcomes(command):
    sweep.run({"model": SUBCRITICAL, "grid": {"r": [-2, -0.5, 0.5, 1]}}, "cube")
    assert sweep.verify("cube")["depends_on_start"] == 0.25
    assert sweep.verify("cube", sample=0)["depends_on_start"] is None
    assert f"{WARNING} in 25% of the sampled cells" in command("verify", "cube").stdout


@pytest.mark.parametrize(("threshold", "share"), [("3", 1), ("x0 / 2", 1), ("-1", 0)])
def test_a_parameter_that_gives_the_start_changes_only_the_start(threshold, share):
    allee = model(60, {"x0": 4}, x=("x0", f"x * (x - {threshold}) * (1 - x / 10)"))
    assert sweep.verify(run(allee))["depends_on_start"] == share


def test_there_is_no_false_alarm():
    closed = model(400, {"N": 1}, S=("N - 1", "I - S * I / 50"), I=(1, "S * I / 50 - I"))
    assert sweep.verify(run(closed, grid={"N": [20, 100]}))["depends_on_start"] == 0
    # At an early end, who is above the threshold depends on the start in any model.
    slow = model(5, x=(1, "x * (1 - x) / 10"))
    assert sweep.verify(run(slow, extinction={"by_end": True}))["depends_on_start"] is None
    weather = {"w": {"time": [0, 9], "value": [1, 2]}}
    fading = model(9, {}, {}, weather, x=(1, "-w(t) * x"))
    assert sweep.verify(run(fading))["depends_on_start"] is None


@pytest.mark.parametrize("sign", [1, -1])
def test_a_boundary_over_starts_has_the_lines_of_invading_and_of_staying(sign):
    config = {"model": SUBCRITICAL, "parameters": {"r": f"{sign} * s"}}
    config |= {"grid": {"s": [-1.6, -0.7, -0.2, 0.3, 0.8, 1.5]}}
    cube = sweep.run(config | {"starts": {"n": 6, "ranges": {"x": {"linear": [0.1, 3]}}}})
    found = sweep.boundary(cube, "x", "s", tolerance=1e-3).isel(crossing=0)
    assert found.line.values.tolist() == ["invade", "stay"]
    close(found.value, [0, -sign], atol=2e-3)
    assert (found.low <= [0, -sign]).all() and (found.high >= [0, -sign]).all()
    assert (found.survives_above == (sign > 0)).all()
    # One start has its own line, where it is the lower root.
    close(sweep.boundary(cube.sel(start=0), "x", "s", tolerance=1e-3).value, -sign * 0.0199, 2e-3)


MISSED = "can stay in cells where it dies out from every start"
LOW_STARTS = {"n": 4, "ranges": {"x": {"linear": [0.1, 0.3]}}}


def stay_of(cube, along="r", tolerance=1e-4):
    return sweep.boundary(cube, "x", along, tolerance=tolerance).sel(line="stay").dropna("crossing")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_line_stay_follows_a_basin_that_the_starts_miss(sign):
    grid, tie = {"s": [sign * r for r in (-1.6, -0.7, -0.1, 0.3)]}, {"r": f"{sign} * s"}
    cube = run(SUBCRITICAL, grid=grid, parameters=tie, starts=LOW_STARTS)
    with pytest.warns(
        UserWarning, match=rf"1 of the crossings, x {MISSED}, as at s = .*, from x ="
    ):
        found = stay_of(cube, "s")
    assert found.low < -sign < found.high < found.low + 1e-3
    assert found.method == Method.ESTABLISHED and found.survives_above == (sign > 0)


@pytest.mark.filterwarnings("error")
def test_a_line_stay_that_moves_between_two_cells_brings_no_warning():
    # The lower root passes 0.9 at r = -0.99, just before it meets the upper one.
    starts = {"n": 4, "ranges": {"x": {"linear": [0.9, 0.9]}}}
    close(stay_of(run(SUBCRITICAL, grid={"r": [-1.6, -0.9, 0.3]}, starts=starts)).value, [-1], 2e-4)


@pytest.mark.parametrize(("depth", "folds"), [(0.9, []), (1.25, [-0.5, 0.5])])
def test_a_gap_between_two_lines_stay_narrows_or_closes(depth, folds):
    grid, tie = {"s": [-1.5, -1, -0.1, 1, 1.5]}, {"r": f"s^2 - {depth}"}
    with pytest.warns(UserWarning, match=MISSED) if not folds else nullcontext():
        found = stay_of(run(SUBCRITICAL, grid=grid, parameters=tie, starts=LOW_STARTS), "s")
    close(found.value, folds, 2e-4)


def test_a_species_that_stays_to_the_end_of_the_axis_has_no_line_stay():
    with pytest.warns(UserWarning, match=MISSED):
        found = stay_of(run(SUBCRITICAL, grid={"r": [-0.9, 0.3]}, starts=LOW_STARTS))
    assert not found.value.size


def test_an_attractor_that_only_far_cells_reach_is_followed():
    # The low equilibrium, x = r, is lost at r = 0. The high one is a root of (x - 4)^2 = 1 + r.
    rate = "x * (x - r) * (1 + r - (x - 4)^2) / (1 + x^3)"
    grid = {"r": [-1.5, -0.5, 0.5, 1, 1.5]}
    starts = {"n": 4, "ranges": {"x": {"linear": [2.45, 2.5]}}}
    cube = run(model(300, {"r": 1}, x=(1, rate)), grid=grid, starts=starts)
    assert cube.final.sel(r=1).max() < 1.01
    with pytest.warns(UserWarning, match=MISSED):
        close(stay_of(cube).value, [-1], 2e-4)


def test_a_pulsed_population_is_followed_from_the_same_point_of_each_period():
    # From one birth pulse to the next, x becomes 6 exp(-T) x^2 / (1 + x^2), with a fold at log 3.
    births = {"births": {"first": 0, "every": "T", "set": {"x": "6 * x^2 / (1 + x^2)"}}}
    written = model(200.7, {"T": 1}, births, x=(0.3, "-x"))
    cube = run(written, grid={"T": [0.2, 0.9, 1.5]}, starts=LOW_STARTS)
    with pytest.warns(UserWarning, match=MISSED):
        found = stay_of(cube, "T")
    assert found.low < np.log(3) < found.high < found.low + 2e-3


def test_a_population_with_a_delay_is_followed():
    delayed = model(300, {"r": 1}, x=(0.01, "x * (r + 2 * x(t - 0.1) - x^2)"))
    delayed["states"]["x"]["history"] = 0
    with pytest.warns(UserWarning, match=MISSED):
        found = stay_of(run(delayed, grid={"r": [-1.6, -0.7, 0.3]}, starts=LOW_STARTS))
    close(found.value, [-1], 2e-4)


def test_a_whole_number_is_followed_in_whole_steps():
    # Each cull takes a tenth, so 0.9^n of the start is left, and it must be above 1.
    culls = {"cull": {"first": 0, "every": 1e-9, "count": "n", "set": {"x": "0.9 * x"}}}
    written = model(60, {"n": 1}, culls, x=(1.5, "x * (x - 1) * (1 - x / 10)"))
    starts = {"n": 2, "ranges": {"x": {"linear": [1.2, 1.3]}}}
    with pytest.warns(UserWarning, match=MISSED):
        found = stay_of(run(written, grid={"n": [1, 8, 40]}, starts=starts), "n")
    assert (found.low, found.high) == (21, 22)


def test_an_established_population_is_tried_with_its_pulses_under_way():
    # Until the releases begin, every start is drawn to x = 0.2, which is below the upper basin.
    written = model(
        60, {"r": 0}, {"release": {"first": 10, "every": 1, "set": {"help": "1"}}},
        x=(0.2, "x * (r * help + 2 * x * help - x^2 * help) - (1 - help) * x * (x - 0.2)"),
        help=(0, "0"),
    )  # fmt: skip
    starts = {"n": 4, "ranges": {"x": {"linear": [0.1, 3]}}}
    cube = run(written, grid={"r": [-1.6, -0.7, -0.1, 0.3]}, starts=starts)
    with pytest.warns(UserWarning, match=MISSED):
        close(stay_of(cube).value, [-1], 2e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("along", ["r", "y0"])
def test_a_true_line_stay_brings_no_warning(along):
    written = model(
        300, {"r": 1, "y0": 0}, x=(0.01, "x * (r - y + 2 * x - x^2)"), y=("y0", "0", True)
    )
    grid = {"r": [-1.6, -0.7, 0.3]} if along == "r" else {"y0": [0.7, 1.7, 2.6]}
    cube = run(written, grid=grid, starts={"n": 6, "ranges": {"x": {"linear": [0.1, 3]}}})
    found = sweep.boundary(cube, "x", along, tolerance=1e-3).value.sel(line="stay")
    close(found, [-1 if along == "r" else 2], 2e-3)


def test_with_one_attractor_the_two_lines_are_one():
    starts = {"n": 3, "ranges": {"x": {"log": [1, 300]}}}
    cube = run(harvested_logistic(), grid={"T": [0.5, 1], "p": [0.2, 0.5, 0.9]}, starts=starts)
    found = sweep.boundary(cube, "x", "p", tolerance=1e-4).value.isel(crossing=0)
    close(found.T, np.tile(1 - np.exp(-cube["T"].values), (2, 1)), 1e-4)
    assert sweep.boundary(cube.isel(T=1, p=[0, 1]), "x", "p").value.isnull().all()


def test_where_fates_cannot_rest_on_a_rate_the_starts_give_both_lines():
    decay = model(1, {"k": 1}, x=(1, "-k * x"))
    cube = run(
        decay,
        grid={"k": [0.1, 9]},
        extinction={"absorbing": True, "by_end": True, "threshold": 0.1},
        starts={"n": 5, "ranges": {"x": {"linear": [1, 9]}}},
    )
    each = [sweep.boundary(cube.sel(start=i), "x", "k").value.item() for i in range(5)]
    close(sweep.boundary(cube, "x", "k").value[:, 0], [min(each), max(each)], 1e-5)


def test_a_critical_mass_far_below_the_capacity_is_among_the_starts():
    allee = model(200, x=(5e5, "x * (1 - x / 1e9) * (x - 50) / (x + 50)"))
    assert sweep.verify(sweep.run({"model": allee}))["depends_on_start"] == 1


@pytest.mark.slow
def test_a_report_warns_if_the_start_matters_or_if_it_could_not_tell(monkeypatch):
    def report_of(cube):
        sweep.report(cube, "report.html")
        return Path("report.html").read_text("utf-8")

    cube = run(SUBCRITICAL, grid={"r": [-2, -0.5, 1]})
    assert "The outcome depends on the start. In 1 of 3 cells" in report_of(cube)
    assert "own start" not in report_of(cube.sel(r=1))
    assert "could not be checked" in report_of(cube.sel(r=1, drop=True))
    monkeypatch.setattr("sweep.show.report.other_starts._MOST_SECONDS", 0)
    assert "could not be checked" in report_of(cube)


@pytest.mark.slow
def test_a_line_that_is_nowhere_is_said(command):
    grid = {"r": [-2, -1.5, -0.7, -0.5], "k": [1, 2]}
    stretched = SUBCRITICAL | {"parameters": {"r": 1, "k": 1}}
    sweep.run({"model": stretched, "grid": grid, "starts": {}}, "cube")
    said = command("boundary", "cube", "--species", "x", "--along", "r", "--tolerance", 0.01).stderr
    assert "x cannot invade in any decided cell" in said and "line stay was not" not in said
    figure = sweep.plot("cube", x="k", y="r", boundary="x")
    keys = [text.get_text() for legend in figure.legends for text in legend.texts]
    assert ["invade" in key for key in keys if "nowhere" in key] == [True]
    with pytest.raises(sweep.SweepError, match="'x' is a state"):
        sweep.boundary("cube", "x", "x")


# Coral and algae share the reef. Coral invades the algae's 1 - g / 0.9 at g = 0.315.
REEF = model(
    200, {"g": 0.3}, C=(0.3, "C * (0.6 * (1 - C - M) - 0.08 - 0.2 * M)"),
    M=(0.3, "M * (0.2 * C + 0.9 * (1 - C - M) - g / (1 - C))"),
)  # fmt: skip
GRAZING = {"grid": {"g": [0.01, 0.2, 0.6]}, "time": {"longest": 20000}}


@pytest.mark.filterwarnings("error")
def test_default_starts_stop_short_of_a_pole():
    cube = run(REEF, **GRAZING, starts={"n": 16})
    assert cube["start[C]"].max() < 1 and not sweep.summarize(cube)["failed"]


def test_starts_that_always_fail_are_blamed_and_left_out_of_the_lines():
    ranges = {"C": {"linear": [0.01, 1.5]}, "M": {"log": [1e-3, 1]}}
    cube = run(REEF, **GRAZING, starts={"n": 12, "ranges": ranges})
    remedy = sweep.summarize(cube)["failures"]["blew_up"]["remedy"]
    assert "ranges under [starts]" in remedy and "such as C = 1." in remedy
    with pytest.warns(UserWarning, match="of the starts, such as start .*are left out"):
        found = sweep.boundary(cube, "C", "g", tolerance=1e-3)
    close(found.value[:, 0], [0.315, 0.03911], 2e-3)


@pytest.mark.parametrize("starts", [{}, {"starts": LOW_STARTS}])
def test_a_change_that_a_failed_end_hides_is_said(starts):
    failing = model(300, {"r": 1}, x=(0.01, "x * (sqrt(r) - 1 - x)"))
    cube = run(failing, grid={"r": [-1, 4, 9]}, **starts)
    with pytest.warns(UserWarning, match="On 1 of the lines, a cell at an end of the axis 'r'"):
        assert sweep.boundary(cube, "x", "r").value.isnull().all()
