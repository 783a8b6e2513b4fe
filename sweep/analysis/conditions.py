"""Where any condition on the results changes."""

import warnings

import numpy as np
import xarray as xr

from kernels.codes import Fate
from sweep.analysis.brackets import Brackets, Method, Side, bisect
from sweep.analysis.compute import computed, drawn_dims, warn_of_spans
from sweep.analysis.crossings import (
    BRACKETS_AT_ONCE,
    as_dataset,
    changes_along,
    check_tolerance,
    must_be_whole,
    points_on,
)
from sweep.analysis.pools import columns_along
from sweep.analysis.selection import require_grid_axis
from sweep.analysis.widening import PADDING, confirm
from sweep.errors import InputError, as_known
from sweep.evaluate.draws import Runs, tighter
from sweep.execute.choice import Resources
from sweep.model.indexed.families import split_heading
from sweep.results.declaration import Arrays
from sweep.results.language import ResultExpression, read_condition
from sweep.store.view import CubeView

_OF_THESE_DRAWS = (
    "The brackets are exact for this cube's samples, replicates and starts, and leave out the "
    "error of drawing them. To see that error, run the sweep with another seed."
)


def is_a_condition(view: CubeView, text: str) -> bool:
    """Whether a text that names a boundary is meant as a condition, and not as a species."""
    if as_known(text, view.all_species) in view.all_species:
        return False
    return text in view.recipe.settings.results or not split_heading(text)[0].isidentifier()


def find_where(
    view: CubeView, text: str, along: str, tolerance: float, resources: Resources
) -> xr.Dataset:
    """Narrow every change of a condition along an axis. `sweep.boundary` has the details."""
    recipe, along = view.recipe.at_thresholds(view.thresholds()), as_known(along, view.dims)
    condition, truth = read_condition(text, recipe), computed(view, text)
    require_grid_axis(view, along, "to search along")
    check_tolerance(tolerance)
    drawn = drawn_dims(view) if condition.has_mean else []
    if any(dim in truth.dims for dim in drawn):
        raise InputError("a condition with a mean must have all its results inside a mean")
    warn_of_spans(view, text)
    dims = [dim for dim in view.dims if dim not in (along, *drawn)]
    fate = xr.where(truth == 1, Fate.PERSISTENT, xr.where(truth == 0, Fate.EXTINCT, Fate.UNKNOWN))
    lines, fails, holds = changes_along(fate, view.dataset.status.min(drawn), along, dims)
    given = Brackets(along, points_on(view, dims, lines), fails, holds)
    axes = [columns_along(view, dim) for dim in drawn]
    first = {name: x[:1] for columns in axes for name, x in columns.items()}
    is_whole = must_be_whole(view, Brackets(along, given.others | first, fails, holds))
    limits = float(view.dataset[along].min()), float(view.dataset[along].max())
    resources.progress.warn_of_compiling()
    ends, unsure = given.ends, 0
    with resources.executor() as executor, resources.progress.counting(executor.cells_done, None):
        usual, tight = (
            _side(condition, Runs(recipe, condition.variables, axes, executor, **changes))
            for changes in ({}, tighter(recipe))
        )
        for start in range(0, len(given), BRACKETS_AT_ONCE):
            part = slice(start, start + BRACKETS_AT_ONCE)
            found = bisect(given[part], usual, (1 - 2 * PADDING) * tolerance, is_whole)
            both = np.ones(found.ends.shape, bool)
            found, is_unsure = confirm(found, given[part], both, tight, limits, tolerance, is_whole)
            ends[:, part], unsure = found.ends, unsure + int(is_unsure.sum())
    _warn(along, unsure, bool(drawn and len(given)), _share_unknown(truth))
    attrs = {"where": text, "along": along, "tolerance": tolerance}
    return as_dataset(view, dims, lines, _parts(given.with_ends(ends)), attrs)


def _side(condition: ResultExpression, runs: Runs) -> Side:
    def side(brackets: Brackets, values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(2 * runs.values(condition.expr, brackets.cells(values)) - 1).astype(
            int
        )

    return side


def _parts(found: Brackets) -> Arrays:
    return {
        "low": found.low,
        "high": found.high,
        "value": found.ends.mean(axis=0),
        "method": np.full(len(found), Method.CONDITION),
        "holds_above": found.alive > found.dead,
    }


def _share_unknown(truth: xr.DataArray) -> float:
    return float(truth.isnull().mean())


def _warn(along: str, unsure: int, has_draws: bool, unknown: float) -> None:
    doubts = [
        f"For {unsure:,} of the crossings, a tighter solver finds no change up to an end of the "
        f"axis '{along}', so there may be none." * bool(unsure),
        f"The condition has no value in {unknown:.2%} of the cells, which are undecided, failed or "
        "pending, or lack a result that it reads. A change there is found only between cells with "
        "opposite values." * bool(unknown),
        _OF_THESE_DRAWS * has_draws,
    ]
    for doubt in filter(None, doubts):
        warnings.warn(doubt, stacklevel=4)
