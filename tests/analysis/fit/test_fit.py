"""Fits, against closed forms, exact posteriors and SciPy's least squares."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, close, model
from made_up_counts import FREE, HARVESTED, TRUTH, field_counts, fitting, harvested, holds_the_truth
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import sweep
from sweep.analysis.fit.diagnosis import _on_a_ridge, _ridges
from sweep.plan.plan import read_plan

pytestmark = pytest.mark.slow

TIMES = np.arange(1.0, 21)
LEVEL = model(1, {"m": 1}, x=("m", 0))


def noisy(values, sd=0.05, seed=0):
    return values * np.exp(np.random.default_rng(seed).normal(0, sd, len(values)))


def assert_holds(fit, truth):
    for name, value in truth.items():
        found = fit.sel(parameter=name)
        assert abs(found.estimate - value) < found.high - found.low, name
    assert fit.converged and fit.identified.all() and not fit.on_bound.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("before", [False, True])
def test_the_estimate_is_that_of_least_squares_on_the_closed_form(before):
    counts = noisy(harvested(TIMES, **TRUTH, before=before))
    fit = sweep.fit(fitting({"time": TIMES, "stock": counts}, before_pulses=before))
    expected = optimize.least_squares(
        lambda x: np.log(harvested(TIMES, *x, before=before) / counts), [*TRUTH.values()],
        xtol=1e-14, ftol=1e-14,
    )  # fmt: skip
    close(fit.estimate, expected.x, 1e-4)
    sigma = np.sqrt(np.mean(expected.fun**2))
    close(fit.log_likelihood, stats.lognorm(sigma, scale=fit.fitted).logpdf(counts).sum())
    assert_holds(fit, TRUTH)


def test_the_posterior_of_a_mean_is_student_s():
    counts = np.random.default_rng(0).normal(10, 2, 8)
    free = {"m": {"linear": [0, 50]}}
    fit = sweep.fit(
        fitting({"time": TIMES[:8], "stock": counts}, free, LEVEL, error="normal", draws=20000)
    )
    exact = stats.t(7, counts.mean(), stats.sem(counts))
    close([fit.low[0], fit.high[0]], exact.interval(0.95), 0, atol=0.15 * exact.std())
    assert stats.kstest(fit.draws[:, 0], exact.cdf).statistic < 0.03


@pytest.mark.parametrize(
    ("prior", "known"),
    [
        ({"log": [0.01, 100]}, stats.loguniform(0.01, 100)),
        ({"lognormal": {"median": 6, "sigma": 0.1}}, stats.lognorm(0.1, scale=6)),
        ({"normal": {"mean": 1, "sd": 0.5}, "min": 0}, stats.truncnorm(-2, np.inf, 1, 0.5)),
        ({"triangular": {"low": 0, "mode": 1, "high": 4}}, stats.triang(0.25, 0, 4)),
    ],
)
@pytest.mark.filterwarnings("ignore:The data (say little|disagree)")
def test_the_range_is_the_prior_and_leaves_the_estimate_alone(prior, known):
    counts = [3, 0, 4, 2, 5, 3]
    fit = sweep.fit(
        fitting({"time": TIMES[:6], "stock": counts}, {"m": prior}, LEVEL, error="poisson")
    )
    means = np.linspace(0.01, 20, 20001)
    density = known.pdf(means) * stats.poisson(means[:, None]).pmf(counts).prod(axis=1)
    below = np.interp(np.sort(fit.draws[:, 0]), means, density.cumsum() / density.sum())
    assert stats.kstest(below, "uniform").statistic < 0.06
    close(fit.estimate, max(np.mean(counts), known.ppf(1e-7)), 1e-4)


def test_a_negative_binomial_has_scipy_s_likelihood_and_poisson_s_misfit_is_said():
    counts = np.random.default_rng(0).negative_binomial(2, 2 / 42, 60)
    config = fitting({"time": np.arange(60), "stock": counts}, {"m": {"log": [1, 1000]}}, LEVEL)
    fit = sweep.fit(config | {"fit": config["fit"] | {"error": "negative_binomial"}})
    best = optimize.minimize_scalar(
        lambda k: -stats.nbinom(k, k / (k + counts.mean())).logpmf(counts).sum(), bounds=(0.1, 50)
    )
    close([fit.estimate[0], fit.scale[0]], [counts.mean(), best.x], 5e-3)
    close(fit.log_likelihood, -best.fun, 1e-5)
    with pytest.warns(UserWarning, match="times as much as Poisson"):
        sweep.fit(config | {"fit": config["fit"] | {"error": "poisson"}})


def test_a_cycle_is_found_among_its_many_local_optima():
    def rates(_, y):
        return y[0] * (1.1 - 0.04 * y[1]), y[1] * (0.02 * y[0] - 0.7)

    times = np.arange(31.0)
    prey, predators = solve_ivp(rates, (0, 30), [15, 12], t_eval=times, rtol=1e-10).y
    cycle = model(
        1, dict.fromkeys("abcdUV", 1), u=("U", "u * (a - b * v)"), v=("V", "v * (d * u - c)")
    )
    truth = {"a": 1.1, "b": 0.04, "c": 0.7, "d": 0.02, "U": 15, "V": 12}
    free = {name: {"log": [x / 25, 4 * x]} for name, x in truth.items()}
    counts = {"time": times, "prey": noisy(prey, 0.2), "predators": noisy(predators, 0.2, 1)}
    assert_holds(
        sweep.fit(fitting(counts, free, cycle, observe={"prey": "u", "predators": "v"})), truth
    )


def test_the_timing_and_size_of_a_pulse():
    counts = noisy(harvested(TIMES, **TRUTH, every=6.4), 0.02)
    free = FREE | {"every": {"linear": [2, 15]}}
    assert_holds(sweep.fit(fitting({"time": TIMES, "stock": counts}, free)), TRUTH | {"every": 6.4})


def test_a_delay_and_a_table():
    """x' = -k T(t) x(t - lag) is a polynomial for two delays, where T is t."""
    lagged = model(1, {"k": 1, "lag": 1}, tables={"T": {"time": [0, 9], "value": [0, 9]}})
    lagged["states"] = {"x": {"initial": 1, "rate": "-k * T(t) * x(t - lag)", "signed": True}}
    times = np.linspace(0.1, 2.9, 29)
    late = np.maximum(times - 1.5, 0)
    exact = 1 - 0.3 * times**2 / 2 + 0.3**2 / 2 * (late**4 / 4 + 1.5 * late**3 / 3)
    counts = {"time": times, "stock": exact + np.random.default_rng(0).normal(0, 2e-3, 29)}
    free = {"k": {"log": [0.03, 3]}, "lag": {"linear": [0.2, 2.8]}}
    assert_holds(sweep.fit(fitting(counts, free, lagged, error="normal")), {"k": 0.3, "lag": 1.5})


def test_experiments_with_dates_gaps_and_repeated_times_and_a_share_that_is_seen():
    rows = []
    for plot, share in enumerate((0.2, 0.7, 0.7)):
        seen = noisy(0.4 * harvested(TIMES, **TRUTH | {"share": share}), 0.03, plot)
        dates = pd.Timestamp("2026-05-01") + pd.to_timedelta(TIMES, "D")
        rows += [(f"{d:%d.%m.%Y}", share, x) for d, x in zip(dates, seen, strict=True)]
    table = pd.DataFrame(rows, columns=["Date", "share", "Seen"]).sample(frac=1, random_state=0)
    table.loc[[3, 30], "Seen"] = np.nan
    table.to_csv("counts.csv", sep=";", decimal=",", index=False)
    stock = HARVESTED | {"time_units": "day", "start": "2026-05-01"}
    free = {"r": FREE["r"], "x0": FREE["x0"], "rho": {"beta": {"a": 1, "b": 1}}}
    wanted = {"data": {"file": "counts.csv", "time": "Date"}, "observe": {"Seen": "rho * x"}}
    with pytest.warns(UserWarning, match="2 gap|2 experiment"):
        fit = sweep.fit({"model": stock, "parameters": {"K": 500}, "fit": wanted | {"free": free}})
    assert_holds(fit, {"r": 0.6, "x0": 20, "rho": 0.4})
    assert fit.sizes["count"] == 58 and fit.experiment.values.tolist() == [
        "share = 0.2",
        "share = 0.7",
    ]


def test_a_count_before_a_pulse_at_the_start_sees_the_initial_value():
    stocked = model(1, {"m": 1}, {"stock": {"at": 0, "set": {"x": "x + 100"}}}, x=("m", 0))
    counts = {"time": [0, 0, 0, 1, 2], "stock": [7, 7.2, 6.8, 107.1, 106.9]}
    free = {"m": {"log": [1, 100]}}
    close(
        sweep.fit(fitting(counts, free, stocked, before_pulses=True, error="normal")).estimate,
        7,
        1e-5,
    )


def doubts(config):
    with pytest.warns(UserWarning) as caught:
        fit = sweep.fit(config)
    return fit, " ".join(str(x.message) for x in caught)


def test_what_the_data_cannot_determine_is_said():
    decay = model(1, dict.fromkeys(("a", "b", "idle", "m"), 1), x=("m", "-a * b * x"))
    free = {name: {"log": [0.05, 5]} for name in ("a", "b", "idle")} | {"m": {"log": [1, 90]}}
    fit, said = doubts(
        fitting({"time": TIMES, "stock": noisy(100 * np.exp(-0.2 * TIMES))}, free, decay)
    )
    assert "cannot tell a and b apart" in said and "say little about idle" in said
    assert "m is at the high end" in said and fit.on_bound.sel(parameter="m") == 1
    assert fit.identified.values.tolist() == [False, False, False, True]


def test_a_range_that_cuts_the_interval_is_said_though_the_estimate_is_inside():
    counts = {"time": TIMES, "stock": noisy(12 + 0 * TIMES, 0.2)}
    best = np.exp(np.log(counts["stock"]).mean())  # its standard error is about 4%
    fit, said = doubts(fitting(counts, {"m": {"log": [1, 1.03 * best]}}, LEVEL))
    assert "draws of m pile up against the high end" in said and not fit.on_bound.item()
    assert not sweep.fit(fitting(counts, {"m": {"log": [1, 1.15 * best]}}, LEVEL)).doubts


def test_a_parameter_that_only_tilts_a_ridge_is_not_named_with_it():
    a, b, c, tilt, noise = np.random.default_rng(0).normal(size=(5, 2000))
    pair = np.column_stack([a, a + 0.15 * tilt + 0.1 * noise, tilt])
    assert [x.tolist() for x in _ridges(pair, np.ones(3, bool))] == [[0, 1]]
    three = np.column_stack([b, b + c + 0.05 * noise, c])
    assert [x.tolist() for x in _ridges(three, np.ones(3, bool))] == [[0, 1, 2]]
    assert "b, total and c apart" in (said := _on_a_ridge(np.array(["b", "total", "c"]), three))
    assert "best of all total" in said


def test_a_prior_that_the_data_contradict_is_said():
    prior = {"m": {"normal": {"mean": 9, "sd": 0.1}}}
    _, said = doubts(fitting({"time": TIMES, "stock": noisy(12 + 0 * TIMES, 0.2)}, prior, LEVEL))
    assert "disagree with the prior of m" in said and "say little" not in said


def test_a_sweep_says_if_it_lacks_a_value_that_the_fit_held():
    config = fitting({"time": TIMES, "stock": noisy(harvested(TIMES, **TRUTH))})
    config["fit"]["free"] = {name: FREE[name] for name in ("K", "x0", "share")}
    held = {"parameters": {"r": TRUTH["r"] + 0.01}}
    mapped = config | {"samples": {"from": sweep.fit(config | held)}, "time": {"end": 3}}
    assert "The fit was made with r = " in " ".join(read_plan(mapped).notes)
    assert "The fit was made" not in " ".join(read_plan(mapped | held).notes)


def test_two_equal_optima_are_both_drawn_and_said():
    square = model(1, {"m": 1}, x=("m^2", 0))
    counts = {"time": TIMES, "stock": noisy(np.full(20, 4.0))}
    fit, said = doubts(fitting(counts, {"m": {"linear": [-5, 5]}}, square))
    assert "Separate sets" in said and abs((fit.draws > 0).mean() - 0.5) < 0.06


def test_a_model_that_misses_the_pattern_is_said():
    counts = {"time": TIMES, "stock": noisy(harvested(TIMES, **TRUTH | {"share": 0}))}
    assert "come in runs" in doubts(fitting(counts, {"m": {"log": [1, 1000]}}, LEVEL))[1]


def test_a_fit_that_cannot_be_is_an_error():
    counts, free = {"time": TIMES, "stock": TIMES}, {"m": {"log": [1, 9]}}
    with pytest.raises(sweep.SweepError, match=r"every run .* failed \(blew_up\)"):
        sweep.fit(fitting(counts, free, model(1, {"m": 1}, x=("m", "x^2"))))
    with pytest.raises(sweep.SweepError, match=r"line 1: .* even the best fit has none"):
        sweep.fit(fitting(counts, free, model(1, {"m": 1}, x=(0, "m * x")), error="poisson"))


def test_a_fit_depends_on_its_seed_alone(client):
    config = fitting(
        {"time": TIMES, "stock": noisy(np.full(20, 4.0))}, {"m": {"log": [1, 9]}}, LEVEL
    )
    xr.testing.assert_identical(sweep.fit(config, workers=1), sweep.fit(config, client=client))


def test_most_intervals_hold_the_truth():
    assert np.mean([holds_the_truth(seed) for seed in range(10)]) >= 0.85


def test_the_example_s_counts_are_those_that_we_make():
    pd.testing.assert_frame_equal(pd.read_csv(ROOT / "configs/field_counts.csv"), field_counts()[0])


def test_a_sweep_takes_a_fit_s_draws_and_then_needs_no_file(command):
    config = fitting({"time": TIMES, "stock": noisy(harvested(TIMES, **TRUTH))})
    fit = sweep.fit(config, "fit.nc")
    mapped = config | {"grid": {"share": [0.1, 0.99]}, "samples": {"from": "fit.nc", "n": 50}}
    with pytest.warns(UserWarning, match="draws of share are left out"):
        cube = sweep.run(mapped | {"time": {"end": 3}, "parameters": {"r": 9}}, "cube")
    draws = fit.draws.to_pandas()[["r", "K", "x0"]]
    assert {*zip(cube.r.values, cube.K.values, cube.x0.values, strict=True)} <= {
        *map(tuple, draws.values)
    }
    close(cube.final[0, :, 0], cube.K / (1 + (cube.K / cube.x0 - 1) * np.exp(-3 * cube.r)))
    for kind in "map", "course", "residuals", "pairs":
        command("plot", "fit.nc", "--kind", kind, "-o", f"{kind}.png")
    command("export", "fit.nc", "-o", "estimates.csv")
    command("export", "fit.nc", "--table", "count", "-o", "counts.csv")
    close(pd.read_csv("estimates.csv").estimate, fit.estimate, 1e-12)
    close(pd.read_csv("counts.csv").residual, fit.residual, 1e-12)
    Path("fit.nc").unlink()
    xr.testing.assert_equal(sweep.run("cube"), cube.load())


def test_the_course_misses_no_peak():
    times = np.arange(1, 61) + 0.3
    fit = sweep.fit(fitting({"time": times, "stock": noisy(harvested(times, **TRUTH))}))
    between = np.arange(0, 60, 0.01) + 0.005
    exact = harvested(between, *fit.estimate.values)
    close(np.interp(between, fit.time, fit.course.squeeze()), exact, 0.005)


def test_a_map_from_a_fit_keeps_its_doubts_and_does_not_trust_its_start(command):
    """A stock is harvested to below its Allee threshold, so no later plan can save it."""
    rate = "x * (0.2 * (x / 10 - 1) * (1 - x / 100) - where(t > 20, planned, h)) + 0 * idle"
    stock = model(300, {"x0": 1, "h": 0.5, "planned": 0, "idle": 0}, x=("x0", rate))
    past = solve_ivp(
        lambda _, x: x * (0.2 * (x / 10 - 1) * (1 - x / 100) - 0.5), (0, 20), [80], t_eval=TIMES
    )
    free = {"x0": {"log": [20, 100]}, "idle": {"linear": [0, 1]}}
    config = fitting({"time": TIMES + 2000, "stock": noisy(past.y[0])}, free, stock)
    fit, _ = doubts(config)
    mapped = config | {"samples": {"from": fit, "n": 8}, "parameters": {"x0": 50}}
    notes = " ".join(read_plan(mapped | {"grid": {"h": [0, 0.5]}}).notes)
    for phrase in "little about idle", "replace the values of x0", "starts again at time 0":
        assert phrase in notes
    with pytest.warns(UserWarning):
        forecast = sweep.run(mapped | {"grid": {"planned": [0, 0.1]}}, "forecast")
        rerun = sweep.run(mapped | {"parameters": {"h": 0}}, "rerun")
    assert not forecast.richness.any() and rerun.richness.all()
    assert sweep.verify(rerun)["depends_on_start"] == 1
    assert "little about idle" in " ".join(command("info", "rerun").stdout.split())
    sweep.report(fit, "fit.html")
    assert "first count, 2001. Pulses and seasons" in Path("fit.html").read_text("utf-8")


def test_a_sweep_from_a_fit_says_if_its_past_is_not_the_fit_s():
    harvest = {"every": 1, "set": {"x": "(1 - p) * x"}}
    parameters = {"x0": 1, "p": 0.1, "planned": 0, "later": 30}

    def stock(rate="x / 5", **pulses):
        return model(50, parameters, {"harvest": harvest} | pulses, x=("x0", rate))

    counts = {"time": TIMES, "stock": noisy(5 * (0.9 * np.exp(0.2)) ** TIMES)}
    fit = sweep.fit(fitting(counts, {"x0": {"log": [1, 100]}}, stock()))

    def said(written, **sections):
        config = {"model": written, "samples": {"from": fit, "n": 4}, "grid": {"planned": [0, 1]}}
        return " ".join(read_plan(config | sections).notes)

    def switched(when):
        return stock(harvest=harvest | {"set": {"x": f"(1 - where({when}, planned, p)) * x"}})

    future = {"first": 21, "every": 2, "set": {"x": "(1 - planned) * x"}}
    forecasts = [
        switched("t > 20"),
        switched("t - later > 0"),
        switched("not t < later"),
        stock("x / 5 - (t >= 25) * planned * x"),
        stock(harvest=harvest | {"count": 20}, future=future),
        stock(cull={"at": [22, 30], "set": future["set"]}),
        stock(cull={"every": 3, "when": "t > 20", "set": future["set"]}),
        stock() | {"states": {"cost": {"initial": 0, "rate": 1}} | stock()["states"]},
    ]
    assert [said(written) for written in forecasts] == [""] * len(forecasts)
    assert said(switched("t > later"), grid={"later": [20, 40]}) == ""
    assert "varying later changes the past" in said(switched("t > later"), grid={"later": [9, 40]})
    assert "varying planned changes the past" in said(switched("t > 19"))
    assert "varying planned changes the past" in said(stock(), parameters={"p": "planned / 2"})
    assert "was fitted, in x." in said(stock("x / 4"))
    assert "in the pulse harvest." in said(stock(harvest=harvest | {"count": 10}))
    assert "in the pulse future." in said(stock(future=future | {"first": 19}))
    assert "Only start 0" in said(stock(), starts={"ranges": {"x": {"log": [1, 9]}}})
