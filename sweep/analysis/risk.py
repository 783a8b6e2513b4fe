"""The risk of extinction, over a cube's replicates, samples, starts or any other dimensions.

A cell that failed or is undecided is unknown. It is never simply left out, since those are often
the very ones in which the species was dying. A pending draw says nothing either way, and is left
out. A pending part of a grid axis or of the cases is unlike the other parts, so it is unknown too.
"""

import warnings
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN, Fate, Status
from sweep.analysis.blocks import compute
from sweep.analysis.pools import OVER, REPLICATES, Over, Pool, pool_of, usual_pool
from sweep.errors import InputError
from sweep.plan.axes import REPLICATE
from sweep.results.catalogue import RESULTS, RISKS
from sweep.results.keeping import left_out, require_kept
from sweep.store.view import Cube, CubeView, view_of

Z_95 = 1.959963984540054  # a normal number is within this of its mean 95 times in 100
DERIVED = (*RISKS, "mean_richness")  # the results that only `over_replicates` has
_MOST_UNKNOWN = 0.01  # of a point's cells: with more, it has no estimate and no mean
UNKNOWN_REPLICATES = (
    "Each may or may not have lost the species, so the intervals of the risk span both, and no "
    "estimate is given where they could change it."
)
_OLDER_FATES = (
    "This cube has fates from an older rule, which this one could overturn. To judge them afresh, "
    "run the sweep into a new cube."
)
_WITHOUT_ERROR = {
    "low": "risk if every unknown fate is a survival",
    "high": "risk if every unknown fate is an extinction",
}


def risk(cube: Cube, over: Over = None) -> xr.Dataset:
    """Find each species' probability of extinction, over replicates, samples or any other axes.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.
        over: the dimensions to pool, as a list or as in "sample,b". "rest" stands for all of them.
            Replicates are always pooled. By default so are the starts and, in a model without
            chance, the samples.

    Returns:
        A dataset with the cube's other axes and the species, which is lazy if the cube is. It has
        the `probability`, and its Wilson 95% interval from `low` to `high`. Where samples, starts
        and replicates are crossed, the interval is that of the fewest. Over grid axes and cases
        alone there is no sampling error. `count` is the number of cells that have a fate. A name
        that an axis has taken gets a trailing underscore.

        Cells that failed or are undecided bring a warning. `low` counts them as survivals, and
        `high` as extinctions. The `probability` is NaN if they are over 1%, or could move it by
        more than its sampling error. Pending cells count among them if a grid axis or the cases
        are pooled, and otherwise are left out.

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
    pool = usual_pool(view) if over is None else pool_of(view, over)
    if over is not None and not pool.dims and not view.recipe.has_replicates:
        raise InputError("this cube is a single cell, so there is no dimension to pool")
    given = pool if pool.dims else None
    found = risks(view, given)
    is_outdated = not view.recipe.model.has_chance and view.has_older_fates()
    doubts = (*pool.notes, doubt_about_risks(view, given), _OLDER_FATES * is_outdated)
    for doubt in filter(None, doubts):
        warnings.warn(doubt, stacklevel=2)
    thresholds = list(map(view.thresholds().get, view.species))
    attrs = {"model_name": view.model_name, "threshold": thresholds}
    attrs |= {OVER: pool.text} if given and not pool.is_of_replicates else {}
    return xr.Dataset(found, attrs=attrs)


def wilson(lost: Any, count: Any) -> tuple[Any, Any]:
    """The ends of Wilson's interval, for arrays of counts."""
    squared = Z_95**2
    half = Z_95 * np.sqrt(lost * (count - lost) / count + squared / 4)
    # Written so that rounding cannot move an end off 0, or off 1.
    low = lost**2 / (count * (lost + squared / 2 + half))
    return low, 1 - (count - lost) ** 2 / (count * (count - lost + squared / 2 + half))


def interval(lost: Any, count: Any, total: Any, weight: Any = 1) -> tuple[Any, Any]:
    """A risk's 95% interval, whatever became of the `total - count` cells without a fate.

    Each cell is worth `weight` independent draws. With None, there is no sampling error.
    """
    most = lost + (total - count)
    if weight is None:
        return lost / total, most / total
    return wilson(weight * lost, weight * total)[0], wilson(weight * most, weight * total)[1]


def has_an_estimate(lost: Any, count: Any, total: Any, weight: Any = 1) -> Any:
    """Whether the cells without a fate are too few to change `lost / count` noticeably."""
    if weight is None:
        return are_nearly_all(count, total)
    low, high = wilson(weight * lost, weight * np.maximum(count, 1))
    is_within_error = (low <= lost / total) & ((lost + (total - count)) / total <= high)
    return is_within_error & are_nearly_all(count, total)


def are_nearly_all(count: Any, total: Any) -> Any:
    return total - count <= _MOST_UNKNOWN * total


def has_fate(fate: Any) -> Any:
    return (fate != Fate.UNKNOWN) & (fate != Fate.UNDECIDED)


def risks(view: CubeView, pool: Pool | None = None) -> dict[str, xr.DataArray]:
    """The RISKS of a view, by their names in it. Without a pool, they are over the replicates."""
    if pool is None and not view.recipe.has_replicates:
        raise InputError(
            "this cube has no risk, since it has no samples or starts, and its model has no chance "
            "in it. See fate for the verdicts, or name some axes as over"
        )
    fate, status = view.along("species", "fate").drop_attrs(deep=False), view.variable("status")
    if pool is None:
        fate, status, pool = _by_replicate(view, fate), _by_replicate(view, status), REPLICATES
    *found, count = shares(fate == Fate.EXTINCT, has_fate(fate), status, pool)
    titles = {name: RESULTS[name].title for name in RISKS}
    if pool.is_of_replicates:
        found = [x.where(count > 0) for x in found]
    else:
        is_living = xr.Variable("species", [not view.is_signed(name) for name in view.species])
        found = [x.where(is_living) for x in found]
        titles |= {"count": "number of cells that have a fate"}
        titles |= {} if pool.drawn else _WITHOUT_ERROR
    return {
        view.name_of(name): x.rename(view.name_of(name)).assign_attrs(long_name=titles[name])
        for name, x in zip(RISKS, (*found, count), strict=True)
    }


def shares(
    is_so: xr.DataArray, is_known: xr.DataArray, status: xr.DataArray, pool: Pool
) -> tuple[xr.DataArray, ...]:
    """The share of a pool's cells in which something is so, its interval, and the cells known."""
    count, hits = how_many(is_known, pool), how_many(is_so & is_known, pool).astype(float)
    is_finished = status.drop_attrs(deep=False) != Status.PENDING
    total = counted_cells(status, pool).where(is_finished.any(pool.dims))
    weight = _independent_draws(is_finished, pool) / total if pool.drawn else None
    estimate = (hits / np.maximum(count, 1)).where(has_an_estimate(hits, count, total, weight))
    ends = (x.transpose(*count.dims) for x in interval(hits, count, total, weight))
    return estimate, *ends, count


def counted_cells(status: xr.DataArray, pool: Pool) -> xr.DataArray:
    """How many cells each point's share or mean must answer for."""
    return how_many(answered_for(status, pool), pool)


def answered_for(status: xr.DataArray, pool: Pool) -> xr.DataArray:
    """Whether each cell counts. A pending one does, unless the draws that were run stand for it."""
    return (status.drop_attrs(deep=False) != Status.PENDING) | (not pool.is_all_drawn)


def how_many(is_so: xr.DataArray, pool: Pool) -> xr.DataArray:
    return is_so.sum(pool.dims).astype(np.int64)  # a sum over no dimensions would stay a truth


def _independent_draws(is_finished: xr.DataArray, pool: Pool) -> xr.DataArray:
    """The fewest of the samples, starts and replicates that have been run at each point.

    Every sample meets the same starts and the same random numbers, so crossed cells are not
    independent. The variance of their mean is at most that of one cell over the least of these.
    """
    along = (is_finished.any([x for x in pool.dims if x != dim]).sum(dim) for dim in pool.drawn)
    return reduce(lambda a, b: a.where(a < b, b), along)


def _finished(view: CubeView) -> xr.DataArray:
    """How many replicates have been run at each point, whether or not they failed."""
    return counted_cells(_by_replicate(view, view.variable("status")), REPLICATES)


def unknown_cells(view: CubeView, pool: Pool) -> tuple[int, int]:
    """How many of the cells that count lack the fate of a living species, and how many count."""
    living = [index for index, name in enumerate(view.species) if not view.is_signed(name)]
    is_unknown = ~has_fate(view.along("species", "fate").isel(species=living)).all("species")
    is_counted = answered_for(view.variable("status"), pool)
    unknown, counted = map(int, compute((is_unknown & is_counted).sum(), is_counted.sum()))
    return unknown, counted


def doubt_about_risks(view: CubeView, pool: Pool | None = None) -> str:
    """A warning if a cell that counts lacks the fate of a living species, or else ""."""
    unknown, counted = unknown_cells(view, pool or REPLICATES)
    if not unknown:
        return ""
    if pool is None or pool.is_of_replicates:
        return f"{unknown:,} of the {counted:,} replicates failed. {UNKNOWN_REPLICATES}"
    status = view.variable("status")
    failed, pending = map(
        int, compute((status > Status.OK).sum(), (status == Status.PENDING).sum())
    )
    pending *= not pool.is_all_drawn
    causes = {"undecided": unknown - failed - pending, "failed": failed, "pending": pending}
    listed = ", ".join(f"{count:,} {cause}" for cause, count in causes.items() if count)
    mend = " A larger longest under [time] may decide more." * bool(causes["undecided"])
    return (
        f"{unknown:,} of the {counted:,} cells have no fate: {listed}. {UNKNOWN_REPLICATES}{mend}"
    )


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
    is_known = are_nearly_all(is_ok.sum(REPLICATE), _finished(view))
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


def one_cell_a_point(view: CubeView, pool: Pool, arrays: dict[str, xr.DataArray]) -> CubeView:
    """A view of pooled arrays. A point is pending if its pending cells leave it unknown."""
    status, dims = view.variable("status"), list(pool.dims)
    worst = status.max(dims) if pool.is_all_drawn else worst_status(status, dims)
    coords = {k: x for k, x in view.dataset.coords.items() if not {k, *x.dims} & {*dims}}
    found = {"status": worst.assign_attrs(status.attrs)} | arrays
    return replace(view, dataset=xr.Dataset(found, coords, view.dataset.attrs), is_pooled=True)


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
