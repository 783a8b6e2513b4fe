"""What an answer keeps of the cube that it comes from, which may be a selection from a sweep."""

import json
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from sweep.plan.recipe import Recipe
from sweep.store import schema
from sweep.store.view import CubeView

SWEPT, THRESHOLDS = "swept", "thresholds"  # attributes, as JSON
_MOST_LISTED = 6
_EVEN = 1e-6  # of a step. The values of a range are rounded to 12 digits


class Extent(TypedDict):
    """The values that a parameter takes."""

    count: int
    distinct: int
    values: list[Any]  # in rising order: all of a few, or else the least and the greatest
    spacing: str  # "linear" or "log" if they are evenly spaced, and otherwise ""


def origin(view: CubeView) -> dict[str, str]:
    """The attributes of an answer that is found from a cube."""
    return {
        "model_name": view.model_name,
        "sweep": view.dataset.attrs["sweep"],
        "software": schema.software(),
        SWEPT: json.dumps(extents(view.dataset, view.recipe)),
        THRESHOLDS: json.dumps(view.thresholds()),
    }


def extents(dataset: xr.Dataset, recipe: Recipe) -> dict[str, Extent]:
    """For each swept parameter that the dataset has as a coordinate, and each state's starts."""
    initial = [str(x) for x in dataset.coords if str(x).startswith(f"{recipe.start}[")]
    names = [*recipe.swept, *(name for name in initial if dataset[name].notnull().all())]
    return {name: _extent(dataset[name].values) for name in names if name in dataset.coords}


def _extent(values: np.ndarray) -> Extent:
    listed, spacing = np.unique(values), ""
    if (distinct := len(listed)) > _MOST_LISTED:
        is_log = listed[0] > 0 and _is_even(np.log(listed))
        spacing = "linear" if _is_even(listed) else "log" if is_log else ""
        listed = listed[[0, -1]]
    return Extent(count=values.size, distinct=distinct, values=listed.tolist(), spacing=spacing)


def _is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(np.ptp(steps) <= _EVEN * steps.mean())
