"""The risk of extinction, from a cube's replicates."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Fate, Status
from sweep.analysis.blocks import compute
from sweep.errors import InputError
from sweep.plan.axes import REPLICATE
from sweep.results.catalogue import RESULTS, RISKS
from sweep.store.view import Cube, CubeView, view_of

Z_95 = 1.959963984540054  # a normal number is within this of its mean 95 times in 100
DERIVED = (*RISKS, "mean_richness")  # the results that only `over_replicates` has


def risk(cube: Cube) -> xr.Dataset:
    """Find each species' probability of extinction by `end`, over a cube's replicates.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.

    Returns:
        A dataset with the cube's other axes and the species, which is lazy if the cube is. It has
        the `probability`, and its Wilson 95% interval from `low` to `high`. Replicates that failed
        or are pending are left out, and `count` says how many were used. With none, the others are
        NaN. A name that an axis has taken gets a trailing underscore.

    Example:
        >>> model = {
        ...     "states": {"x": {"initial": 1, "rate": 0}},
        ...     "pulses": {"frost": {"at": 1, "set": {"x": "binomial(x, 0.7)"}}},
        ... }
        >>> cube = sweep.run({"model": model, "time": {"end": 2}, "replicates": {"n": 1000}})
        >>> found = sweep.risk(cube)
        >>> found.low.item() < 0.3 < found.high.item()
        True
    """
    view = view_of(cube)
    found = risks(view)
    thresholds = list(map(view.thresholds().get, view.species))
    return xr.Dataset(found, attrs={"model_name": view.model_name, "threshold": thresholds})


def wilson(lost: Any, count: Any) -> tuple[Any, Any]:
    """The ends of Wilson's interval, for arrays of counts."""
    squared = Z_95**2
    half = Z_95 * np.sqrt(lost * (count - lost) / count + squared / 4)
    # Written so that rounding cannot move an end off 0, or off 1.
    low = lost**2 / (count * (lost + squared / 2 + half))
    return low, 1 - (count - lost) ** 2 / (count * (count - lost + squared / 2 + half))


def has_fate(fate: Any) -> Any:
    return (fate != Fate.UNKNOWN) & (fate != Fate.UNDECIDED)


def risks(view: CubeView) -> dict[str, xr.DataArray]:
    """The RISKS of a view, by their names in it."""
    if not view.recipe.has_replicates:
        raise InputError(
            "this cube has no risk, since its model has no chance in it. See fate for the verdicts"
        )
    fate = _by_replicate(view, view.along("species", "fate")).drop_attrs(deep=False)
    count = has_fate(fate).sum(REPLICATE)
    lost, known = (fate == Fate.EXTINCT).sum(REPLICATE).astype(float), count.where(count > 0)
    values = dict(zip(RISKS, (lost / known, *wilson(lost, known), count), strict=True))
    return {
        view.name_of(name): x.rename(view.name_of(name)).assign_attrs(long_name=RESULTS[name].title)
        for name, x in values.items()
    }


def _by_replicate(view: CubeView, array: xr.DataArray) -> xr.DataArray:
    """An array with a dimension of replicates, even if it has only one."""
    if REPLICATE in array.dims:
        return array
    if REPLICATE in view.parameters:
        raise InputError(
            f"this dataset's replicates lie along '{view.parameter(REPLICATE).dims[0]}', with "
            "other cells. A risk needs them as a dimension of their own"
        )
    return array.drop_vars(REPLICATE, errors="ignore").expand_dims(REPLICATE)


def over_replicates(view: CubeView) -> CubeView:
    """A view with one cell for each point, which holds the risks and the mean of each quantity.

    A point is ok if any replicate is, and otherwise has the status of one that failed, if any.
    """
    found = risks(view)
    status = _by_replicate(view, view.variable("status"))
    is_ok = status == Status.OK
    overall = status.max(REPLICATE).where(~is_ok.any(REPLICATE), Status.OK)
    found["status"] = overall.astype(status.dtype).assign_attrs(status.attrs)

    def mean(array: xr.DataArray, title: str) -> xr.DataArray:
        array = _by_replicate(view, array)
        array = array.where(np.isfinite(array))  # the growth rate of a lost species is -inf
        known = array.notnull().sum(REPLICATE)
        average = array.sum(REPLICATE) / known.where(known > 0)
        return average.drop_attrs(deep=False).assign_attrs(array.attrs | {"long_name": title})

    for name, array in view.dataset.data_vars.items():
        if array.dtype.kind == "f":
            found[str(name)] = mean(array, f"{array.attrs.get('long_name', name)}, on average")
    if view.has("richness"):
        richness = view.variable("richness").drop_attrs(deep=False)
        title = RESULTS["mean_richness"].title
        found[view.name_of("mean_richness")] = mean(richness.where(richness != OPEN), title)
    if "species" not in view.dataset.dims:
        found = {k: x.squeeze("species") if "species" in x.dims else x for k, x in found.items()}
    return replace(view, dataset=xr.Dataset(found, attrs=view.dataset.attrs))


def most_varied_species(averaged: CubeView) -> str:
    """The species whose risk differs most from point to point, or else is the greatest."""
    probability = averaged.along("species", "probability").fillna(0.0)
    spread, mean = compute(probability.std(averaged.dims), probability.mean(averaged.dims))
    has_risk = [not averaged.is_signed(name) for name in averaged.species]
    return averaged.species[int(np.lexsort([mean.values, spread.values, has_risk])[-1])]
