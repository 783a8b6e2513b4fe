"""Results that are worked out from a cube, lazily and without integrating."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from kernels.symbolic.expressions import Expr
from sweep.analysis.pools import numbered
from sweep.analysis.risk import worst_status
from sweep.errors import InputError
from sweep.plan.own_results import MEAN, names_in
from sweep.plan.samples import sampled_names
from sweep.results.catalogue import RESULTS, inner_coordinates
from sweep.results.checking import NOTHING_TO_AVERAGE, notes_on_spans
from sweep.results.evaluation import combined
from sweep.results.language import READING, Reading, ResultExpression, operands, read_expression
from sweep.store.dataset import open_cube
from sweep.store.folders import Location
from sweep.store.view import Cube, CubeView, view_of

IS_CONDITION = "is_condition"  # an attribute, of a result that is 1, 0 or NaN


def compute(cube: Cube, expression: str) -> xr.DataArray:
    """Work out a result from a cube's variables and parameters, without integrating.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.
        expression: as under [results], such as "maximum(pest) < 5" or "mean(extinct(pest))".

    Returns:
        An array over the cube's axes, which is lazy if the cube is. A mean takes away the samples,
        replicates and starts. A condition is 1 or 0. The value is NaN wherever it rests on a cell
        that is pending or has failed, or on a fate that is undecided.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}})
        >>> sweep.compute(cube, "a * survives(R)").values.tolist()
        [0.0, 1.0]
    """
    view = view_of(cube)
    found = computed(view, expression)
    warn_of_spans(view, expression)
    return found


def open_with_means(store: Location) -> xr.Dataset:
    """Open a stored cube. Unlike plain xarray, refuse one that has lost files.

    Args:
        store: a folder or URL. The cube may be partial, or still being written.

    Returns:
        A lazy dataset, in which cells that are pending hold no values.

    Example:
        >>> _ = sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}, "malthus.zarr")
        >>> sweep.open("malthus.zarr").final.dims
        ('a', 'state')
    """
    return with_means(open_cube(store))


def with_means(cube: xr.Dataset) -> xr.Dataset:
    """Add those of a whole cube's [results] that take a mean, since no file holds them."""
    has_results = '"results":' in cube.attrs["sweep"]  # which spares reading a large model
    return cube.assign(means_of(view_of(cube))) if has_results else cube


def means_of(view: CubeView) -> dict[str, xr.DataArray]:
    """Those that a view can give. A selection may have dropped what one reads."""
    settings, found = view.recipe.settings, dict[str, xr.DataArray]()
    for name in settings.means:
        with suppress(InputError):
            found |= {name: computed(view, name)} if name in (settings.kept or [name]) else {}
    return found


def warn_of_spans(view: CubeView, text: str) -> None:
    for note in notes_on_spans(view.recipe, names_in([text], view.recipe.settings.results)):
        warnings.warn(note, stacklevel=3)


def is_an_expression(view: CubeView, text: str) -> bool:
    """Whether a text must be worked out, and is not the name of a variable, right or wrong."""
    settings, system = view.recipe.settings, view.recipe.system
    if not isinstance(text, str) or text in settings.means:
        return True
    if text in view.dataset.data_vars or text in RESULTS:
        return False
    return not text.isidentifier() or text in (*settings.results, *system.inputs, *system.derived)


def expression_for(view: CubeView, text: str) -> ResultExpression:
    """The user's results are written out if they can be, so that they follow a selection."""
    recipe, settings = view.recipe, view.recipe.settings
    whole = read_expression(text, recipe, view.own - settings.results.keys() - RESULTS.keys())
    if all(name in view.own or view.gives(name) for name in whole.variables):
        return whole
    return read_expression(text, recipe, view.own - settings.means.keys() - RESULTS.keys())


def computed(view: CubeView, text: str) -> xr.DataArray:
    expression = expression_for(view, text)
    values = _values(view, expression.expr)
    drawn = drawn_dims(view) if expression.has_mean else []
    cells = view.dataset["status"].isel(dict.fromkeys({*drawn} - {*values.dims}, 0))
    gone = [name for name, x in view.dataset["status"].coords.items() if x.dims != cells[name].dims]
    cells = cells.drop_vars([*gone, *inner_coordinates(view.recipe)], errors="ignore")
    definition = view.recipe.settings.results.get(text, text)
    attrs: dict[str, Any] = {"long_name": text, "expression": definition}
    if _is_condition(view, expression):
        attrs[IS_CONDITION] = 1
    values = values.set_dims(cells.sizes).transpose(*cells.dims)
    return xr.DataArray(values, cells.coords, name=text, attrs=attrs)


def _is_condition(view: CubeView, expression: ResultExpression) -> bool:
    if expression.text in view.recipe.settings.results:  # it may have been read as it is stored
        return read_expression(expression.text, view.recipe).is_condition
    return expression.is_condition


def with_results(view: CubeView, arrays: dict[str, xr.DataArray]) -> CubeView:
    """A view that holds these as the user's variables, without the axes that they all lack."""
    dataset = view.dataset.drop_vars(arrays, errors="ignore")
    if lacking := [dim for dim in view.dims if all(dim not in x.dims for x in arrays.values())]:
        status = worst_status(view.variable("status"), lacking)
        dataset = dataset.drop_dims(lacking).assign(status=status)
    return replace(view, dataset=dataset.assign(arrays), own=view.own | arrays.keys())


def drawn_dims(view: CubeView) -> list[str]:
    """The dimensions that a mean is over. Those that have been selected away are not among them."""
    recipe = view.recipe
    names = [*sampled_names(view.sweep), *numbered(view)]
    drawn = [name for name in names if name in recipe.swept]
    if not drawn and recipe.parameters.keys().isdisjoint(names):
        raise InputError(NOTHING_TO_AVERAGE)
    dims = {str(dim) for name in drawn for dim in view.parameter(name).dims}
    if mixed := [x for x in view.parameters if x not in drawn and dims & {*view.parameter(x).dims}]:
        raise InputError(
            f"a mean needs the samples, replicates and starts as dimensions of their own, but "
            f"here '{mixed[0]}' varies along with them"
        )
    return [dim for dim in view.dims if dim in dims]


def _values(view: CubeView, root: Expr) -> xr.Variable:
    given = []
    for operand in operands(root):
        if operand.op == READING:
            given.append(_reading(view, operand.value))
        elif operand.op == MEAN:
            inner = _values(view, operand.args[0])
            dims = [dim for dim in drawn_dims(view) if dim in inner.dims]
            given.append(inner.mean(dims, skipna=False) if dims else inner)
        elif operand.value in view.recipe.swept:
            given.append(view.parameter(operand.value).variable.to_base_variable())
        else:
            given.append(xr.Variable((), view.recipe.fixed[operand.value]))
    found: xr.Variable = xr.apply_ufunc(
        partial(combined, root),
        *given,
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )
    return found


def _reading(view: CubeView, reading: Reading) -> xr.Variable:
    name, places = reading
    if name not in RESULTS:
        array = view.dataset[name]
        if array.dtype.kind not in "biuf" or not {*array.dims} <= {*view.dims}:
            raise InputError(f"'{name}' must hold one number for each cell, to be used in a result")
        return array.variable
    array, labels = view.variable(name), inner_coordinates(view.recipe)
    for dim, place in zip(RESULTS[name].dims, places, strict=True):
        here, wanted = view.labels(dim), np.asarray(labels[dim][place]).item()
        if wanted not in here:
            raise InputError(f"this selection lacks the {dim} {wanted!r}")
        array = array.isel({dim: here.index(wanted)}) if dim in array.dims else array
    return array.variable
