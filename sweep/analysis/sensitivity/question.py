"""What is asked of a cube: the result, the parameters that vary, and the method that they allow."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from sweep.analysis.compute import drawn_dims, expression_for
from sweep.analysis.groupings import is_a_full_grid
from sweep.analysis.pools import numbered
from sweep.errors import InputError
from sweep.plan.own_results import MEAN
from sweep.plan.samples import sampled_names
from sweep.results.catalogue import RESULTS
from sweep.results.language import READING, ResultExpression, operands, read_expression
from sweep.store.view import CubeView

_MOST_SPECIES = 53  # in an outcome, which has a bit for each, and is handled as a float


class Method(StrEnum):
    GRID = "grid"
    RUNS = "further runs"
    CURVES = "fitted curves"


@dataclass(frozen=True)
class Question:
    view: CubeView
    expression: ResultExpression
    averaged: list[str]  # the dimensions that its mean is over
    along: dict[str, list[str]]  # the parameters that vary along each other dimension
    method: Method
    why_curves: str = ""

    @property
    def names(self) -> list[str]:
        return [name for names in self.along.values() for name in names]

    @property
    def is_code(self) -> bool:
        """Whether the result's numbers only name kinds, so that their sizes mean nothing."""
        root = self.expression.plain
        name = root.value.variable if root.op == READING else ""
        if name in RESULTS:
            return name == "outcome" or RESULTS[name].codes is not None
        return bool(name) and "flag_meanings" in self.view.dataset[name].attrs


def without_samples(view: CubeView) -> CubeView:
    """A view in which a mean is not over the samples, since that would leave nothing to explain."""
    return replace(view, sweep={key: x for key, x in view.sweep.items() if key != "samples"})


def read_question(view: CubeView, text: str) -> Question:
    expression = expression_for(view, text)
    if {*sampled_names(view.sweep)} & {*view.parameters} and _can_run(view, text):
        expression = read_expression(text, view.recipe)  # even if only its value was kept
    if "outcome" in expression.variables and len(view.all_species) > _MOST_SPECIES:
        raise InputError(
            f"outcomes of more than {_MOST_SPECIES} species cannot be told apart here. Ask about "
            "richness, or about one species, as in extinct(x)"
        )
    for name in view.recipe.swept:
        view.parameter(name)  # it refuses a selection that has dropped the values
    averaged = _averaged(view, expression)
    varying = [x for x in view.parameters if len(np.unique(view.parameter(x))) > 1]
    along = {
        dim: names
        for dim in view.dims
        if dim not in averaged
        and (names := [x for x in varying if view.parameter(x).dims == (dim,)])
    }
    if not along:
        raise InputError(
            "no parameter varies here, so there is nothing for the result to be sensitive to. "
            "Select fewer axes, or add a [grid] or [samples] to the sweep"
        )
    if why := _why_curves(view, expression, along):
        return Question(view, expression, averaged, along, Method.CURVES, why)
    is_sampled = not {*sampled_names(view.sweep)}.isdisjoint(varying)
    return Question(view, expression, averaged, along, Method.RUNS if is_sampled else Method.GRID)


def _can_run(view: CubeView, text: str) -> bool:
    """Whether a result follows from a run alone, and not from a variable that the user added."""
    recipe = view.recipe
    held = view.own - recipe.settings.results.keys() - RESULTS.keys()
    read = read_expression(text, recipe, held).variables
    return all(name in RESULTS and view.name_of(name) not in view.own for name in read)


def _averaged(view: CubeView, expression: ResultExpression) -> list[str]:
    if not expression.has_mean:
        return []
    if sampled_names(view.sweep) and {*numbered(view)}.isdisjoint(view.recipe.swept):
        raise InputError(
            "here a mean is over replicates and starts only, since one over the samples would "
            "leave nothing to explain, and this cube has neither. Ask for the result without mean"
        )
    outside = operands(expression.plain)
    if any(x.op == READING or (x.op != MEAN and x.value in numbered(view)) for x in outside):
        raise InputError("a result with a mean must have all its variables inside a mean")
    return drawn_dims(without_samples(view))


def levels_of(view: CubeView, names: list[str]) -> list[np.ndarray]:
    """The rank of each value of some parameters among its distinct values."""
    return [np.unique(view.parameter(name).values, return_inverse=True)[1] for name in names]


def _why_curves(view: CubeView, expression: ResultExpression, along: dict[str, list[str]]) -> str:
    """Why only first-order shares can be given, or "" if there is no such reason."""
    samples, sampled = view.sweep.get("samples", {}), set(sampled_names(view.sweep))
    for dim, names in along.items():
        levels = levels_of(view, names)
        counts = [int(level.max()) + 1 for level in levels]
        if sampled.isdisjoint(names):
            if len(names) > 1 and not is_a_full_grid(levels, counts):
                return (
                    f"The values of {_listed(names)} do not form a full grid, so they may be "
                    "correlated, and Sobol's indices need independent parameters."
                )
        elif len(drawn := [name for name in names if name in samples.get("draws", {})]) > 1:
            return (
                f"The values of {_listed(drawn)} are a fit's draws, which are correlated, and "
                "Sobol's indices need independent parameters."
            )
        elif not (sampled >= {*names} and _are_all(view, dim, levels, samples["n"])):
            return (
                "These are not just the sweep's samples, all of them and along a dimension of "
                "their own, so their ranges no longer say where to run further cells."
            )
        elif not _can_run(view, expression.text):
            return "The result reads a variable of your own, which further runs cannot give."
    return ""


def _are_all(view: CubeView, dim: str, levels: list[np.ndarray], count: int) -> bool:
    labels = view.dataset[dim].values if dim in view.dataset.coords else levels[0]
    return len(labels) == count == len(np.unique(labels))


def _listed(names: list[str]) -> str:
    shown = names if len(names) <= 6 else [*names[:5], f"{len(names) - 5} others"]
    return f"{', '.join(shown[:-1])} and {shown[-1]}"
