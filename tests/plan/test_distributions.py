"""Samples and starts that are drawn from distributions."""

import numpy as np
import pytest
from helpers import close, model, refusal, run
from scipy import stats

import sweep

STILL = model(1, {"a": 1}, x=(1, 0))
KNOWN = [
    ({"normal": {"mean": 50, "sd": 2}, "min": 0}, stats.norm(50, 2)),
    ({"normal": {"mean": 1, "sd": 2}, "min": 0, "max": 4}, stats.truncnorm(-0.5, 1.5, 1, 2)),
    ({"lognormal": {"median": 900, "sigma": 0.5}}, stats.lognorm(0.5, scale=900)),
    ({"triangular": {"low": 1, "mode": 2, "high": 5}}, stats.triang(0.25, 1, 4)),
    ({"beta": {"a": 0.5, "b": 3}}, stats.beta(0.5, 3)),
]


@pytest.mark.parametrize(("written", "known"), KNOWN)
def test_samples_fill_a_distribution_evenly(written, known):
    cube = sweep.run({"model": STILL, "samples": {"n": 256, "ranges": {"a": written}}}, "cube")
    assert sorted((known.cdf(cube.a) * 256).astype(int)) == list(range(256))
    close(sweep.run("cube").a, cube.a, 0)


@pytest.mark.parametrize(("written", "known"), KNOWN)
def test_starts_lie_at_the_same_shares_as_in_a_plain_range(written, known):
    def starts(described):
        return run(STILL, starts={"n": 200, "ranges": {"x": described}}).isel(start=slice(1, None))

    cube, shares = starts(written), starts({"linear": [0, 1]}).final[:, 0]
    close(cube.final[:, 0], known.ppf(shares), 0, atol=2e-3 * known.std())
    close(cube["start[x]"], cube.final[:, 0], 1e-9)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"normal": {"mean": 1}}, "normal = { mean = ..., sd = ... }"),
        ({"normal": [1, 2]}, "this is written"),
        ({"normal": {"mean": 1, "sd": 0}}, "sd must be above 0"),
        ({"normal": {"mean": 0, "sd": 1}, "min": 9}, "almost nothing"),
        ({"beta": {"a": 1, "b": 1}, "min": 0.6, "max": 0.4}, "below max"),
        ({"triangular": {"low": 1, "mode": 0, "high": 2}}, "mode between"),
        ({"gaussian": {"mean": 1, "sd": 1}}, "unknown key"),
        ({"linear": [0, 1], "min": 0.5}, "unknown key"),
    ],
)
def test_a_mistake_is_refused(written, message):
    assert message in refusal({"model": STILL, "samples": {"n": 4, "ranges": {"a": written}}})


def test_a_population_cannot_start_below_zero():
    starts = {"ranges": {"x": {"normal": {"mean": 9, "sd": 1}}}}
    assert "Add min = 0" in refusal({"model": STILL, "starts": starts})


def test_a_plain_range_gives_the_samples_that_it_always_has():
    cube = run(STILL, samples={"n": 4, "method": "random", "ranges": {"a": {"log": [9, 1]}}})
    close(cube.a, 9 * (1 / 9) ** np.random.default_rng(0).random(4), 0)
