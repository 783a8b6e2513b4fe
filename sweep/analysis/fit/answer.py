"""Fitting from start to finish, and the dataset that holds a fit."""

import json
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.answers import ANSWER
from sweep.analysis.fit import diagnosis
from sweep.analysis.fit.course import course_times, courses
from sweep.analysis.fit.optima import FINE, Optima, climb, distinct, find_optima
from sweep.analysis.fit.posterior import Chains, Posterior, sample
from sweep.analysis.fit.prediction import Predictor
from sweep.analysis.fit.problem import Problem
from sweep.analysis.selection import format_value
from sweep.errors import SweepError
from sweep.execute.choice import Resources
from sweep.plan.fitted import DOUBTS, FIT
from sweep.results.conventions import conforming
from sweep.results.remedies import remedy
from sweep.store import schema

_ENDS = (2.5, 97.5)


def fit_model(problem: Problem, resources: Resources) -> xr.Dataset:
    """`sweep.fit` has the details."""
    resources.progress.warn_of_compiling()
    rng = np.random.default_rng([problem.seed, 1])
    with resources.executor() as executor:
        predictor = Predictor(problem, executor)
        with resources.progress.counting(lambda: predictor.runs, None):
            optima, hits = find_optima(predictor)
            _refuse_impossible(predictor, optima)
            modes, posterior = climb(predictor, optima.points, FINE, True), Posterior(predictor)
            walkers, before = posterior.walkers_around(modes, rng), predictor.failures.copy()
            chains = sample(
                posterior.log_density, walkers, problem.seed, problem.effort, problem.draws
            )
            failures = predictor.failures - before
            best = _best_of_all(predictor, optima, chains)
            positions = chains.draws(problem.draws, rng)
            answer = _as_dataset(predictor, best, positions, posterior.scales(positions), chains)
            answer, doubts = diagnosis.diagnose(answer, predictor, best, modes, hits, failures)
    return answer.assign_attrs({DOUBTS: "\n".join(doubts)})


def _refuse_impossible(predictor: Predictor, optima: Optima) -> None:
    problem = predictor.problem
    if not len(optima.points):
        status = Status(int(predictor.failures.argmax()))
        if status == Status.OK:
            raise SweepError("what is observed has no value, or no finite one, in any run")
        mend = remedy(status, problem.plan.recipe)
        raise SweepError(f"every run within the ranges failed ({status.name.lower()}): {mend}")
    for column, expected in zip(
        problem.columns, predictor.expected(optima.points[:1]), strict=True
    ):
        if (is_impossible := column.error.is_impossible(expected)[0]).any():
            row = int(column.rows[is_impossible.argmax()])
            raise SweepError(
                f"{problem.counts.place_of(row, column.name)} holds a count above 0, where even "
                f"the best fit has none of {column.text}. With {column.error.name} errors that "
                "cannot happen. Check the start, the pulses' times and before_pulses"
            )


def _best_of_all(predictor: Predictor, optima: Optima, chains: Chains) -> Optima:
    """Where the likelihood jumps, the walkers may have found a higher point than the search."""
    top = chains.densities.argmax(axis=0), np.arange(chains.densities.shape[1])
    found = chains.positions[top][np.argsort(-chains.densities[top]), : predictor.dimensions]
    return climb(predictor, np.vstack([optima.points[:1], distinct(found)[:4]]), FINE)


def _as_dataset(
    predictor: Predictor, best: Optima, positions: np.ndarray, scales: np.ndarray, chains: Chains
) -> xr.Dataset:
    problem, count, point = predictor.problem, predictor.dimensions, best.points[:1]
    draws, plan = predictor.values(positions[:, :count]), problem.plan
    low, high = np.percentile(draws, _ENDS, axis=0)
    by_parameter = {
        "estimate": (predictor.values(point)[0], "value of greatest likelihood"),
        "low": (low, "lower end of the 95% interval"),
        "high": (high, "upper end of the 95% interval"),
        "r_hat": (chains.r_hat[:count], "disagreement of the chains, which should be near 1"),
        "effective_draws": (chains.effective[:count].round(), "worth in independent draws"),
    }
    variables: dict[str, Any] = {
        name: ("parameter", x, {"long_name": title}) for name, (x, title) in by_parameter.items()
    }
    variables["draws"] = ("draw", "parameter"), draws, {"long_name": "draws from the posterior"}
    variables["converged"], variables["log_likelihood"] = chains.has_converged, best.heights[0]
    times = course_times(predictor, point)
    variables |= _by_count(predictor, point, scales)
    variables |= courses(predictor, point, positions[:, :count], times, _ENDS)
    units = conforming(
        {"units": plan.recipe.model.time_units} if plan.recipe.model.time_units else {}
    )
    coords = {
        "parameter": np.array(list(problem.priors), object),
        "draw": np.arange(len(draws)),
        "column": np.array([column.name for column in problem.columns], object),
        "experiment": np.array(_experiment_labels(problem), object),
        "time": ("time", times, units),
    }
    attrs = {k: x for k, x in schema.attributes(plan).items() if k in ("model_name", "software")}
    described = {key: x for key, x in plan.describe().items() if key not in ("grid", "record")}
    attrs |= {"sweep": json.dumps(described | {"fit": problem.describe()}), ANSWER: FIT}
    return xr.Dataset(variables, coords, attrs)


def _experiment_labels(problem: Problem) -> list[str]:
    settings = problem.experiments.items()
    return [
        ", ".join(f"{name} = {format_value(x[i], 12)}" for name, x in settings) or "all"
        for i in range(problem.experiment_count)
    ]


def _by_count(predictor: Predictor, point: np.ndarray, scales: np.ndarray) -> dict[str, Any]:
    """Each count beside its fitted value, and each column's scale."""
    problem, labels = predictor.problem, np.array(_experiment_labels(predictor.problem), object)
    parts, best_scales = [], []
    for column, expected in zip(problem.columns, predictor.expected(point), strict=True):
        best_scales.append(scale := column.error.best_scale(expected))
        parts.append({
            "count_column": np.full(len(column.rows), column.name, object),
            "count_experiment": labels[problem.experiment_of_row[column.rows]],
            "count_time": problem.counts.times[column.rows],
            "observed": column.error.counts,
            "fitted": expected[0],
            "residual": column.error.residuals(expected, scale)[0],
        })  # fmt: skip
    found = {name: ("count", np.concatenate([x[name] for x in parts])) for name in parts[0]}
    has_scale = np.isfinite(scales[0])
    low, high = np.percentile(np.where(has_scale, scales, np.nan), _ENDS, axis=0)
    scale = np.where(has_scale, np.concatenate(best_scales), np.nan)
    return found | {
        "scale": ("column", scale),
        "scale_low": ("column", low),
        "scale_high": ("column", high),
    }
