"""Noise that states share, and noise that dies away at a limit, against closed forms."""

import math
import warnings

import numpy as np
import pytest
from helpers import assert_same_bits, close, model, refusal, run
from scipy import stats
from test_noise import assert_share, noisy

import sweep

N = 8000


def sharing(written, **sources):
    return written | {"noise": {name: {"add": terms} for name, terms in sources.items()}}


def transition(source, target, flow):
    return {source: f"-sqrt({flow})", target: f"sqrt({flow})"}


@pytest.mark.parametrize(
    ("start", "limit", "noise"),
    [(0.3, 1, "sqrt(x * (1 - x))"), (5, 7, "0.8 * sqrt(x) * (7 - x)^0.5")],
)
@pytest.mark.parametrize("solver", [{}, {"noise_step": 0.004}])
def test_drift_ends_at_either_limit_in_proportion_to_its_start(start, limit, noise, solver):
    cube = run(noisy(model(20, x=(start, 0)), x=noise), replicates={"n": 1500}, solver=solver)
    final = cube.final.values[:, 0]
    assert (cube.status == 1).all()
    assert ((final == 0) | (abs(final - limit) < 1e-8)).mean() > 0.995 and final.max() <= limit
    assert_share(final == 0, 1 - start / limit)


def test_selection_with_drift_fixes_as_kimura_says():
    written = noisy(model(30, p=(0.2, "0.8 * p * (1 - p)")), p="sqrt(p * (1 - p))")
    cube = run(written | {"species": {"p": "p", "q": "1 - p"}}, replicates={"n": 3000})
    assert (cube.status == 1).all()
    assert_share(cube.fate[:, 1] == 3, math.expm1(-1.6 * 0.2) / math.expm1(-1.6))


def test_noise_that_is_undefined_from_the_start_fails_its_cells():
    own = noisy(model(1, p=(1.5, 0)), p="sqrt(p * (1 - p))")
    both = sharing(model(1, p=(1.5, 0), q=(1, 0)), a=transition("p", "q", "p * (1 - p)"))
    for written in (own, both):
        assert (run(written, replicates={"n": 5}).status == 3).all()


def test_an_outbreak_keeps_its_total_and_dies_out_as_fellers_diffusion_does():
    written = model(
        6, {"I0": 1},
        S=("1e6 - I0", "-2 * S * I / 1e6"), I=("I0", "2 * S * I / 1e6 - I"), R=(0, "I", True),
    )  # fmt: skip
    written = sharing(
        written,
        infection=transition("S", "I", "2 * S * I / 1e6"),
        recovery=transition("I", "R", "I"),
    )
    first = np.array([1, 3])
    cube = run(written, grid={"I0": first}, replicates={"n": N})
    assert (cube.status == 1).all()
    close(cube.final.sum("state"), 1e6, rtol=1e-7)
    assert_share(cube.final.sel(state="I") == 0, np.exp(-2 * first / (3 * -math.expm1(-6))))


def test_a_transition_into_an_empty_population_has_the_binomial_mean_and_variance():
    written = sharing(model(1, A=(200, "-A"), B=(0, "A")), ageing=transition("A", "B", "A"))
    cube = run(written, replicates={"n": N})
    assert (cube.status == 1).all()
    close(cube.final.sum("state"), 200, rtol=1e-9)
    exact, left = stats.binom(200, math.exp(-1)), cube.final.values[:, 0]
    assert abs(left.mean() - exact.mean()) < 4 * exact.std() / math.sqrt(N)
    close(left.var(), exact.var(), rtol=4 * math.sqrt(2 / N))


@pytest.mark.parametrize("end", [20, 2000])
def test_two_types_that_drift_are_fixed_in_proportion_however_long_the_steps(end):
    written = sharing(model(end, a=(3, 0), b=(7, 0)), drift=transition("a", "b", "a * b"))
    cube = run(written, replicates={"n": N})
    close(cube.final.sum("state"), 10, rtol=1e-12)
    assert_share(cube.final[:, 0] == 0, 0.7)


def test_weather_that_all_share_is_exactly_correlated():
    written = {
        "end": 3,
        "indices": {"i": {"n": 2}},
        "states": {"x[i]": {"initial": 1, "rate": 0}, "y": {"initial": 1, "rate": 0, "noise": "y"}},
        "noise": {"weather": {"add": {"x[i]": "0.5 * i * x[i]", "y": "-y"}}},
    }
    first, second, other = np.log(run(written, replicates={"n": 4000}).final.values.T)
    close(second + 1.5, 2 * (first + 0.375), atol=1e-9)
    assert stats.kstest(second, stats.norm(-1.5, math.sqrt(3)).cdf).pvalue > 1e-4
    assert stats.kstest(second + other, stats.norm(-4.5, math.sqrt(3)).cdf).pvalue > 1e-4


def test_a_noisy_rate_of_infection_keeps_the_total_and_has_its_threshold():
    """While it is rare, ln I is a Brownian motion with the drift b - 1 - s^2 / 2."""
    written = model(4, S=(1, "I - 1.5 * S * I"), I=(1e-9, "1.5 * S * I - I"))
    written = sharing(written, contacts={"S": "-S * I", "I": "S * I"})
    final = run(written, replicates={"n": 4000}).final.values
    close(final.sum(axis=1), 1 + 1e-9, rtol=1e-12)
    assert stats.kstest(np.log(final[:, 1] / 1e-9), stats.norm(0, 2).cdf).pvalue > 1e-4


def test_a_shared_source_in_a_season_has_its_whole_variance():
    season = "where(mod(t, 1) < 0.25, 2, 0)"
    written = model(8, x=(0, 0, True), y=(0, 0, True))
    x, y = run(sharing(written, a={"x": season, "y": f"-{season}"}), replicates={"n": N}).final.T
    close(x + y, 0, atol=1e-12)
    close(x.var(), 8, rtol=4 * math.sqrt(2 / N))


def test_shared_noise_does_not_depend_on_the_split():
    written = model(3, {"k": 1}, a=(2, "b - k * a"), b=(0, "k * a - b"))
    written = sharing(written, out=transition("a", "b", "k * a"), back=transition("b", "a", "b"))
    config = {"model": written, "grid": {"k": [0.1, 1, 9]}, "replicates": {"n": 20}}
    alone = sweep.run(config | {"cube": {"chunk_cells": 1}})
    assert_same_bits(sweep.run(config), alone)
    close(alone.final.sum("state"), 2)


@pytest.mark.parametrize(
    ("noises", "note"),
    [
        ({"a": "-sqrt(a * b)", "b": "sqrt(a * b)"}, "'a' is independent of that of 'b'"),
        ({"a": "sqrt(a)", "b": "2 * sqrt(a)"}, "'a' is independent of that of 'b'"),
        ({"a": "sqrt(a) - sqrt(b)"}, "added up as one source"),
        ({"a": "-0.1 * a"}, "minus sign"),
        ({"a": "0.1 * a", "b": "0.1 * b"}, None),
        ({"a": 0.1, "b": 0.1}, None),
    ],
)
def test_noise_that_is_written_as_if_it_were_shared_gets_a_note(noises, note):
    config = {"model": noisy(model(1, a=(5, 0), b=(5, 0)), **noises), "replicates": {"n": 1}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep.run(config)
    notes = [str(warning.message) for warning in caught]
    assert [note in text and "[noise]" in text for text in notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("0.1 * x", "what it adds to each state"),
        ({"doc": "weather"}, "'add' is missing"),
        ({"add": {"z": 1}}, "'z'"),
        ({"add": {"x": "normal(0, 1)"}}, "random draw"),
        ({"add": {"x": "x(t - 1)"}}, "noise cannot be combined with delays"),
    ],
)
def test_a_wrong_source_is_refused_by_name(source, message):
    assert message in refusal({"model": model(x=(1, "x")) | {"noise": {"weather": source}}})
