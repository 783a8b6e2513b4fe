"""Running the further cells that Sobol's indices need, where parameters are sampled."""

import math
from dataclasses import dataclass

import numpy as np

from sweep.analysis.pools import columns_along
from sweep.analysis.sensitivity.estimates import mixtures
from sweep.analysis.sensitivity.gaps import Cause, Gaps, likely_causes
from sweep.analysis.sensitivity.question import Question
from sweep.evaluate.draws import Runs
from sweep.execute.choice import Resources
from sweep.plan.distributions import Distribution
from sweep.plan.samples import unit_points
from sweep.results.evaluation import value_of

_FEWEST_POINTS, _MOST_POINTS = 256, 65_536  # in each set: with fewer, intervals are not reliable
_MOST_FOR_OTHER_AXES = 8192  # the points, as far as the axes beside the samples raise them


@dataclass(frozen=True)
class Design:
    points: np.ndarray  # (A and B, parameters, points)
    values: np.ndarray  # (sets of `mixtures`, points), NaN in the gaps
    gaps: Gaps

    def as_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, as (parameters, points), and the values, at the independent points."""
        return np.hstack(list(self.points)), self.values[:2].ravel()


def run_design(question: Question, resources: Resources) -> Design:
    """Draw A and B, and run them and their mixtures.

    The cube's own samples cannot serve as A, unless B happens to be evenly spread against them.
    """
    view, names, expression = question.view, question.names, question.expression
    samples, count = view.sweep["samples"], _count_points(question)
    shares = unit_points("sobol", count, 2 * len(names), samples["seed"]).T
    points = np.array(
        [_quantile(question, name, u) for name, u in zip(names * 2, shares, strict=True)]
    ).reshape(2, len(names), count)
    draws = [columns_along(view, dim) for dim in question.averaged]
    held = {
        name: np.full(count, view.parameter(name).values.flat[0], float)
        for name in view.recipe.swept
        if name not in names and not any(name in columns for columns in draws)
    }
    recipe, sets = view.recipe.at_thresholds(view.thresholds()), mixtures(len(names))
    values, counts = [], np.zeros(len(Cause), int)
    resources.progress.warn_of_compiling()
    with resources.executor() as executor:
        runs = Runs(recipe, expression.variables, draws, executor)
        with resources.progress.counting(executor.cells_done, len(sets) * count * runs.draws):
            for is_from_b in sets:
                mixed = np.where(is_from_b[:, None], points[1], points[0])
                for arrays, inputs in runs.blocks(held | dict(zip(names, mixed, strict=True))):
                    found = value_of(expression.expr, arrays, inputs)[:, 0]
                    causes = likely_causes(arrays["status"], arrays).max(axis=1)
                    counts += np.bincount(causes * ~np.isfinite(found), minlength=len(Cause))
                    values.append(np.where(np.isfinite(found), found, np.nan))
    return Design(points, np.concatenate(values).reshape(len(sets), count), Gaps(counts))


def _count_points(question: Question) -> int:
    """As many as the cube has, rounded up to a power of 2, at which Sobol's points are even."""
    cells = math.prod(question.view.dataset.sizes[dim] for dim in question.along)
    wanted = max(question.view.sweep["samples"]["n"], min(cells, _MOST_FOR_OTHER_AXES))
    return min(max(1 << int(wanted - 1).bit_length(), _FEWEST_POINTS), _MOST_POINTS)


def _quantile(question: Question, name: str, shares: np.ndarray) -> np.ndarray:
    """A parameter without a range takes each of its values in the cube equally often."""
    ranges = question.view.sweep["samples"]["ranges"]
    if name in ranges:
        return Distribution.described(ranges[name]).quantile(shares)
    values = np.sort(question.view.parameter(name).values.astype(float))
    return values[(shares * len(values)).astype(int)]
