"""The best policy, against closed forms and fine grids."""

import json
import signal
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, heed_ctrl_c, model, not_on_windows, start, wait_until, words

import sweep
from sweep.analysis.optimize.group import Optimizer
from sweep.show.answer_rows import policy_table

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*end of its range", "ignore:A run leaves"),
]

HARVEST = {"every": "T", "set": {"x": "(1 - p) * x"}, "add": {"catch": "p * x"}}
PARAMETERS = {"r": 1, "K": 100, "p": {"value": 0.3, "min": 0, "max": 1}, "T": 1}
STOCK = model(300, PARAMETERS, {"harvest": HARVEST}, x=("K", "r * x * (1 - x / K)"))
STOCK |= {"integrals": {"catch": 0}}
YIELD = {"maximize": "integral_rate(catch)", "over": {"p": {"linear": [0, 1]}}}
BOTH = {"p": {"linear": [0, 1]}, "T": {"log": [0.5, 20]}}
STILL = model(1, {"a": 0, "b": 0}, x=(1, 0))


def best_of(goal, stock=STOCK, **tables):
    return sweep.optimize({"model": stock, "optimize": goal, **tables})


def on_a_grid(config, n=200):
    """The objective of each policy of a fine grid that a plain sweep finds feasible."""
    goal = config["optimize"]
    grid = {name: choices | {"n": n} for name, choices in goal["over"].items()}
    texts = [goal.get("maximize") or goal["minimize"], *goal["such_that"]]
    cube = sweep.run(config | {"grid": grid, "record": {"keep": texts}})
    objective, *holds = (sweep.compute(cube, text) for text in texts)
    return objective.where(xr.concat(holds, "each").min("each", skipna=False) == 1)


def holds_in_a_sweep(config, best, **tables):
    policy = {name: best[name].item() for name in config["optimize"]["over"]}
    cube = sweep.run(config | {"parameters": config.get("parameters", {}) | policy} | tables)
    return all(sweep.compute(cube, text) == 1 for text in config["optimize"]["such_that"])


def test_the_best_harvest_of_a_logistic():
    best = best_of(YIELD, grid={"r": [0.3, 1, 2.5], "T": [1, 2, 7]})
    close(best.p, 1 - np.exp(-best.r * best["T"] / 2), 0, atol=1e-3)
    close(best.objective, np.tanh(best.r * best["T"] / 4) * 100 / best["T"], 1e-6)
    assert best.feasible.all() and not best.caution.any()
    close(best.integral_rate.sel(quantity="catch"), best.objective, 0)
    assert np.unique(words(best.fate)).tolist() == ["persistent"]


def test_a_safe_stock_is_at_least_as_profitable_as_a_fine_grid():
    goal = {"maximize": "profit", "over": BOTH, "such_that": ["minimum(x) > 45"]}
    config = {
        "model": STOCK,
        "results": {"profit": "integral_rate(catch) - 2 / T"},
        "optimize": goal,
    }
    best = sweep.optimize(config)
    assert best.objective >= on_a_grid(config).max() and holds_in_a_sweep(config, best)
    assert 0 < best.margin < 1e-2 and best.profit == best.objective


def test_an_eradication_with_jumps_in_its_cost_is_at_least_as_cheap_as_a_fine_grid():
    """The pest has an Allee effect, so a few sprays can push it over the edge."""
    spray = {"every": "T", "count": "floor(12 / T)", "set": {"x": "x * exp(-dose)"}}
    pest = model(
        150, {"dose": 1, "T": 1}, {"spray": spray}, x=(10, "x * (x - 1) * (1 - x / 10) / 5")
    )
    over = {"dose": {"log": [0.1, 3]}, "T": {"linear": [0.5, 6]}}
    goal = {"minimize": "(0.2 + dose^2) * pulse_count(spray)", "over": over}
    config = {"model": pest, "optimize": goal | {"such_that": ["extinct(x)"]}}
    best = sweep.optimize(config)
    assert best.objective <= on_a_grid(config).min() and holds_in_a_sweep(config, best)


def frosts(n):
    """Each of 20 pests survives two sprays with the chance exp(-a - b)."""
    pulses = {x: {"at": t, "set": {"x": f"binomial(x, exp(-{x}))"}} for t, x in enumerate("ab", 1)}
    over = {"a": {"linear": [0, 8]}, "b": {"linear": [0, 8]}}
    goal = {"minimize": "a^2 + 2 * b^2", "over": over, "such_that": ["mean(extinct(x)) >= 0.9"]}
    pest = model(3, {"a": 1, "b": 1}, pulses, x=(20, 0))
    return {"model": pest, "replicates": {"n": n}, "optimize": goal}


@pytest.mark.filterwarnings("ignore:.*sampling error")
def test_a_robust_policy_is_at_least_as_cheap_as_a_fine_grid_held_to_the_same_draws():
    """Each of two sprays works better or worse by chance."""
    config = frosts(200)
    for name, pulse in config["model"]["pulses"].items():
        pulse["set"] = {"x": f"x * exp(-{name} * uniform(2, 6))"}
    best = sweep.optimize(config)
    assert holds_in_a_sweep(config, best) and abs(best.fresh_margin) < 0.03
    luck = np.random.default_rng(0).uniform(2, 6, (100_000, 2))
    close(np.mean(luck @ [best.a.item(), best.b.item()] > np.log(20 / 1e-6)), 0.9, atol=0.03)
    cost = on_a_grid(config)
    cheaper = cost.where(cost < best.objective.item()).stack(case=["a", "b"]).dropna("case")
    if cheaper.size:  # those owe it to their luck
        cases = {"values": {name: cheaper[name].values for name in "ab"}}
        fresh = {"grid": {"replicate": range(200, 1000)}, "cases": cases, "replicates": {}}
        assert (sweep.compute(sweep.run(config | fresh), "mean(extinct(x))") < 0.9).all()


@pytest.mark.filterwarnings("ignore:.*sampling error")
def test_a_policy_does_not_owe_its_place_to_the_luck_of_its_draws():
    """On 20 replicates alone, the best policies have a true chance of about 0.8."""
    found = []
    for seed in range(8):
        config = frosts(20)
        config["replicates"]["seed"] = seed
        best = sweep.optimize(config)
        assert best.margin >= 0
        found.append((1 - np.exp(-best.a - best.b)) ** 20)
    assert np.mean(found) > 0.87


def test_a_constraint_without_a_mean_must_hold_in_every_sample():
    goal = YIELD | {"such_that": "minimum(x) > 50"}
    with pytest.warns(UserWarning, match="for all the samples|its mean over the samples"):
        best = best_of(goal, samples={"n": 32, "ranges": {"r": {"linear": [0.5, 1]}}})
    close(best.p, 0.5 * (1 - np.exp(-0.5)), 1e-2)  # for the least r
    close(best.fresh_objective, best.objective, 1e-2)


def test_the_end_of_a_list_is_said_unless_it_has_only_two_values():
    goal = {"minimize": "a - b", "over": {"a": [0, 1], "b": [7, 0.5, 2]}}
    with pytest.warns(UserWarning, match="best b is at the high end") as caught:
        assert best_of(goal, STILL).on_bound == 8
    assert len(caught) == 1


def test_whole_numbers_and_lists():
    over = {"a": {"log": [1, 5000], "whole": True}, "b": [0.5, 2, 7]}
    best = best_of({"minimize": "(a - 333.4)^2 + b", "over": over, "such_that": "b > 1"}, STILL)
    assert (best.a, best.b, best.on_bound) == (333, 2, 0)
    over["a"] = {"linear": [-3, 9], "whole": True}
    best = best_of({"maximize": "a * b", "over": over, "such_that": "a * b <= 14"}, STILL)
    assert best.objective == 14


def test_rounding_loses_no_policy_that_lies_on_a_constraint():
    over = {"a": {"linear": [0, 10], "whole": True}}
    best = best_of({"maximize": "a", "over": over, "such_that": "0.1 * a <= 0.3"}, STILL)
    assert (best.a, best.margin) == (3, 0)


def test_named_cases_are_drawn_by_name():
    cases = {"values": {"name": ["cod", "herring"], "r": [0.4, 1]}}
    figure = sweep.plot(best_of(YIELD, cases=cases, grid={"T": [1, 2]}))
    assert [x.get_text() for x in figure.axes[-1].get_xticklabels()] == ["cod", "herring"]
    assert [x.get_text() for x in figure.legends[0].texts] == ["T = 1", "T = 2"]


def test_a_count_may_equal_its_limit():
    goal = {
        "minimize": "T",
        "over": {"T": {"log": [1, 100]}},
        "such_that": "pulse_count(harvest) <= 5",
    }
    close(best_of(goal)["T"], 50, 1e-5)


def test_a_bound_and_a_lack_of_any_feasible_policy_are_said():
    goal = {"maximize": "integral_rate(catch)", "over": BOTH, "such_that": "minimum(x) > floor"}
    with pytest.warns(UserWarning) as caught:
        best = best_of(goal, grid={"floor": [10, 150]})
    said = " ".join(str(x.message) for x in caught)
    assert "best T is at the low end" in said and "1 of the 2 searches, no policy" in said
    assert best["T"][0] == 0.5 and best.on_bound.values.tolist() == [4, 0]
    assert words(best.finding) == ["found", "nothing_feasible"]
    assert np.isnan([best.p[1], best.objective[1], *best.final[1]]).all()
    close(best.margin[1], -50)


def test_a_policy_that_fails_or_is_undecided_is_never_feasible():
    growth = model(10, {"q": 1}, x=(1, "x * (1 - q * x)"))
    with pytest.warns(UserWarning) as caught:
        best = best_of({"minimize": "q", "over": {"q": {"linear": [-1, 1]}}}, growth)
    close(best.q, -1 / np.expm1(10), 0, atol=1e-5)  # it blows up just at the end
    assert words(best.failure) == "blew_up" and "borders on" in str([x.message for x in caught])
    goal = {"minimize": "p", "over": YIELD["over"], "such_that": "extinct(x)"}
    assert best_of(goal).p > 1 - np.exp(-1)
    with pytest.warns(UserWarning, match="failed"):
        best = best_of({"minimize": "q", "over": {"q": {"linear": [-2, -1]}}}, growth)
    assert words(best.finding) == "nothing_known" and not best.feasible


def test_a_lucky_run_in_chaos_is_said():
    lorenz = model(
        60, {"rho": 28}, x=(1, "10 * (y - x)", True), y=(1, "x * (rho - z) - y", True),
        z=(1, "x * y - 8 / 3 * z", True),
    )  # fmt: skip
    with pytest.warns(UserWarning, match="lucky run"):
        best_of({"maximize": "final(x)", "over": {"rho": {"linear": [27, 29]}}}, lorenz)


def test_an_answer_depends_on_its_seed_and_on_nothing_else(client):
    config = {"model": STOCK, "grid": {"r": [0.5, 1, 2]}, "optimize": YIELD}
    alone = sweep.optimize(config | {"grid": {"r": [2]}}, workers=1)
    together = sweep.optimize(config, client=client)
    xr.testing.assert_equal(alone, together.isel(r=[2]))
    assert best_of(YIELD | {"seed": 1}, grid={"r": [2]}).p != alone.p


def test_an_interrupted_call_goes_on_where_it_stopped(monkeypatch):
    config = {"model": STOCK, "grid": {"r": {"log": [0.5, 2], "n": 40}}, "optimize": YIELD}
    expected, solve, groups = sweep.optimize(config), Optimizer.solve, []

    def counted(self, cells):
        groups.append(len(cells))
        if len(groups) == 2:
            raise KeyboardInterrupt
        return solve(self, cells)

    monkeypatch.setattr(Optimizer, "solve", counted)
    with pytest.raises(KeyboardInterrupt):
        sweep.optimize(config, workers=1)
    xr.testing.assert_identical(sweep.optimize(config, workers=1), expected)
    assert groups == [32, 8, 8]


FILE = """
model = "malthus"
[grid]
a = { linear = [0.2, 1], n = 3000 }
[parameters]
period = 1
[optimize]
maximize = "D"
over = { D = { linear = [0, 1] } }
such_that = ["growth_rate(R) < 0"]
"""


@not_on_windows("has no Ctrl-C to send")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_killed_command_loses_no_finished_search(how, command):
    Path("s.toml").write_text(FILE)
    process = start("optimize", "s.toml", preexec_fn=heed_ctrl_c)
    wait_until(lambda: any(x.read_bytes().count(b"}") for x in Path().glob("s.nc.*.partial")))
    process.send_signal(getattr(signal, how))
    assert process.wait() != 0 and not Path("s.nc").exists()
    [journal] = Path().glob("*.partial")
    finished = sum(len(json.loads(x)["cell"]) for x in journal.read_text().split("\n")[1:])
    journal.write_text(journal.read_text() + '\n{"point": [[0.')
    assert f"Resuming: {finished:,} of 3,000" in command("optimize", "s.toml").stderr
    best = xr.load_dataset("s.nc")
    close(best.D, np.exp(-best.a), 1e-5)
    assert not journal.exists()


def test_the_command_has_a_dry_run_and_its_answer_is_drawn_and_exported(command):
    Path("s.toml").write_text(FILE.replace("3000", "4"))
    assert "4, with 1 run" in command("optimize", "s.toml", "--dry-run").stdout
    assert [path.name for path in Path().iterdir()] == ["s.toml"]
    assert "0.8187" in command("optimize", "s.toml").stdout
    command("plot", "s.nc", "-o", "best.png")
    command("export", "s.nc", "-o", "best.csv")
    table = pd.read_csv("best.csv")
    assert list(table)[:4] == ["a", "D", "objective", "feasible"] and len(table) == 4
    assert (table["margin_growth_rate(R) < 0"] > 0).all()
    assert "sweep optimize" in command("run", "s.toml").stderr
    assert sweep.optimize("s.toml", dry_run=True)["sampled"] == 4


@pytest.mark.filterwarnings("ignore:.*no policy was found")
def test_sweeping_a_limit_draws_the_trade_off():
    goal = YIELD | {"such_that": "minimum(x) > floor"}
    best = best_of(goal, grid={"r": [0.5, 1], "floor": {"linear": [10, 110], "n": 8}})
    policy, objective = sweep.plot(best).axes
    assert objective.get_xlabel() == "floor" and policy.get_ylabel() == "best p"
    assert (np.diff(objective.lines[0].get_ydata()[:7]) < 1e-5).all()
    mapped = sweep.plot(best, variable="p", x="floor", y="r")
    assert [text.get_text() for text in mapped.legends[0].texts] == ["nothing feasible"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"maximize": "integral_rate(cach)"}, "Did you mean 'catch'"),
        ({"minimize": "p"}, "one of maximize and minimize"),
        ({"such_that": ["minimum(x)"]}, "not a condition"),
        ({"such_that": ["mean(survives(x)) > 0.9"]}, "there are none here"),
        ({"over": {}}, "needs from 1"),
        ({"over": {"pp": [0, 1]}}, "Did you mean 'p'"),
        ({"over": {"p": {"linear": [0, 2]}}}, "at most 1"),
        ({"over": {"p": {"linear": [0, 1], "n": 5}}}, "unknown key"),
        ({"over": {"T": {"linear": [0.5, 3], "whole": True}}}, "whole numbers at its ends"),
        ({"over": {"r": {"linear": [1, 2]}}}, "also swept"),
        ({"maximise": "p"}, "Did you mean 'maximize'"),
    ],
)
def test_a_mistake_is_refused(change, message):
    with pytest.raises(sweep.InputError, match=message):
        best_of(YIELD | change, grid={"r": [1, 2]})


def test_fresh_draws_of_a_fit_are_none_that_the_search_saw():
    """The draws are powers of two, so their mean shows which of them were used."""
    goal = {"minimize": "a + b", "over": {"b": {"linear": [0, 1]}}}
    samples = {"n": 4, "draws": {"a": [2.0**k for k in range(36)]}}
    with warnings.catch_warnings(record=True) as said:
        best = best_of(goal, STILL, samples=samples)
    seen, fresh = round(4 * best.objective.item()), round(16 * best.fresh_objective.item())
    assert (seen.bit_count(), fresh.bit_count(), seen & fresh) == (4, 16, 0)
    assert not any("reuses" in str(each.message) for each in said)
    with pytest.warns(UserWarning, match=r"reuses some.*Lower n under \[samples\] to 4,"):
        best_of(goal, STILL, samples=samples | {"n": 5})


def test_the_table_gives_the_probability_on_fresh_draws():
    goal = {"minimize": "a", "over": {"a": {"linear": [0, 1]}}, "such_that": "mean(a > b) >= 0.7"}
    samples = {"n": 20, "ranges": {"b": {"linear": [0, 1]}}}
    best = best_of(goal, STILL, samples=samples, results={"sure": "mean(a > b)"})
    title, (headings, row) = policy_table(best, 9)
    assert "own draws" in title and headings[-1].endswith("fresh draws in mean(a > b) >= 0.7")
    close(0.7 + float(row[-1]), best.a, atol=0.02)


def test_a_policy_that_hardly_changes_is_drawn_level():
    goal = {"minimize": "(a - 8 - b / 1e5)^2", "over": {"a": {"log": [1, 100]}}}
    axes = sweep.plot(best_of(goal, STILL, grid={"b": [1, 2, 3]})).axes[0]
    assert axes.get_yscale() == "linear"
    close(axes.get_ylim(), [7.8, 8.2], 1e-3)
