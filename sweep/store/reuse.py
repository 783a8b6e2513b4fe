"""Finding cells that an older cube already holds."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from sweep.errors import InputError
from sweep.plan.axes import Axis
from sweep.plan.chunks import extent
from sweep.plan.recipe import Recipe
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

    def copy_into(self, arrays: Arrays, inputs: Mapping[str, float | np.ndarray]) -> None:
        """Fill in the cells that match, unless the old cube has been replaced or removed."""
        if arrays.keys() - self.files.variables.keys():  # it is from before some result existed
            return
        count, chunking = len(arrays["status"]), self.files.chunking
        matches = np.ones(count, bool)
        for name, value in self.plan.recipe.fixed.items():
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
                found = {name: self.files.read(name, number)[rows] for name in arrays}
                if not self.cube.has_same_results():
                    return
                for name, values in found.items():
                    arrays[name][cells[chosen]] = values


def _lookup(axis: Axis) -> pd.Series:
    index = pd.MultiIndex.from_arrays([column.astype(float) for column in axis.columns.values()])
    return pd.Series(np.arange(len(axis)), index)[~index.duplicated()]


def _flatten(indices: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.asarray(
        np.ravel_multi_index(tuple(indices), shape) if shape else np.zeros(indices.shape[1], int)
    )
