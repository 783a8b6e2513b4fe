"""Noise, against closed forms. An interval here is wide enough to miss once in 15,000 times."""

import math

import numpy as np
import pytest
from helpers import close, model, refusal, run, words
from scipy import stats

import sweep

N = 20_000


def noisy(written, **noises):
    for name, noise in noises.items():
        written["states"][name]["noise"] = noise
    return written


def assert_share(is_so, probability):
    is_so = np.asarray(is_so)
    assert (
        abs(is_so.mean(-1) - probability)
        <= 4 * np.sqrt(probability * (1 - probability) / is_so.shape[-1])
    ).all()


def first_passage(distance, drift, sigma, time):
    """The chance that a Brownian motion has by then fallen by the distance."""
    spread, below = sigma * math.sqrt(time), stats.norm.cdf
    reflected = np.exp(-2 * drift * distance / sigma**2) * below((drift * time - distance) / spread)
    return below((-drift * time - distance) / spread) + reflected


def test_proportional_noise_is_log_normal_and_stays_positive():
    written = noisy(model(5, x=(2, "0.3 * x")), x="3 * x")
    final = run(written, replicates={"n": 5000}).final.values[:, 0]
    exact = stats.norm(math.log(2) + (0.3 - 4.5) * 5, 3 * math.sqrt(5))
    assert stats.kstest(np.log(final), exact.cdf).pvalue > 1e-4


@pytest.mark.parametrize("step", [None, 1.0])
@pytest.mark.parametrize("scale", ["logarithm", "plain"])
def test_a_fall_between_two_steps_counts(scale, step):
    """With five steps in the run, testing only their ends would miss a third of the falls."""
    drifts = np.array([-0.2, 0.15])
    if scale == "plain":
        written = noisy(model(5, {"m": 0}, x=(3, "m")), x=1)
    else:
        written = noisy(model(5, {"m": 0}, x=(math.exp(2), "(m + 0.5) * x")), x="x")
    tables = {
        "grid": {"m": drifts},
        "replicates": {"n": N},
        "solver": {"noise_step": step} if step else {},
    }
    cube = run(written, extinction={"threshold": 1, "absorbing": True}, **tables)
    assert (cube.status == 1).all()
    assert_share(cube.first_below[..., 0].notnull(), first_passage(2, drifts, 1, 5))
    assert_share(cube.fate[..., 0] == 3, first_passage(2, drifts, 1, 5))
    assert_share(cube.first_below[..., 0] < 2, first_passage(2, drifts, 1, 2))
    if scale == "logarithm":
        free = run(written, extinction={"threshold": 1}, **tables)
        assert_share(free.lowest[..., 0] < 1, first_passage(2, drifts, 1, 5))
        assert_share(free.first_below[..., 0].notnull(), first_passage(2, drifts, 1, 5))


def test_a_fall_of_a_species_of_two_states_counts():
    written = noisy(model(4, a=(10, 0), b=(10, 0)), a=0.6, b=0.8) | {"species": {"both": "a + b"}}
    cube = run(
        written, extinction={"threshold": 18, "absorbing": True}, replicates={"n": N},
        solver={"noise_step": 1},
    )  # fmt: skip
    assert_share(cube.fate[:, 0] == 3, first_passage(2, 0, 1, 4))


@pytest.mark.parametrize("noise", ["sqrt(0.8 * x)", "sqrt(0.8) * x^0.5", "sqrt(0.5 * x + 0.3 * x)"])
def test_fellers_diffusion_dies_out_as_it_should(noise):
    r = np.array([-0.4, 0.3, 1])
    cube = run(
        noisy(model(3, {"r": 0}, x=(1, "r * x")), x=noise), grid={"r": r}, replicates={"n": N}
    )
    assert_share(cube.final[..., 0] == 0, np.exp(-2 * r / (0.8 * -np.expm1(-3 * r))))
    variance = 0.8 * np.exp(3 * r) * np.expm1(3 * r) / r
    assert (
        abs(cube.final.mean("replicate")[:, 0] - np.exp(3 * r)) < 4 * np.sqrt(variance / N)
    ).all()


def test_demographic_noise_with_an_inflow_has_its_exact_distribution():
    """It is the process of Cox, Ingersoll and Ross, at small and large numbers."""
    sizes = [0.3, 5, 3000]
    written = noisy(model(2, {"K": 1}, x=("2 * K", "K - x")), x="sqrt(x)")
    cube = run(written, grid={"K": sizes}, replicates={"n": 5000})
    scale = -math.expm1(-2) / 4
    for size, final in zip(sizes, cube.final.values[..., 0], strict=True):
        exact = stats.ncx2(4 * size, 2 * size * math.exp(-2) / scale, scale=scale)
        assert stats.kstest(final, exact.cdf).pvalue > 1e-4


def test_the_default_step_follows_the_pace_of_the_model():
    """The run is 2,000 relaxation times, so steps of a share of the run would lose the variance."""
    written = noisy(model(100, x=(0, "-20 * x", True)), x=2) | {"integrals": {"square": "x^2"}}
    close(run(written, replicates={"n": 200}).integral.mean() / 100, 0.1, rtol=0.01)


def test_a_noisy_logistic_under_harvest_lasts_exactly_when_its_mean_log_growth_is_positive():
    harvest = {"harvest": {"every": 2, "set": {"x": "(1 - p) * x"}}}
    written = noisy(model(3000, {"p": 0}, harvest, x=(0.5, "x * (1 - x)")), x="0.6 * x")
    edge = 1 - 0.6**2 / 2
    growth = np.array([-0.06, 0.06])
    cube = run(
        written, grid={"p": 1 - np.exp(2 * (growth - edge))}, replicates={"n": 100},
        extinction={"threshold": 1e-20},
    )  # fmt: skip
    assert sweep.risk(cube).probability.values.ravel().tolist() == [1, 0]
    close(cube.growth_rate[0].mean(), growth[0], atol=0.01)
    close(cube.average[1].mean(), growth[1], atol=0.01)  # the mean of x makes up the growth


def test_without_noise_the_deterministic_course_returns():
    harvest = {"harvest": {"every": 0.7, "set": {"x": "0.6 * x"}}}
    plain = run(model(20, pulses=harvest, x=(0.5, "x * (2 - x)")))
    for noise in ("s * x", "s * sqrt(x)", "s"):
        written = noisy(model(20, {"s": 0}, harvest, x=(0.5, "x * (2 - x)")), x=noise)
        cube = run(written, grid={"s": [0, 1e-9]}, replicates={"n": 1})
        for name in ("final", "average", "minimum", "maximum"):
            close(cube[name].squeeze(), [plain[name].item()] * 2)


def test_cells_with_other_steps_share_their_luck():
    written = noisy(model(10, {"k": 1}, x=(0, "-k * x", True)), x=1)
    first, second = run(written, grid={"k": [3.9, 4.1]}, replicates={"n": 500}).final.values[..., 0]
    assert np.corrcoef(first, second)[0, 1] > 0.98


def test_each_state_has_noise_of_its_own_and_every_solver_the_same(solver):
    written = noisy(model(1, x=(0, "-x", True), y=(0, "-y", True)), x=1, y=1)
    cube = run(written, replicates={"n": 300}, solver={"noise_step": 0.1} | solver)
    assert abs(np.corrcoef(cube.final.values.T)[0, 1]) < 0.2
    close(
        cube.final, run(written, replicates={"n": 300}, solver={"noise_step": 0.1}).final, atol=1e-6
    )


def test_a_population_that_noise_takes_below_zero_fails_and_is_not_extinct():
    cube = run(noisy(model(50, x=(0.1, "-x")), x=1), replicates={"n": 20})
    assert set(words(cube.status)) == {"negative"}
    assert sweep.risk(cube).probability.isnull().all()


def test_noise_too_fast_for_its_steps_fails_the_cell():
    assert words(
        run(noisy(model(1, x=(0, "-1e9 * x", True)), x=1), replicates={"n": 1}).status
    ) == ["out_of_steps"]


def test_what_noise_cannot_go_with_is_refused_by_name():
    delayed = noisy(model(x=(1, "-x(t - 1)")), x="x")
    assert "noise cannot be combined with delays" in refusal({"model": delayed})
    exact = noisy(model(pulses={"p": {"when": "x == 2", "set": {"x": 1}}}, x=(1, "x")), x="x")
    assert "== cannot be combined with noise" in refusal({"model": exact})
    written = noisy(model(x=(1, "x")), x="x")
    for title, key, value in [
        ("time", "longest", 99),
        ("record", "invasion", True),
        ("record", "lyapunov", True),
    ]:
        assert "cannot be combined with chance" in refusal({"model": written, title: {key: value}})
    assert "noise_step is 1e-12" in refusal({"model": written, "solver": {"noise_step": 1e-12}})


@pytest.mark.parametrize(
    ("strength", "end", "variance"),
    [
        ("where(300.2 < t < 300.21, 10, 0)", 1000, 1),
        ("where(mod(t, 1) < 0.2, 0.2, 0)", 10, 0.08),
        ("exp(-(t - 200)^2)", 1000, math.sqrt(math.pi / 2)),
    ],
)
def test_noise_that_comes_in_bursts_has_their_whole_variance(strength, end, variance):
    cube = run(noisy(model(end, x=(1, 0)), x=f"{strength} * x"), replicates={"n": 8000})
    close(np.log(cube.final).var(), variance, rtol=4 * math.sqrt(2 / 8000))


@pytest.mark.parametrize("solver", [{}, {"noise_step": 0.1}])
def test_demographic_noise_with_a_trickle_of_immigrants_is_often_near_zero(solver):
    inflows = np.array([0.01, 0.05, 0.2])
    written = noisy(model(12, {"m": 1}, x=(1, "m - x")), x="sqrt(x)")
    cube = run(written, grid={"m": inflows}, replicates={"n": 4000}, solver=solver)
    assert_share(cube.fate[..., 0] == 3, stats.gamma(2 * inflows, scale=0.5).cdf(1e-6))
    assert_share(cube.final[..., 0] < 0.01, stats.gamma(2 * inflows, scale=0.5).cdf(0.01))
