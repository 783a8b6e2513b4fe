"""The lines of cells along an axis, and the dataset of the changes that are found on them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.blocks import map_blocks
from sweep.analysis.brackets import Brackets, Method, changes_of_fate
from sweep.analysis.naming import distinct_names
from sweep.errors import InputError
from sweep.plan.axes import REPLICATE
from sweep.plan.chunks import Region
from sweep.results.declaration import Arrays, flags
from sweep.store.view import CubeView

BRACKETS_AT_ONCE = 100_000  # to bound the memory
_TIGHTEST = 1e-14  # of a tolerance: a float has no more digits
_FRACTION = 0.382  # added to a whole number, to see whether the model refuses the result
_TITLES = {
    "low": "the change lies above this",
    "high": "the change lies below this",
    "survives_above": "1 if the species survives above the value, 0 if below",
    "holds_above": "1 if the condition holds above the value, 0 if below",
}


def check_tolerance(tolerance: float) -> None:
    if not _TIGHTEST <= tolerance < 1:
        raise InputError(f"the tolerance is relative: it must be between {_TIGHTEST:g} and 1")


def points_on(view: CubeView, dims: list[str], lines: np.ndarray) -> Arrays:
    """The parameters along `dims`, and those that were selected, of lines given by number."""
    shape = [view.dataset.sizes[dim] for dim in dims]
    positions = dict(zip(dims, np.unravel_index(lines, shape) if dims else (), strict=True))
    return view.points_at(positions, len(lines))


def changes_along(
    fate: xr.DataArray, status: xr.DataArray, along: str, dims: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each change of fate: its line's number, and the values at its dead and living ends."""
    order, shape = np.argsort(fate[along].values), [fate.sizes[dim] for dim in dims]
    values = fate[along].values[order].astype(float)
    numbers, arrays = (
        np.arange(int(np.prod(shape))).reshape(shape),
        {"fate": fate, "status": status},
    )

    def in_block(region: Region, block: Arrays) -> np.ndarray:
        fates, statuses = (block[name][..., order].reshape(-1, len(order)) for name in arrays)
        return changes_of_fate(fates, statuses == Status.PENDING, np.ravel(numbers[region]))

    lines, dead, alive = np.concatenate(list(map_blocks(in_block, arrays, dims)), axis=1)
    return lines, values[dead], values[alive]


def must_be_whole(view: CubeView, brackets: Brackets) -> bool:
    """Whether the parameter must be a whole number, as the count of a pulse must."""
    values, recipe = view.dataset[brackets.along].values, view.recipe
    between = brackets.cells(brackets.low + _FRACTION)
    counts = [needed.holds for needed in recipe.requirements if needed.key[-1] == "count"]
    between |= {REPLICATE: np.zeros(1)} if recipe.has_replicates else {}
    is_refused = any(not recipe.value(holds, between).all() for holds in counts)
    return is_refused and bool((values % 1 == 0).all())


def as_dataset(
    view: CubeView, dims: list[str], lines: np.ndarray, found: Arrays, attrs: Mapping[str, Any],
    kinds: Sequence[str] = (),
) -> xr.Dataset:  # fmt: skip
    """Lay out the crossings of numbered lines. With `kinds`, each line of cells has one of each."""
    cube, along, attrs = view.dataset, attrs["along"], dict(attrs)
    order = np.argsort(lines, kind="stable")
    rank = np.arange(len(lines)) - np.searchsorted(lines[order], lines[order])
    shape = [cube.sizes[dim] for dim in dims] + [len(kinds)] * bool(kinds)
    shape.append(int(rank.max(initial=0)) + 1)
    described = {"value": cube[along].attrs}
    described |= {name: {"long_name": title} for name, title in _TITLES.items() if name in found}
    described["method"] = flags(Method)
    coords: dict[Hashable, Any] = {
        name: c.variable for name, c in cube.status.coords.items() if {*c.dims} <= {*dims}
    }
    if kinds:
        [attrs["lines"]] = distinct_names(["line"], [*coords, along])
        coords[attrs["lines"]], dims = np.array(kinds, object), [*dims, attrs["lines"]]
    crossing, *titles = distinct_names(["crossing", *described], coords)
    variables = {}
    for title, (name, labels) in zip(titles, described.items(), strict=True):
        values = np.zeros(shape, np.int8) if name == "method" else np.full(shape, np.nan)
        values.reshape(-1, shape[-1])[lines[order], rank] = found[name][order]
        variables[title] = ([*dims, crossing], values, labels)
    return xr.Dataset(variables, coords, attrs).load()


def part_names(boundary: xr.Dataset) -> dict[str, str]:
    """What each part of a boundary is called in it, since parts give way to axes."""
    names = [*boundary.data_vars, *(dim for dim in boundary.dims if dim not in boundary.coords)]
    return {str(name).rstrip("_"): str(name) for name in names}
