"""The risk of extinction, from a cube's replicates.

A replicate that failed is unknown. It is never simply left out, since those that fail are often the
very ones in which the species was dying. A pending one says nothing either way, and is left out.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Fate, Status
from sweep.analysis.blocks import compute
from sweep.errors import InputError
from sweep.plan.axes import REPLICATE
from sweep.results.catalogue import RESULTS, RISKS
from sweep.results.keeping import left_out, require_kept
from sweep.store.view import Cube, CubeView, view_of

Z_95 = 1.959963984540054  # a normal number is within this of its mean 95 times in 100
DERIVED = (*RISKS, "mean_richness")  # the results that only `over_replicates` has
_MOST_UNKNOWN = 0.01  # of a point's replicates: with more, it has no estimate and no mean
UNKNOWN_REPLICATES = (
    "Each may or may not have lost the species, so the intervals of the risk span both, and no "
    "estimate is given where they could change it."
)


def risk(cube: Cube) -> xr.Dataset:
    """Find each species' probability of extinction by `end`, over a cube's replicates.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.

    Returns:
        A dataset with the cube's other axes and the species, which is lazy if the cube is. It has
        the `probability`, and its Wilson 95% interval from `low` to `high`. `count` is the number
        of replicates that have a fate. With none, the others are NaN. A name that an axis has
        taken gets a trailing underscore.

        Pending replicates are left out. Those that failed bring a warning. `low` counts them as
        survivals, and `high` as extinctions. The `probability` is NaN if they are over 1%, or could
        move it by more than its sampling error.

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
    if doubt := doubt_about_risks(view):
        warnings.warn(doubt, stacklevel=2)
    thresholds = list(map(view.thresholds().get, view.species))
    return xr.Dataset(found, attrs={"model_name": view.model_name, "threshold": thresholds})


def wilson(lost: Any, count: Any) -> tuple[Any, Any]:
    """The ends of Wilson's interval, for arrays of counts."""
    squared = Z_95**2
    half = Z_95 * np.sqrt(lost * (count - lost) / count + squared / 4)
    # Written so that rounding cannot move an end off 0, or off 1.
    low = lost**2 / (count * (lost + squared / 2 + half))
    return low, 1 - (count - lost) ** 2 / (count * (count - lost + squared / 2 + half))


def interval(lost: Any, count: Any, total: Any) -> tuple[Any, Any]:
    """A risk's 95% interval, whatever became of the `total - count` replicates without a fate."""
    return wilson(lost, total)[0], wilson(lost + (total - count), total)[1]


def has_an_estimate(lost: Any, count: Any, total: Any) -> Any:
    """Whether the replicates without a fate are too few to change `lost / count` noticeably."""
    low, high = wilson(lost, np.maximum(count, 1))
    is_within_error = (low <= lost / total) & ((lost + (total - count)) / total <= high)
    return is_within_error & _are_nearly_all(count, total)


def _are_nearly_all(count: Any, total: Any) -> Any:
    return total - count <= _MOST_UNKNOWN * total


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
    total = _finished(view).drop_attrs(deep=False).broadcast_like(count).where(count > 0)
    lost = (fate == Fate.EXTINCT).sum(REPLICATE).astype(float).where(count > 0)
    estimate = (lost / np.maximum(count, 1)).where(has_an_estimate(lost, count, total))
    values = dict(zip(RISKS, (estimate, *interval(lost, count, total), count), strict=True))
    return {
        view.name_of(name): x.rename(view.name_of(name)).assign_attrs(long_name=RESULTS[name].title)
        for name, x in values.items()
    }


def _finished(view: CubeView) -> xr.DataArray:
    """How many replicates have been run at each point, whether or not they failed."""
    return (_by_replicate(view, view.variable("status")) != Status.PENDING).sum(REPLICATE)


def doubt_about_risks(view: CubeView) -> str:
    """A warning if a finished replicate lacks the fate of a living species, or else ""."""
    living = [index for index, name in enumerate(view.species) if not view.is_signed(name)]
    is_unknown = ~has_fate(view.along("species", "fate").isel(species=living)).all("species")
    is_finished = view.variable("status") != Status.PENDING
    failed, finished = map(int, compute((is_unknown & is_finished).sum(), is_finished.sum()))
    if not failed:
        return ""
    return f"{failed:,} of the {finished:,} replicates failed. {UNKNOWN_REPLICATES}"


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


def worst_status(status: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """Along some dimensions: the status of a cell that failed, or else pending if any cell is."""
    failure, least = status.max(dims), status.min(dims)
    return failure.where(failure > Status.OK, least).assign_attrs(status.attrs)


def means(view: CubeView, arrays: dict[str, xr.DataArray]) -> CubeView:
    """A view with one cell for each point, which holds the mean of each array there.

    A point has the status of a replicate that failed, if any did, and is pending if all are.
    """
    status = _by_replicate(view, view.variable("status"))
    is_ok = status == Status.OK
    is_known = _are_nearly_all(is_ok.sum(REPLICATE), _finished(view))
    found = {"status": status.max(REPLICATE).assign_attrs(status.attrs)}
    for name, array in arrays.items():
        values = _by_replicate(view, array)
        values = values.where(np.isfinite(values) & is_ok)  # a lost species grows at -inf
        known = values.notnull().sum(REPLICATE)
        average = values.sum(REPLICATE) / known.where((known > 0) & is_known)
        found[name] = average.drop_attrs(deep=False).assign_attrs(array.attrs)
    coords = {k: x for k, x in view.dataset.coords.items() if REPLICATE not in (k, *x.dims)}
    dataset = xr.Dataset(found, coords, view.dataset.attrs)
    return replace(view, dataset=dataset, own=view.own & arrays.keys(), is_pooled=True)


def titled_as_a_mean(array: xr.DataArray) -> xr.DataArray:
    return array.assign_attrs(long_name=f"{array.attrs.get('long_name', array.name)}, on average")


def over_replicates(view: CubeView) -> CubeView:
    """A view with one cell for each point, which holds the risks and the mean of each quantity."""
    found = {} if left_out(view.recipe, ["fate"]) and view.has_replicates else risks(view)
    if "species" not in view.dataset.dims:
        found = {name: x.squeeze("species") for name, x in found.items()}
    quantities = {
        str(name): titled_as_a_mean(array)
        for name, array in view.dataset.data_vars.items()
        if array.dtype.kind == "f" and name not in view.own
    }
    if view.gives("richness"):
        richness = view.variable("richness").drop_attrs(deep=False)
        quantities[view.name_of("mean_richness")] = richness.where(richness != OPEN).assign_attrs(
            long_name=RESULTS["mean_richness"].title
        )
    averaged = means(view, quantities)
    return replace(averaged, dataset=averaged.dataset.assign(found))


def require_source(view: CubeView, derived: str) -> None:
    """Refuse one of DERIVED if the cube has not kept what it is made from."""
    if derived in RISKS:
        require_kept(view.recipe, "fate")
    elif derived in DERIVED and not view.gives("richness"):
        require_kept(view.recipe, "richness")


def most_varied_species(averaged: CubeView) -> str:
    """The species whose risk differs most from point to point, or else is the greatest."""
    probability = averaged.along("species", "probability").fillna(0.0)
    spread, mean = compute(probability.std(averaged.dims), probability.mean(averaged.dims))
    has_risk = [not averaged.is_signed(name) for name in averaged.species]
    return averaged.species[int(np.lexsort([mean.values, spread.values, has_risk])[-1])]
