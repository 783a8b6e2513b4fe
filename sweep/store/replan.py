"""The sweep that would give just the cells of a dataset, for running or storing a selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.plan.axes import REPLICATE, Axis, AxisKind
from sweep.plan.plan import Plan, read_plan
from sweep.store.view import CubeView


def plan_of(view: CubeView) -> tuple[Plan, list[str]]:
    """The plan, and the dataset's dimension for each of its axes.

    An axis that is whole stays as it was written. One that was selected down to a value becomes
    a fixed parameter, and points that are neither a grid nor all the samples become cases.
    """
    whole = {axis.name: axis for axis in read_plan(view.sweep).axes}
    swept = {name: view.parameter(name) for name in view.recipe.swept}
    fixed = {name: float(values) for name, values in swept.items() if not values.dims}
    sweep = view.sweep_without_axes()
    sweep |= {"parameters": view.sweep["parameters"] | fixed, "grid": {}}
    dims: dict[str, str] = {}  # by the name of the axis
    for dim in view.dims:
        columns = {name: values.values for name, values in swept.items() if values.dims == (dim,)}
        axis = whole.get(dim)
        if not columns:
            raise InputError(f"this dataset lacks a swept parameter along '{dim}'")
        if axis and axis.kind is AxisKind.SAMPLES and _is_whole(view, axis):
            sweep["samples"], dims["sample"] = axis.description, dim
        elif (
            view.has_replicates
            and dim == REPLICATE == view.dims[-1]
            and _counts_from_zero(columns[dim])
        ):
            sweep["replicates"], dims[dim] = sweep["replicates"] | {"n": len(columns[dim])}, dim
        elif axis and axis.kind is AxisKind.STARTS and _counts_from_zero(columns[dim]):
            sweep["starts"], dims[dim] = sweep["starts"] | {"n": len(columns[dim])}, dim
        elif list(columns) == [dim]:
            axis = axis if axis and axis.kind is AxisKind.GRID else None
            is_whole = axis and np.array_equal(axis.columns[dim], columns[dim])
            sweep["grid"][dim] = axis.description if axis and is_whole else columns[dim].tolist()
            dims[dim] = dim
        elif "cases" in sweep:
            raise InputError(
                f"a sweep has one list of cases, so it lacks room for both '{dims['case']}' and "
                f"'{dim}'. Stack them into one dimension"
            )
        else:
            sweep["cases"], dims["case"] = _cases(view, dim, columns), dim
    plan = read_plan(sweep)
    # Another SciPy may draw other samples from the same seed, so those of the dataset stand.
    axes = tuple(
        replace(axis, columns={name: swept[name].values for name in axis.columns})
        if axis.kind is AxisKind.SAMPLES
        else axis
        for axis in plan.axes
    )
    return replace(plan, axes=axes, model_name=view.model_name), [dims[a.name] for a in axes]


def _is_whole(view: CubeView, samples: Axis) -> bool:
    return np.array_equal(view.dataset[samples.name].values, np.arange(len(samples)))


def _counts_from_zero(values: np.ndarray) -> bool:
    return np.array_equal(values, np.arange(len(values)))


def _cases(view: CubeView, dim: str, columns: dict[str, np.ndarray]) -> dict[str, Any]:
    labels = view.dataset[dim].values.tolist()
    is_named = isinstance(labels[0], str) and len(set(labels)) == len(labels)
    values = {name: column.tolist() for name, column in columns.items()}
    return {"values": ({"name": labels} if is_named else {}) | values}
