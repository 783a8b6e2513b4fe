"""The dataset of the best policies, and what a user must be told about it."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.answers import ANSWER, ROWS, has_part, named, part
from sweep.analysis.optimize.group import Caution, Finding
from sweep.analysis.optimize.problem import Problem
from sweep.evaluate.draws import Runs
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import kept_variables
from sweep.results.conventions import conforming
from sweep.results.declaration import Arrays, Variable, flags
from sweep.results.evaluation import mean_over_draws, value_of
from sweep.results.remedies import remedy
from sweep.store import schema

OPTIMIZE = "optimize"
_TITLES = {
    "feasible": "whether a policy was found that meets the constraints",
    "finding": "what the search found",
    "on_bound": "ends of the ranges at which the policy lies",
    "caution": "doubts about the policy",
    "unknown": "share of the surveyed policies that failed or had no value",
    "failure": "status of a surveyed policy that failed, if any did",
    "margin": "room to spare in the constraint",
    "fresh_objective": "objective on fresh draws",
    "fresh_margin": "room to spare in the constraint, on fresh draws",
}
_FINDINGS = {
    Finding.NOTHING_FEASIBLE: "no policy was found that meets the constraints. margin says how "
    "near the nearest came. Widen the ranges, or ease a constraint. One with == is seldom met "
    "exactly, so give it a band",
    Finding.NOTHING_KNOWN: "every policy that was tried failed, or had no value",
    Finding.FAILED_THE_CHECK: "the policies that seemed feasible were not so at a tighter "
    "tolerance, or on fresh draws. Add more draws, or lower rtol under [solver]",
}
_CAUTIONS = {
    Caution.NOT_CONVERGED: "the search did not converge, so a better policy may lie near. Raise "
    "effort under [optimize], or search over fewer parameters",
    Caution.SENSITIVE: "the objective changes by over 0.1% at a tighter tolerance, as it does in "
    "chaos, so the search may have picked a lucky run. Lengthen the run, or average over [starts]",
    Caution.BESIDE_UNKNOWN: "the best policy borders on some that fail, are undecided or have no "
    "value, and one of those may be better. If they are undecided, raise longest under [time]",
}
_SHORT_ON_FRESH_DRAWS = (
    "a constraint misses on the fresh draws, though by less than their sampling error: see "
    "fresh_margin. To be sure of it, ask for a little more than you need, or add draws"
)


def as_answer(problem: Problem, found: Arrays, runs: Runs) -> xr.Dataset:
    """Lay out what the searches found, with the other results at each policy."""
    plan, is_found = (
        replace(problem.plan, axes=tuple(problem.axes)),
        found["finding"] == Finding.FOUND,
    )
    cells, dims = np.flatnonzero(is_found), tuple(axis.name for axis in problem.axes)
    points, coords = found["point"][cells], schema.coordinates(plan)
    others = _others(problem, runs, problem.parameters(cells, points))
    taken = [*coords, *problem.space.over, *(variable.name for variable, _ in others)]
    names = named(["objective", *_TITLES, "constraint"], taken)
    variables: dict[str, Any] = {}

    def add(name: str, values: np.ndarray, attrs: dict[str, Any], *further: str) -> None:
        variables[name] = dims + further, values.reshape(plan.shape + values.shape[1:]), attrs

    def where_found(variable: Variable, values: np.ndarray) -> None:
        spread = variable.blank((len(is_found),))
        spread[cells] = values
        add(variable.name, spread, variable.attrs, *variable.dims)

    for name, values in problem.space.policies(points).items():
        where_found(Variable(name, (), (), "f8", np.nan, _described(problem, name)), values)
    add(names["objective"], found["objective"], {"long_name": problem.goal.objective})
    for name, (values, attrs) in _verdicts(problem, found).items():
        further = [names["constraint"]] * (values.ndim - 1)
        add(names[name], values, {"long_name": _TITLES[name], **attrs}, *further)
    for variable, values in others:
        where_found(variable, values)
    coords[names["constraint"]] = names["constraint"], np.array(problem.goal.such_that, object), {}
    used = {dim for dimensions, _, _ in variables.values() for dim in dimensions}
    of_a_cube = schema.attributes(problem.plan)
    attrs = {key: of_a_cube[key] for key in ("model_name", "sweep", "software")}
    attrs |= {ANSWER: OPTIMIZE, ROWS: "cells"}
    return xr.Dataset(variables, {k: x for k, x in coords.items() if x[0] in used}, attrs)


def _described(problem: Problem, name: str) -> dict[str, Any]:
    choices, parameter = problem.space.over[name], problem.recipe.model.parameters.get(name)
    attrs = {"scale": "log" if isinstance(choices, dict) and "log" in choices else "linear"}
    attrs |= {"long_name": parameter.doc, "units": parameter.units} if parameter else {}
    return conforming({key: text for key, text in attrs.items() if text})


def _verdicts(problem: Problem, found: Arrays) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
    is_found = found["finding"] == Finding.FOUND
    on_bound = problem.space.bounds_reached(np.nan_to_num(found["point"])) * is_found
    verdicts = {
        "feasible": (is_found, {}),
        "finding": (found["finding"].astype(np.int8), flags(Finding)),
        "on_bound": (on_bound, _bits(problem.space.bounds)),
        "caution": (
            found["caution"].astype(np.int8),
            _bits([str(x.name).lower() for x in Caution]),
        ),
        "unknown": (found["unknown"], {}),
        "failure": (found["failure"].astype(np.int8), flags(Status)),
    }
    wanted = ["margin"] * bool(problem.constraints)
    wanted += ["fresh_objective", *["fresh_margin"] * len(wanted)] * bool(problem.drawn)
    return verdicts | {name: (found[name], {}) for name in wanted}


def _bits(words: list[str]) -> dict[str, Any]:
    return {"flag_masks": [1 << bit for bit in range(len(words))], "flag_meanings": " ".join(words)}


def _others(problem: Problem, runs: Runs, parameters: Arrays) -> list[tuple[Variable, np.ndarray]]:
    """The user's results and the cube's variables, each as its mean over any draws."""
    declared = {
        name: Variable(name, (), (), "f8", np.nan, {"long_name": name, "expression": text})
        for name, text in problem.recipe.settings.results.items()
    }
    declared |= {x: v for x, v in kept_variables(problem.recipe).items() if x in problem.reported}
    parts = {name: [variable.blank((0,))] for name, variable in declared.items()}
    for arrays, inputs in runs.blocks(parameters):
        arrays |= {name: value_of(x.expr, arrays, inputs) for name, x in problem.results.items()}
        for name in declared:
            parts[name].append(mean_over_draws(arrays[name])[:, 0])
    return [(variable, np.concatenate(parts[name])) for name, variable in declared.items()]


def doubts_about(answer: xr.Dataset, recipe: Recipe) -> Iterator[str]:
    """A sentence for each kind of search that found nothing, or whose policy needs care."""
    finding, caution, on_bound, unknown, failure = (
        part(answer, name).values
        for name in ("finding", "caution", "on_bound", "unknown", "failure")
    )

    def where(is_so: np.ndarray, text: str) -> Iterator[str]:
        if count := int(is_so.sum()):
            some = f"In {count:,} of the {is_so.size:,} searches, {text}."
            yield some if is_so.size > 1 else f"{text[0].upper()}{text[1:]}."

    for code, text in _FINDINGS.items():
        yield from where(finding == code, text)
    over = recipe.settings.optimize.over if recipe.settings.optimize else ()
    for bit, (name, end) in enumerate(itertools.product(over, ("low", "high"))):
        text = f"the best {name} is at the {end} end of its range, so a wider range may do better"
        yield from where(on_bound >> bit & 1, text)
    for flag, text in _CAUTIONS.items():
        yield from where((caution & flag) > 0, text)
    if has_part(answer, "fresh_margin"):
        is_short = (
            (part(answer, "fresh_margin").values < 0).reshape(*finding.shape, -1).any(axis=-1)
        )
        yield from where(is_short & (finding == Finding.FOUND), _SHORT_ON_FRESH_DRAWS)
    for status in map(Status, np.unique(failure[failure > Status.OK])):
        text = f"some policies failed ({status.name.lower()}), and count as not feasible"
        yield from where(failure == status, f"{text}: {remedy(status, recipe).rstrip('.')}")
    text = (
        "over a tenth of the policies are undecided or have no value, and count as not feasible. "
        "A longer run, or longest under [time], may give them one"
    )
    yield from where((unknown > 0.1) & (failure == Status.OK), text)
