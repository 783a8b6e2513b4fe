"""Telling a cube's results from the variables that a user has computed from them.

xarray carries attributes through arithmetic, so a share of extinctions still has the title and the
codes of `fate`. Neither a variable's attributes nor its name show that it is a result. Its
dimensions, type and `encoding` are better evidence: a selection keeps those, and arithmetic drops
the encoding.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.plan.recipe import Recipe
from sweep.results.catalogue import RESULTS, RISKS, kept_variables
from sweep.results.declaration import Variable

_UNITS = ("units", "units_as_written")
_CODES = ("flag_values", "flag_masks", "flag_meanings", "valid_range", "threshold", "comment")


def separate(dataset: xr.Dataset, recipe: Recipe) -> tuple[xr.Dataset, frozenset[str]]:
    """The dataset with true types and attributes, and the names of the user's variables in it.

    What `where` does to the types of results is undone, so a masked cell reads as pending.
    """
    declared = {variable.name: variable for variable in kept_variables(recipe).values()}
    described = [
        *(variable.attrs for variable in declared.values()),
        *({"long_name": result.title} for result in RESULTS.values()),
        *(coordinate.attrs for coordinate in dataset.coords.values()),
    ]
    risks = [RESULTS[name].name_in(recipe) for name in RISKS if recipe.has_replicates]
    # A reduction such as `mean` takes a parameter away, and makes nonsense of codes.
    is_reduced = not dataset.coords.keys() >= set(recipe.swept)
    status, found, own = dataset["status"], dataset.copy(), set()
    for name, array in ((str(key), x) for key, x in dataset.data_vars.items()):
        is_computed = bool(status.encoding) and not array.encoding
        result = declared.get(name)
        if name in risks and "fate" in dataset and not is_computed:
            del found[name]  # an export's risks may be out of date
        elif result and (name == "status" or _fits(dataset, result, is_computed, is_reduced)):
            if array.dtype != result.dtype and result.dtype != "f8":
                array = array.fillna(result.fill).astype(result.dtype)
            found[name] = array.variable.copy(deep=False)
            if is_computed and "flag_meanings" not in result.attrs:
                found[name].attrs = _uninherited(array, described)
            else:  # the thresholds of the recipe may be out of date, after `classify`
                usual = {key: x for key, x in result.attrs.items() if key != "threshold"}
                found[name].attrs = usual | dataset[name].attrs
        elif not _is_of_a_course(array):
            own.add(name)
            is_a_copy = not result and not is_computed and _has_the_type_of_codes(array)
            if not is_a_copy:
                found[name].attrs = _uninherited(array, described)
    return found, frozenset(own)


def _is_of_a_course(array: xr.DataArray) -> bool:
    """Whether this is one of the results that only `simulate` gives."""
    is_abundance = array.name == "abundance" and "time" in array.coords
    return is_abundance or array.name in ("firing_time", "firing_pulse")


def _has_the_type_of_codes(array: xr.DataArray) -> bool:
    return array.dtype == np.int8 and "flag_values" in array.attrs


def _fits(dataset: xr.Dataset, result: Variable, is_computed: bool, is_reduced: bool) -> bool:
    """Whether the variable that has a result's name can still be that result."""
    array, status = dataset[result.name], dataset["status"]
    if set(array.dims) != {*status.dims, *(dim for dim in result.dims if dim in dataset.dims)}:
        return False
    if result.dtype == "f8":
        return array.dtype.kind == "f"
    if array.dtype.kind not in "iuf" or (array.dtype.kind == "f" and is_reduced):
        return False
    is_masked = np.dtype("f4") in (array.dtype, status.dtype)  # as `where` leaves small integers
    if is_masked or (array.dtype == result.dtype and not is_computed):
        return True
    least, greatest = float(array.min()), float(array.max())
    if least < result.fill or greatest > _greatest_code(result) or (array % 1 > 0).any():
        return False
    # Only 0 and 1 are what a comparison gives, unless the whole dataset has changed its type.
    return least < 0 or greatest > 1 or array.dtype == status.dtype != np.int8


def _greatest_code(result: Variable) -> float:
    return float(max(result.attrs.get("flag_values") or result.attrs["valid_range"]))


def _uninherited(array: xr.DataArray, described: list[Mapping[Any, Any]]) -> dict[str, Any]:
    """A variable's attributes, without those that it may have had from a result or an axis."""

    def is_inherited(key: str) -> bool:
        return key in array.attrs and any(array.attrs[key] == x.get(key) for x in described)

    has_a_title = "long_name" in array.attrs and not is_inherited("long_name")
    dropped = [*_UNITS] * (not has_a_title and is_inherited("units"))
    dropped += _CODES * (is_inherited("flag_meanings") or is_inherited("comment"))
    kept = {key: value for key, value in array.attrs.items() if key not in dropped}
    return kept if has_a_title else kept | {"long_name": str(array.name)}
