"""Finding cells that an older cube already holds."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from kernels.codes import OPEN, Evidence, Status
from kernels.fates import older
from kernels.fates.rule import JUDGED, judge
from kernels.fates.second_looks.invasion import PRECISELY
from sweep.errors import InputError
from sweep.plan.axes import Axis
from sweep.plan.chunks import extent
from sweep.plan.members import written_value
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import RESULTS
from sweep.results.declaration import Arrays
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import StoredCube
from sweep.store.differences import recipe_differences


def check_reusable(old: StoredCube, recipe: Recipe) -> None:
    if differences := recipe_differences(old.plan.recipe, recipe):
        listed = "".join(f"\n  {difference}" for difference in differences[:10])
        raise InputError(f"the cells of {old.folder.url} cannot be reused:{listed}")


class OldCells:
    """Looks cells up in a cube. One matches if all its parameters do, whether fixed or swept."""

    def __init__(self, cube: StoredCube) -> None:
        self.cube, self.plan, self.files = cube, cube.plan, cube.files
        self.lookups = [_lookup(axis) for axis in cube.plan.axes]

    def copy_into(
        self, arrays: Arrays, recipe: Recipe, points: Arrays, thresholds: Sequence[float]
    ) -> None:
        """Fill in the cells that match, unless the old cube has been replaced or removed.

        Where `longest` has changed, a cell stays pending unless the change is nothing to it.
        """
        is_older = self.cube.is_format_1
        stored = [name for name in arrays if not (is_older and RESULTS[name].since > 1)]
        stored = [name for name in stored if name not in JUDGED]  # the caller judges afresh
        if set(stored) - self.files.variables.keys():  # it is from before some result existed
            return
        old = self.plan.recipe
        inputs: Mapping[str, float | np.ndarray] = _members(recipe, old) | recipe.fixed | points
        count, chunking = len(arrays["status"]), self.files.chunking
        matches = np.ones(count, bool)
        for name, value in (_members(old, recipe) | old.fixed).items():
            matches &= inputs[name] == value
        indices = np.zeros((len(self.plan.axes), count), int)
        for row, (axis, lookup) in enumerate(zip(self.plan.axes, self.lookups, strict=True)):
            wanted = [np.broadcast_to(inputs[name], count) for name in axis.columns]
            places = lookup.index.get_indexer(pd.MultiIndex.from_arrays(wanted))
            indices[row] = np.where(places < 0, -1, lookup.to_numpy()[places])
        cells = np.flatnonzero(matches & (indices >= 0).all(axis=0))
        positions, within = np.divmod(indices[:, cells], np.array(chunking.chunk, int)[:, None])
        numbers = _flatten(positions, chunking.counts)
        for number in np.unique(numbers).tolist():
            chosen = numbers == number
            rows = _flatten(within[:, chosen], extent(chunking.region(number)))
            with suppress(DamagedChunk):  # what is pending or damaged is computed afresh
                found = {name: self.files.read(name, number)[rows] for name in stored}
                if not self.cube.has_same_results():
                    return
                here = {
                    name: np.broadcast_to(x, count)[cells[chosen]] for name, x in inputs.items()
                }
                if is_older:
                    found |= _from_format_1(found, recipe, here, thresholds)
                is_kept = self._stands(found, recipe, here)
                for name in arrays.keys() & found.keys():
                    arrays[name][cells[chosen][is_kept]] = found[name][is_kept]

    def _stands(self, cells: Arrays, recipe: Recipe, inputs: Arrays) -> np.ndarray:
        """Whether each cell had the same `longest`, or has no result that another could change."""
        before, longest = (r.value(r.system.longest, inputs) for r in (self.plan.recipe, recipe))
        judged = dict(cells)
        judge(judged, recipe.thresholds, recipe.signed_species)
        is_final = (judged["outcome"] != OPEN) & (cells["end_time"] <= longest)
        is_final &= (cells["evidence"] != Evidence.OLDER_RULE).all(axis=-1)
        # Under a table that does not repeat, `longest` sets the length of every run.
        is_final &= all(table.repeat for table in recipe.model.tables.values())
        if "invasion_rate" in cells:  # it comes from another run, whose length is not stored
            is_final &= (longest > before) & _has_settled_rates(cells)
        return np.asarray(is_final | (before == longest))


def _has_settled_rates(cells: Arrays) -> np.ndarray:
    """Whether each cell's invasion rates are all as precise as a run seeks, or do not exist."""
    rate, error = cells["invasion_rate"], cells["invasion_error"]
    is_precise = np.isfinite(error) & (error <= PRECISELY.exact * abs(rate))
    return np.asarray((is_precise | np.isnan(error)).all(axis=-1))


def _members(recipe: Recipe, other: Recipe) -> dict[str, float]:
    """The values that a recipe has written out, for the members that only the other names."""
    values = {name: written_value(recipe.model, name) for name in other.model.parameters}
    return {name: x.value for name, x in values.items() if x and x.op == "number"}


def _from_format_1(
    cells: Arrays, recipe: Recipe, inputs: Arrays, thresholds: Sequence[float]
) -> Arrays:
    """The results that format 1 lacks, as far as its own give them."""
    low, high = older.peak_bounds(cells, thresholds)
    end = recipe.value(recipe.system.end, inputs)
    return {
        "end_time": np.where(cells["status"] == Status.OK, end, np.nan),
        "trough": older.trough(cells),
        "evidence": np.where(np.isnan(low), Evidence.NONE, Evidence.OLDER_RULE),
        "peak_low": low,
        "peak_high": high,
    }


def _lookup(axis: Axis) -> pd.Series:
    index = pd.MultiIndex.from_arrays([column.astype(float) for column in axis.columns.values()])
    return pd.Series(np.arange(len(axis)), index)[~index.duplicated()]


def _flatten(indices: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.asarray(
        np.ravel_multi_index(tuple(indices), shape) if shape else np.zeros(indices.shape[1], int)
    )
