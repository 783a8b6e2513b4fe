"""What was run, read alike from a cube and from any answer."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.origin import SWEPT, THRESHOLDS, Extent, extents
from sweep.analysis.selection import labels_of
from sweep.errors import InputError
from sweep.plan.distributions import Distribution
from sweep.plan.goal import Choices, ends_of
from sweep.plan.recipe import Recipe
from sweep.plan.samples import sampled_names
from sweep.show.wording import listed
from sweep.store.view import CubeView, read_sweep


@dataclass(frozen=True)
class Study:
    name: str
    sweep: dict[str, Any]  # with the keys of a sweep file
    recipe: Recipe
    extents: dict[str, Extent]  # of the swept parameters, as far as they were selected
    thresholds: dict[str, float]
    software: dict[str, str]
    unknowns: dict[str, str] = field(default_factory=dict)  # how each was searched for or fitted

    def count(self, name: str, whole: int) -> int:
        """How many values of a parameter are here, of the `whole` number that the sweep had."""
        return min(self.extents[name]["count"], whole) if name in self.extents else whole

    def span(self, name: str) -> str:
        """The range of a parameter's values here, or its one value."""
        least, *_, greatest = labels_of(self.extents[name]["values"] * 2, 6)
        return f"at {least}" if least == greatest else f"from {least} to {greatest}"

    @property
    def distributions(self) -> dict[str, str]:
        """What each sampled parameter was drawn from, in words."""
        samples = self.sweep.get("samples", {})
        ranges = {
            k: Distribution.described(x).in_words() for k, x in samples.get("ranges", {}).items()
        }
        return dict.fromkeys(sampled_names(self.sweep), "the posterior of a fit") | ranges


def study_of_cube(view: CubeView) -> Study:
    dataset = view.dataset
    return Study(
        view.model_name, dict(view.sweep), view.recipe, extents(dataset, view.recipe),
        view.thresholds(), json.loads(dataset.attrs["software"]),
    )  # fmt: skip


def study_of_answer(answer: xr.Dataset) -> Study:
    if "sweep" not in answer.attrs:
        raise InputError("this dataset lacks the attribute sweep, which says what was run")
    sweep, attrs = json.loads(answer.attrs["sweep"]), answer.attrs
    unknowns, stand_ins = _unknowns(sweep, is_searched=SWEPT not in attrs)
    # A recipe needs a value for every parameter, though nothing is run with these.
    whole = {"grid": {}} | sweep | {"parameters": sweep.get("parameters", {}) | stand_ins}
    recipe, name = read_sweep(json.dumps(whole))[1], str(attrs.get("model_name", "model"))
    thresholds = json.loads(attrs.get(THRESHOLDS, "null")) or recipe.settings.extinction.threshold
    return Study(
        recipe.model.cast if name == "model" else name, sweep, recipe,
        json.loads(attrs.get(SWEPT, "{}")) | extents(answer, recipe),
        thresholds, json.loads(attrs.get("software", "{}")), unknowns,
    )  # fmt: skip


def _unknowns(sweep: dict[str, Any], is_searched: bool) -> tuple[dict[str, str], dict[str, float]]:
    """For each parameter that a search or a fit varied: how, and one value that it may take."""
    if fit := sweep.get("fit"):
        priors = {name: Distribution.described(x) for name, x in fit["free"].items()}
        words = {name: f"fitted, with a prior that is {x.in_words()}" for name, x in priors.items()}
        words |= dict.fromkeys(fit["set_by_the_data"], "given by the data")
        middles = {name: float(x.quantile(np.array(0.5))) for name, x in priors.items()}
        return words, dict.fromkeys(words, 1.0) | middles
    over = sweep["optimize"]["over"] if is_searched and "optimize" in sweep else {}
    words = {name: f"chosen {choices_in_words(x)}" for name, x in over.items()}
    return words, {name: ends_of(x)[0] for name, x in over.items()}


def choices_in_words(choices: Choices) -> str:
    if isinstance(choices, list):
        return f"from {listed([f'{x:.12g}' for x in choices])}"
    low, high = ends_of(choices)
    whole = " among whole numbers" * bool(choices.get("whole"))
    return f"from {low:.12g} to {high:.12g}{whole}{' on a log scale' * ('log' in choices)}"
