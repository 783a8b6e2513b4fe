"""The sentences of a methods section on how each kind of answer was found."""

from collections.abc import Iterator

import xarray as xr

from sweep.analysis.answers import has_part, part
from sweep.analysis.optimize.problem import doubt_about_fresh_draws
from sweep.analysis.selection import labels_of
from sweep.analysis.sensitivity.question import Method
from sweep.evaluate.draws import tighter
from sweep.plan.distributions import Distribution
from sweep.plan.goal import Goal
from sweep.show.report.study import Study, choices_in_words
from sweep.show.wording import counted, listed

_ERRORS = {
    "lognormal": "log-normal",
    "poisson": "Poisson",
    "negative_binomial": "negative binomial",
}
_INDICES = {
    Method.GRID: "First-order, total and pairwise Sobol indices of {result} were computed exactly "
    "on the grid of {cells:,} runs.",
    Method.RUNS: "First-order, total and pairwise Sobol indices of {result} were estimated, with "
    "95% intervals, from {cells:,} further runs in Saltelli's design.",
    Method.CURVES: "First-order shares of the variance of {result} were estimated, with 95% "
    "intervals, by smoothing the results of {cells:,} runs against each parameter. They include "
    "what correlated parameters have in common.",
}


def on_the_search(answer: xr.Dataset, study: Study, goal: Goal) -> Iterator[str]:
    ranges = listed([f"{name} ({choices_in_words(x)})" for name, x in goal.over.items()])
    limits = f", subject to {listed(goal.such_that)}" * bool(goal.such_that)
    yield f"We chose {ranges} to {goal.sense} {goal.objective}{limits}."
    yield (
        "Each search surveyed the ranges, and refined its best points by differential evolution, "
        f"unless it could try every policy (seed {goal.seed}, effort {goal.effort:g}). A policy "
        "that failed or had no value counted as infeasible. Each answer was checked at a relative "
        f"tolerance of {tighter(study.recipe)['rtol']:g}."
    )
    if has_part(answer, "fresh_objective"):
        are_reused = doubt_about_fresh_draws(study.sweep.get("samples", {}))
        fresh = f"further draws, {'some' if are_reused else 'none'} of which the search had seen"
        yield (
            "The objective was averaged over the draws, and a constraint without a mean had to "
            f"hold in each. Each answer was then tried on {fresh}."
        )
    feasible = part(answer, "feasible")
    searches = f"{int(feasible.sum()):,} of the {feasible.size:,} searches"
    yield f"A feasible policy was found by {searches}." * (feasible.size > 1)


def on_continuation(answer: xr.Dataset) -> Iterator[str]:
    low, high = labels_of(answer.attrs["range"], 6)
    yield (
        f"Starting from the final states of those runs, we followed equilibria and periodic orbits "
        f"along {answer.attrs['along']}, from {low} to {high}, by pseudo-arclength continuation. "
        "Their stability was read from the multipliers of the linearised equations and pulses. "
        "Bifurcations were located at a relative tolerance of 1e-10, and period doublings were "
        "followed up to cycles of 8 periods. Orbits that no run led to may have been missed."
    )


def on_indices(answer: xr.Dataset) -> Iterator[str]:
    attrs = answer.attrs
    yield _INDICES[Method(attrs["method"])].format(**attrs)
    if lacking := sum(attrs[cause] for cause in ("failed", "undecided", "no_value", "pending")):
        yield f"Of those runs, {lacking:,} had no value, and the intervals were widened for them."
    if answer["prcc"].notnull().any():
        yield "We also computed partial rank correlation coefficients."


def on_the_fit(answer: xr.Dataset, study: Study) -> Iterator[str]:
    fit = study.sweep["fit"]
    observed = [
        f"{name}{f' as {text}' * (text != name)} with {_ERRORS.get(kind, kind)} errors"
        for (name, text), kind in zip(fit["observe"].items(), fit["error"].values(), strict=True)
    ]
    groups = f" from {answer['experiment'].size:,} experiments" * (answer["experiment"].size > 1)
    yield (
        f"We fitted {listed(list(fit['free']))} to {counted(answer['observed'].size, 'count')}"
        f"{groups}, modelling {listed(observed)}, which were taken to be independent."
    )
    if study.recipe.model.pulses:
        side = "before" if fit["before_pulses"] else "after"
        yield f"A count at the time of a pulse was taken to be made just {side} it."
    priors = [
        f"{Distribution.described(x).in_words()} for {name}" for name, x in fit["free"].items()
    ]
    yield f"The priors were {listed(priors)}."
    if answer["scale"].notnull().any():
        yield "The scale of the errors was estimated too, with a log-uniform prior."
    has_converged = "converged" if answer["converged"] else "did not converge"
    yield (
        "The estimates maximise the likelihood, and were found by the Levenberg–Marquardt method "
        f"from many points. Intervals are the central 95% of {answer['draw'].size:,} draws from "
        f"the posterior, made with the ensemble sampler emcee (seed {fit['seed']}). The sampler "
        f"{has_converged}: the largest R-hat was {answer['r_hat'].max().item():.3f}, and the "
        f"smallest effective sample size was {answer['effective_draws'].min().item():,.0f}."
    )
