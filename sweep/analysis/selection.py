"""Choosing a variable and a slice of a cube, by the nearest value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN
from sweep.analysis.outcomes import outcome_codes
from sweep.errors import InputError, require_known
from sweep.plan.axes import REPLICATE
from sweep.reading.section import as_boolean, as_number
from sweep.results.catalogue import RESULTS, recordable
from sweep.store.view import CubeView

_EXACT = 1e-9  # relative: a value this close to the one asked for needs no remark
_ROUNDING = 0.01  # of the distance between two values, by which a label may be off
_ALL_DIGITS = 17  # which tell any two floats apart


def is_logarithmic(coordinate: xr.DataArray) -> bool:
    """Whether an axis has a log scale: as the sweep said or, for a list, if that is more even."""
    if "scale" in coordinate.attrs:
        return bool(coordinate.attrs["scale"] == "log")
    values = np.unique(coordinate.values)
    if values.dtype.kind != "f" or len(values) < 3 or values[0] <= 0:
        return False
    linear, log = (np.diff(x).max() / np.diff(x).min() for x in (values, np.log(values)))
    return bool(log < linear)


def require_grid_axis(view: CubeView, along: str, purpose: str) -> None:
    """Refuse a dimension that is not a range of numbers of one parameter alone."""
    shared = {view.parameter(name).dims for name in view.recipe.swept if name not in view.dims}
    axes = [dim for dim in view.dims if dim in view.recipe.swept and (dim,) not in shared]
    axes = [dim for dim in axes if dim != REPLICATE or not view.has_replicates]
    axes = [dim for dim in axes if dim != view.start_dim]
    if along in view.recipe.model.states and along not in axes:
        raise InputError(
            f"'{along}' is a state, and not a grid axis. To vary its start, give it a parameter as "
            "its initial value, and put that under [grid]"
        )
    if not axes:
        raise InputError(f"there is no grid axis '{along}', or any other, {purpose}")
    require_known("grid axis", along, axes)
    if view.dataset[along].dtype == bool or view.dataset.sizes[along] < 2:
        raise InputError(f"'{along}' must be an axis of at least two numbers")


def format_value(value: Any, digits: int = 6) -> str:
    value = np.asarray(value).item()
    if isinstance(value, float):
        return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def digits_for(values: Any, least: int = 3) -> int:
    """The significant digits with which no label of these values could be read as another value.

    Rounding then moves each by under a hundredth of the distance to its nearest neighbour.
    """
    values = np.asarray(values)
    if values.dtype.kind != "f" or len(values := np.unique(values[np.isfinite(values)])) < 2:
        return least
    gaps = np.diff(values / 2, prepend=-np.inf, append=np.inf)  # halved, so that none overflows
    allowed = 2 * _ROUNDING * np.minimum(gaps[:-1], gaps[1:])
    for digits in range(least, _ALL_DIGITS):
        pairs = zip(values.tolist(), allowed.tolist(), strict=True)
        if all(abs(float(f"{x:.{digits}g}") - x) <= most for x, most in pairs):
            return digits
    return _ALL_DIGITS


def labels_of(values: Any, least: int = 3) -> list[str]:
    """Labels for the values of an axis. A value of up to six digits is written as it is."""
    digits = digits_for(values, least)

    def is_short(value: Any) -> bool:
        return isinstance(value, float) and float(f"{value:.6g}") == value

    listed = np.atleast_1d(values).tolist()
    return [format_value(x, max(digits, 6) if is_short(x) else digits) for x in listed]


def nearest(cube: xr.Dataset, wanted: Mapping[str, Any]) -> tuple[dict[str, int], list[str]]:
    """The position along each named dimension, and a phrase for each that says what was taken."""
    positions, phrases = {}, []
    for name, value in wanted.items():
        name = require_known("dimension", name, [*map(str, cube.dims), *_selected(cube)])
        values, note = np.atleast_1d(cube[name].values), ""
        if values.dtype.kind in "OTU":
            labels = list(map(str, values))
            position = labels.index(require_known(name, str(value), labels))
        else:
            truth = as_boolean(value)
            number = as_number(value) if truth is None else float(truth)
            scale = np.log if number > 0 and is_logarithmic(cube[name]) else np.asarray
            position = int(np.argmin(abs(scale(values.astype(float)) - scale(number))))
            if not np.isclose(values[position], number, rtol=_EXACT, atol=0):
                note = f" (nearest to {number:g})"
        if name in cube.dims:
            positions[name] = position
        around = values[max(position - 1, 0) : position + 2]
        phrases.append(f"{name} = {format_value(values[position], digits_for(around, 6))}{note}")
    return positions, phrases


def _selected(cube: xr.Dataset) -> list[str]:
    """The dimensions that have been selected down to one label."""
    return [str(name) for name, coordinate in cube.coords.items() if not coordinate.ndim]


def one_per_cell(view: CubeView, variable: str) -> xr.DataArray:
    """A variable whose further dimensions, such as `species`, have been selected already.

    An outcome tells apart any number of species, and a richness that is open is NaN.
    """
    known = [
        *map(str, view.dataset.data_vars),
        *recordable(view.recipe),
        *filter(view.has, RESULTS),
        *view.recipe.settings.results,
    ]
    require_known("variable", variable, dict.fromkeys(known))
    if variable in view.own:
        array = _of_the_user(view, variable)
    else:
        array = outcome_codes(view) if variable == "outcome" else view.variable(variable)
    if array.name == view.name_of("richness"):
        array = array.where(array != OPEN)
    for dim in map(str, array.dims):
        if dim not in view.dims:
            if array.sizes[dim] > 1:
                choices = ", ".join(map(format_value, array[dim].values[:12]))
                choices += f", ..., {format_value(array[dim].values[-1])}" * (array.sizes[dim] > 12)
                raise InputError(
                    f"'{variable}' has a value for each {dim}. Select one of: {choices}"
                )
            array = array.squeeze(dim)
    return array


def _of_the_user(view: CubeView, variable: str) -> xr.DataArray:
    """A user's variable in every cell. It has no name, so that none can pass it off as a result."""
    array = view.dataset[variable]
    if array.dtype.kind not in "biuf":
        raise InputError(f"'{variable}' does not hold numbers")
    values = array if is_categorical(array) else array.astype(float)
    values = values.broadcast_like(view.dataset["status"]).rename("")
    return values.assign_attrs({"long_name": variable} | array.attrs)


def meanings(array: xr.DataArray) -> dict[int, str]:
    """The word for each code, or nothing if the variable is a quantity or a set of bits."""
    if "flag_values" not in array.attrs:
        return {}
    codes = map(int, array.attrs["flag_values"])
    return dict(zip(codes, array.attrs["flag_meanings"].split(), strict=True))


def is_categorical(array: xr.DataArray) -> bool:
    return "flag_meanings" in array.attrs
