"""Draws: their distributions, what shares them, and what is refused."""

import hashlib
import math

import numpy as np
import pytest
from helpers import close, model, refusal, run, words
from scipy import stats

N = 20_000
UNLIKELY = 1e-4  # a p-value


def drawn(text, n=N, parameters=None, **tables):
    written = model(1, parameters, x=(text, 0, True))
    return run(written, replicates={"n": n}, **tables).final.values[..., 0]


def philox(key, counter):
    """Philox4x32-10, as Salmon and others (2011) give it."""
    (k0, k1), (a, b, c, d) = key, counter
    for _ in range(10):
        first, second = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = second >> 32 ^ b ^ k0, second % 2**32, first >> 32 ^ d ^ k1, first % 2**32
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


def first_uniforms(seed, n):
    """The two numbers of each replicate for the first draw in the initial of x."""
    digest = hashlib.sha256(f"{seed} start: states.x.initial #1".encode()).digest()
    key = [int.from_bytes(digest[i : i + 4], "little") for i in (0, 4)]
    words = np.array([philox(key, (replicate, 0, 0, 0)) for replicate in range(n)])
    return ((words[:, ::2] * 2**20 + (words[:, 1::2] >> 12) + 0.5) / 2**52).T


def test_the_numbers_of_a_seed_are_pinned():
    """A published cube must be repeatable, and must be able to grow by more replicates."""
    assert philox((0, 0), (0, 0, 0, 0)) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert drawn("uniform(0, 1)", 40).tolist() == first_uniforms(0, 40)[0].tolist()


@pytest.mark.parametrize(
    ("text", "distribution"),
    [
        ("normal(3, 2)", stats.norm(3, 2)),
        ("uniform(-1, 4)", stats.uniform(-1, 5)),
        ("exponential(7)", stats.expon(scale=7)),
    ],
)
def test_a_continuous_draw_fits_its_distribution(text, distribution):
    assert stats.kstest(drawn(text), distribution.cdf).pvalue > UNLIKELY


def assert_fits(counts, distribution):
    edges = np.unique(distribution.ppf(np.linspace(0.002, 0.998, 60)))
    expected = np.diff([0, *distribution.cdf(edges), 1]) * len(counts)
    seen = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert not seen[expected < 1e-9].any()
    assert stats.chisquare(seen[expected >= 1e-9], expected[expected >= 1e-9]).pvalue > UNLIKELY


MEANS = [0.01, 0.7, 5, 19.9, 20.1, 150, 3000, 1e6, 1e9]
TRIALS = [
    (1, 0.3),
    (7, 0.5),
    (41, 0.5),
    (60, 0.93),
    (300, 0.2),
    (1e5, 3e-4),
    (1e8, 0.6),
    (1e13, 1e-11),
]


def test_counts_fit_their_distributions_and_are_their_exact_quantiles():
    first, second = first_uniforms(0, N)
    share = stats.norm.cdf(np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * second))
    cases = {"values": {"n": [n for n, _ in TRIALS], "p": [p for _, p in TRIALS]}}
    counts = [
        *drawn("poisson(m)", N, {"m": 1}, grid={"m": MEANS}),
        *drawn("binomial(n, p)", N, {"n": 1, "p": 1}, cases=cases),
    ]
    distributions = [*map(stats.poisson, MEANS), *(stats.binom(int(n), p) for n, p in TRIALS)]
    for found, distribution in zip(counts, distributions, strict=True):
        assert_fits(found, distribution)
        assert (distribution.cdf(found - 1) < share + 1e-9).all()
        assert (distribution.cdf(found) > share - 1e-9).all()


def test_counts_at_their_limits():
    assert not drawn("poisson(0) + binomial(0, 0.5) + binomial(9, 0) + normal(0, 0)", 50).any()
    assert (drawn("binomial(6.6, 1)", 50) == 7).all()
    close(drawn("poisson(1e200)", 50), 1e200)


def once(assignments, define=None, **states):
    written = model(2, pulses={"p": {"at": 1, "set": assignments}}, **states)
    return run(written | {"define": define or {}}, replicates={"n": 2000}).final.values.T


def are_independent(a, b):
    return abs(np.corrcoef(a, b)[0, 1]) < 4 / math.sqrt(len(a))


def test_a_definition_is_one_draw_and_each_place_in_the_text_is_another():
    define = {"movers": "binomial(a, 0.3)", "noisy(v)": "v * normal(1, 0.1)"}
    changes = {"a": "a - movers", "b": "b + movers", "c": "normal(0, 1) - normal(0, 1)"}
    changes |= {"d": "noisy(d)", "e": "noisy(e)", "f": "noisy(d)"}
    states = {"a": (50, 0), "b": (0, 0)} | dict.fromkeys("cdef", (1, 0, True))
    a, b, c, d, e, f = once(changes, define, **states)
    assert (a + b == 50).all()
    assert_fits(b, stats.binom(50, 0.3))
    close(c.var(), 2, rtol=0.15)
    assert are_independent(d, e)
    assert (d == f).all()


def test_members_firings_and_pulses_each_have_draws_of_their_own():
    written = {
        "end": 2.5,
        "indices": {"i": {"n": 2}, "j": {"n": 9}},
        "define": {"weather": "normal(0, 1)"},
        "states": {
            name: {"initial": 0, "rate": 0, "signed": True} for name in ("x[i]", "y", "z", "s")
        },
        "pulses": {
            "one": {"every": 1, "set": {"x[i]": "x[i] + normal(0, 1)", "y": "weather"}},
            "two": {"every": 1, "set": {"z": "weather", "s": "sum(j, normal(0, 1))"}},
        },
    }
    x1, x2, y, z, s = run(written, replicates={"n": 4000}).final.values.T
    assert are_independent(x1, x2)
    assert are_independent(y, z)
    close([x1.var(), s.var()], [2, 9], rtol=0.1)


def test_a_draw_may_use_another():
    """Thinning a Poisson count leaves one."""
    [x] = once({"x": "binomial(poisson(30), uniform(0.2, 0.2))"}, x=(0, 0))
    assert_fits(x, stats.poisson(6))


def test_a_population_held_as_a_logarithm_can_be_drawn_to_zero():
    [x] = once({"x": "x - binomial(x, 0.5)"}, x=(3, "x * 1e-300"))
    assert_fits(np.round(x, 9), stats.binom(3, 0.5))
    assert ((x == 0) | (x > 0.99)).all()


def test_an_interval_is_drawn_afresh_each_time():
    pulses = {
        "storm": {"every": "exponential(0.5)", "set": {"x": "x + 1"}},
        "late": {"every": "wait", "first": 1, "count": 3, "set": {"y": "t", "z": "z + wait"}},
    }
    written = model(10, pulses=pulses, x=(0, 0), y=(0, 0), z=(0, 0))
    cube = run(written | {"define": {"wait": "uniform(1, 2)"}}, replicates={"n": N})
    assert_fits(cube.final.values[:, 0], stats.poisson(20))
    assert (cube.pulse_count.sel(pulse="late") == 3).all()
    assert stats.kstest(cube.final.values[:, 1], stats.triang(0.5, 3, 2).cdf).pvalue > UNLIKELY


def test_neighbouring_cells_share_their_luck_and_seeds_do_not():
    counts = drawn("poisson(m)", 500, {"m": 1}, grid={"m": np.geomspace(1, 1000, 30)})
    assert (np.diff(counts, axis=0) >= 0).all()
    written = model(1, x=("normal(0, 1)", 0, True))
    seeds = [
        run(written, replicates={"n": 2000, "seed": seed}).final.values[:, 0] for seed in (0, 1)
    ]
    assert are_independent(*seeds)


def test_a_models_own_names_win():
    written = model(1, {"normal": 2}, x=("poisson(normal)", 0))
    close(run(written | {"define": {"poisson(m)": "3 * m"}}).final, [6])


def test_draws_work_with_delays():
    births = {"births": {"every": 1, "set": {"x": "poisson(x(t - 1.5))"}}}
    cube = run(model(3.5, pulses=births, x=("poisson(9)", 0)), replicates={"n": N})
    close([cube.final.mean(), cube.final.var()], [9, 27], rtol=0.05)


def test_an_impossible_draw_fails_only_the_cell_that_uses_it():
    pulses = {"p": {"at": 1, "set": {"y": "where(x < 5, binomial(9, x), 0)"}}}
    written = model(2, {"x0": 1}, pulses, x=("x0", 0), y=(1, 0))
    cube = run(written, grid={"x0": [0.5, 2, 7]}, replicates={"n": 1})
    assert words(cube.status[:, 0]) == ["ok", "invalid_draw", "ok"]
    erratic = model(50, pulses={"p": {"every": "normal(1, 1)", "set": {"x": "x"}}}, x=(1, 0))
    assert set(words(run(erratic, replicates={"n": 20}).status)) == {"invalid_draw"}


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (model(x=(1, "normal(0, 1)")), "normal(...) is a random draw"),
        (model(parameters={"r": "uniform(0, 1)"}, x=(1, "r")), "uniform(...) is a random draw"),
        (model(pulses={"p": {"when": "x > poisson(1)", "set": {"x": 0}}}, x=(1, 1)), "random draw"),
        (
            model(pulses={"p": {"every": "exponential(x)", "set": {"x": 0}}}, x=(1, 1)),
            "'x' changes",
        ),
        (model(x=("binomial(5)", 0)), "written binomial(n, p)"),
        (model(x=("binomial(5, 1.5)", 0)), "the p of binomial(...) is 1.5"),
        (model(x=("normal(1, -1)", 0)), "the sd of normal(...) is -1"),
        (model(x=("poison(1)", 0)), "Did you mean 'poisson'"),
    ],
)
def test_a_wrong_draw_is_refused_by_name(written, message):
    assert message in refusal({"model": written})
