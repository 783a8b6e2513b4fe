"""`sweep.evaluator`: its values, its repeatability, and what it makes of bad input."""

import pickle
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import close, harvested_logistic, model, not_on_windows
from scipy.integrate import solve_ivp

import sweep

OK, INVALID = 1, 8
DECAY = model(2, {"k": {"value": 1, "min": 0, "max": 5}, "x0": 1}, x=("x0", "-k * x"))
DECAY["integrals"] = {"load": "x"}
HARVEST = harvested_logistic(40)
POINTS = np.random.default_rng(0).uniform([0.2, 0.05], [2, 0.9], (300, 2))


def assert_same(first, second):
    assert list(first) == list(second)
    for name, values in first.items():
        assert values.dtype == second[name].dtype
        assert values.tobytes() == second[name].tobytes(), name


def stacked(parts, join):
    return {name: join([part[name] for part in parts]) for name in parts[0]}


def test_values_match_a_closed_form():
    k, x0 = np.array([0.5, 1, 3]), np.array([1, 10, 1e-20])
    found = sweep.evaluator(DECAY, ["x0", "k"], ["integral", "final"])(np.column_stack([x0, k]))
    assert list(found) == ["status", "integral", "final"]
    close(found["final"][:, 0], x0 * np.exp(-2 * k))
    close(found["integral"][:, 0], x0 * (1 - np.exp(-2 * k)) / k)


def test_values_match_scipy():
    cycle = model(10, {"a": 1}, x=(2, "x * (a - y)"), y=(1, "y * (x - 1)"))
    config = {"model": cycle, "record": {"times": [3, 7]}, "solver": {"rtol": 1e-9}}
    found = sweep.evaluator(config, "a", "trajectory")([1.5])
    expected = solve_ivp(
        lambda t, u: [u[0] * (1.5 - u[1]), u[1] * (u[0] - 1)], (0, 10), [2, 1],
        t_eval=[3, 7], rtol=1e-11, atol=1e-12,
    )  # fmt: skip
    close(found["trajectory"], expected.y.T)


def test_shapes_and_types_are_the_cubes():
    evaluate = sweep.evaluator(HARVEST, ["r", "p"], ["fate", "outcome", "richness", "final"])
    one, none, cube = evaluate([2, 0.5]), evaluate(np.zeros((0, 2))), sweep.run({"model": HARVEST})
    for name in one:
        assert (one[name].shape, one[name].dtype) == (cube[name].shape, cube[name].dtype)
        assert (none[name].shape, none[name].dtype) == ((0, *cube[name].shape), cube[name].dtype)
    assert evaluate([[2, 0.5], [0.2, 0.9]])["fate"].tolist() == [[1], [3]]


@pytest.mark.parametrize("outputs", [["final"], ["final", "fate", "average"]])
@pytest.mark.parametrize("length", [{}, {"longest": 400}])
def test_the_bits_are_the_same_however_points_are_split(outputs, length):
    config = {"model": HARVEST, "time": length}
    evaluate = sweep.evaluator(config, ["r", "p"], outputs)
    together = evaluate(POINTS)
    first = {name: values[:20] for name, values in together.items()}
    assert_same(first, stacked([evaluate(point) for point in POINTS[:20]], np.stack))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(evaluate, np.array_split(POINTS, 23)))
    assert_same(together, stacked(parts, np.concatenate))
    assert_same(together, pickle.loads(pickle.dumps(evaluate))(np.asfortranarray(POINTS)))
    cases = {"values": {"r": POINTS[:, 0].tolist(), "p": POINTS[:, 1].tolist()}}
    cube = sweep.run(config | {"cases": cases, "record": {"keep": outputs}})
    assert_same(together, {name: cube[name].values for name in together})


def test_inputs_may_be_members_or_be_used_by_ties_and_end():
    fish = {
        "indices": {"i": ["cod", "eel"]},
        "parameters": {"mass[i]": [1, 2], "r": 1},
        "states": {"B[i]": {"initial": "mass[i]", "rate": "r * B[i]"}},
    }
    config = {"model": fish, "parameters": {"r": "2 * half", "half": 9}, "time": {"end": "years"}}
    evaluate = sweep.evaluator(config, ["mass[ cod ]", "half", "years"], "final")
    close(evaluate([5, 0.25, 3])["final"], np.array([5, 2]) * np.exp(1.5))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outputs", [["final"], ["final", "fate", "average", "invasion_rate"]])
def test_bad_points_fail_alone(outputs):
    limited = HARVEST | {"parameters": HARVEST["parameters"] | {"p": {"value": 0.5, "max": 1}}}
    config = {"model": limited, "time": {"end": "length"}}
    good = {"r": 1, "p": 0.5, "T": 1, "x0": 50, "length": 40}
    changes = [{name: x} for name in good for x in (np.nan, np.inf, -np.inf)]
    changes += [{"p": 1.01}, {"x0": -1}, {"length": 1e300}, {"T": 1e-300}]
    changes += [{name: x} for name in ("T", "length") for x in (0, -1)]
    evaluate = sweep.evaluator(config, list(good), outputs)
    found = evaluate([list((good | change).values()) for change in [*changes, {}]])
    assert found["status"].tolist() == [INVALID] * len(changes) + [OK]
    for name in outputs:
        bad = found[name][:-1]
        assert (bad == 0).all() if name == "fate" else np.isnan(bad).all()
    assert_same({name: x[-1] for name, x in found.items()}, evaluate(list(good.values())))


def test_an_end_beyond_a_tables_reach_is_invalid():
    season = {"time": [0, 1], "value": [1, 1], "repeat": 2}
    forced = model(1, tables={"food": season}, x=(1, "food(t) * x"))
    evaluate = sweep.evaluator({"model": forced, "time": {"end": "length"}}, "length", "final")
    found = evaluate([[3], [1e90], [np.nan]])
    assert found["status"].tolist() == [OK, INVALID, INVALID]
    close(found["final"][0], np.exp(3))


def test_replicate_is_an_input_with_chance():
    frost = model(2, pulses={"frost": {"at": 1, "set": {"x": "binomial(x, 0.5)"}}}, x=("x0", 0))
    frost["parameters"] = {"x0": 1000}
    config = {"model": frost, "replicates": {"seed": 4}}
    cube = sweep.run(config | {"replicates": {"seed": 4, "n": 5}, "record": {"keep": "final"}})
    found = sweep.evaluator(config, "replicate", "final")([[0], [1], [2], [3], [4], [0.5], [-1]])
    assert found["final"][:5].tolist() == cube.final.values.tolist()
    assert len(np.unique(cube.final)) > 2
    assert found["status"][5:].tolist() == [INVALID] * 2
    with pytest.warns(UserWarning, match="add 'replicate' to the inputs"):
        sweep.evaluator(frost, "x0", "final")


def test_files_and_built_in_names():
    Path("sweep.toml").write_text('model = "malthus"\n[record]\nkeep = "fate"\n')
    by_name, by_file = (
        sweep.evaluator(x, "a", "final")(1) for x in ("malthus", Path("sweep.toml"))
    )
    assert_same(by_name, by_file)
    close(by_name["final"], sweep.run({"model": "malthus", "parameters": {"a": 1}}).final.values)


@pytest.mark.parametrize(
    ("config", "inputs", "outputs", "message"),
    [
        ({"model": DECAY, "grid": {"k": [1, 2]}}, "x0", "final", "grid.k: .* without axes"),
        ({"model": DECAY, "replicates": {"n": 2}}, "k", "final", "without axes"),
        (DECAY, ["x00"], "final", "inputs.x00: .* Did you mean 'x0'"),
        (DECAY, ["x"], "final", "not a parameter"),
        (DECAY, ["replicate"], "final", "no parameter 'replicate'"),
        (DECAY, ["k", "k"], "final", "given twice"),
        (DECAY, [], "final", "inputs: expected the names"),
        (DECAY, "k", ["finl"], "outputs: .* Did you mean 'final'"),
        (DECAY, "k", ["trajectory"], "outputs: .* Add times"),
        (DECAY, "k", None, "outputs: expected names"),
        ({"model": DECAY, "parameters": {"k": -1}}, "x0", "final", "must be at least 0"),
        (3, "k", "final", "a name, a path or a dict"),
        (".", "k", "final", "not a cube"),
    ],
)
def test_mistakes_are_refused(config, inputs, outputs, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.evaluator(config, inputs, outputs)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([1, 2, 3], r"shape \(n, 2\).* k, x0"),
        (np.ones((2, 5)), r"points\.T"),
        (np.ones((1, 1, 2)), r"These have \(1, 1, 2\)"),
        ([[1, 2], [3]], "array of numbers"),
        ({"k": 1}, "array of numbers"),
    ],
)
def test_wrong_shapes_are_refused(points, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.evaluator(DECAY, ["k", "x0"], "final")(points)


def test_a_large_call_needs_little_more_memory_than_it_returns():
    evaluate, points = sweep.evaluator(DECAY, "k", "final"), np.ones((500_000, 1))
    tracemalloc.start()
    found = evaluate(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9 * len(points) + 4e6
    close(found["final"], np.exp(-2))


@not_on_windows("has no SIGINT for one thread")
def test_ctrl_c_stops_a_long_call_and_the_evaluator_still_works():
    cycle = model(300, {"a": 1}, x=(2, "x * (a - y)"), y=(1, "y * (x - 1)"))
    evaluate = sweep.evaluator(cycle, "a", "final")
    before, began = evaluate([1]), time.monotonic()
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            evaluate(np.ones((1_000_000, 1)))
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
    assert time.monotonic() - began < 5
    assert_same(before, evaluate([1]))
