"""New fates at another threshold, without integrating again."""

import warnings
from typing import cast

import numpy as np
import xarray as xr

from kernels.fates import older
from kernels.fates.rule import JUDGED, judge, needed
from sweep.analysis.compute import computed, open_with_means
from sweep.errors import InputError
from sweep.plan.members import by_species
from sweep.plan.settings import Threshold, changed_thresholds
from sweep.results.catalogue import kept_verdicts, recordable
from sweep.results.keeping import require_grounds_for_fates
from sweep.results.language import read_expression
from sweep.store.cube import load_cube
from sweep.store.dataset import AS_COMPUTED, store_of
from sweep.store.folders import Location, folder_at
from sweep.store.own_results import read_by
from sweep.store.provenance import RULE
from sweep.store.reclassify import classify_copy, classify_in_place
from sweep.store.save import save_cube
from sweep.store.view import Cube, CubeView, is_dataset, view_of

NOT_RECOMPUTED = (
    "first_below and extinction_time cannot be recomputed without integrating: "
    "they still refer to the threshold of the run"
)
_OLDER_RULE = (
    "this selection lacks peak_low or peak_high, so its fates now come from the older rule, which "
    "asks for no evidence. Keep those two variables"
)


def classify(
    cube: Cube, threshold: Threshold, *, store: Location | None = None, in_place: bool = False
) -> xr.Dataset:
    """Give the fates at another extinction threshold, without integrating.

    Args:
        cube: a dataset or a path. It needs all its species, since one's fate can rest on another.
            With `keep`, it needs `peak_low`, `peak_high` and `minimum`.
        threshold: one number, or a dict of numbers for some species.
        store: a new folder or URL, to keep a copy of the cube with these fates.
        in_place: rewrite the fates in the store that the cube is in, or was opened from.

    Returns:
        The cube with new `fate`, `outcome` and `richness`, lazy if it was. Its [results] follow
        them. `first_below` and `extinction_time` keep
        the threshold of the run, which their attributes give.

    Example:
        >>> logistic = {"end": 100, "states": {"x": {"initial": 1, "rate": "x * (0.01 - x)"}}}
        >>> cube = sweep.run({"model": logistic, "time": {"end": 5000}})
        >>> sweep.summarize(cube)["outcomes"]
        {'x': 1}
        >>> stricter = sweep.classify(cube, 0.1, store="stricter.zarr")
        >>> sweep.summarize("stricter.zarr")["outcomes"]
        {'none': 1}
    """
    if store is not None and in_place:
        raise InputError("give either a store for a copy or in_place, but not both")
    if in_place:
        stored = _whole_store(view_of(cube)) if isinstance(cube, xr.Dataset) else cube
        classify_in_place(load_cube(folder_at(stored)), threshold)
        return open_with_means(stored)
    if store is None:
        view = view_of(cube)
        judged = (cube if isinstance(cube, xr.Dataset) else view.dataset).assign(
            _judged(view, threshold)
        )
        judged = judged.assign(_own_results(judged))
        return judged.assign_attrs({RULE: 0}) if _needs_oldest_rule(view) else judged
    if is_dataset(cube):
        save_cube(view_of(classify(cube, threshold)), folder_at(store))
    else:
        classify_copy(load_cube(folder_at(cast(Location, cube))), threshold, folder_at(store))
    return open_with_means(store)


def _own_results(judged: xr.Dataset) -> dict[str, xr.Variable]:
    """Those of the sweep's [results] that read the fates, from the new ones."""
    view, found = view_of(judged), {}
    for name in view.own & view.recipe.settings.results.keys():
        expression = read_expression(name, view.recipe)
        if not {*JUDGED}.isdisjoint(expression.variables):
            view.require(*read_by([expression]))
            found[name] = computed(view, name).variable
            found[name].encoding = AS_COMPUTED
    return found


def _whole_store(view: CubeView) -> str:
    """The URL of the stored cube of which a dataset holds every cell."""
    stored = store_of(view.dataset)
    if stored is None or stored.plan.cells != view.dataset["status"].size:
        raise InputError(
            "in_place needs all of a stored cube, and this dataset lacks a store or some of its "
            "cells. Give a store for a copy"
        )
    return stored.folder.url


def _needs_oldest_rule(view: CubeView) -> bool:
    """Whether a selection has dropped the bounds on the peaks, but has all that rule 0 reads."""
    has_grounds = view.is_lean or all(map(view.has, needed(view.results)))
    return not has_grounds and all(map(view.has, older.NEEDED))


def _judged(view: CubeView, threshold: Threshold) -> dict[str, xr.Variable]:
    """The new `fate`, `outcome` and `richness`, with the dimensions that the old ones have."""
    require_grounds_for_fates(view.recipe)
    grounds, verdicts = needed(view.results), kept_verdicts(view.recipe)
    if _needs_oldest_rule(view):
        warnings.warn(_OLDER_RULE, stacklevel=3)
        grounds = older.NEEDED
    view.require(*(name for name in verdicts if name != "richness" or view.is_lean), *grounds)
    if lacking := [name for name in view.all_species if name not in view.species]:
        raise InputError(
            f"fates need all the species, and this lacks {lacking[0]}. "
            "Classify the cube first, then select"
        )
    recipe, declared = view.recipe, recordable(view.recipe)
    limits = list(
        changed_thresholds(
            recipe.settings.extinction, view.thresholds(), by_species(recipe.model, threshold)
        ).values()
    )
    to_model = list(map(view.species.index, view.all_species))
    from_model = list(map(view.all_species.index, view.species))

    def rejudge(*evidence: np.ndarray) -> tuple[np.ndarray, ...]:
        arrays = {name: x[..., to_model] for name, x in zip(grounds, evidence, strict=True)}
        judge(arrays, limits, recipe.signed_species)
        arrays["fate"] = arrays["fate"][..., from_model]
        return tuple(arrays[name].astype(declared[name].dtype) for name in JUDGED)

    judged = xr.apply_ufunc(
        rejudge,
        *(view.along("species", name).variable for name in grounds),
        input_core_dims=[["species"]] * len(grounds),
        output_core_dims=[["species"], [], []],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        output_dtypes=[declared[name].dtype for name in JUDGED],
    )
    found = {}
    for name, new in zip(JUDGED, judged, strict=True):
        if view.has(name):
            old = view.variable(name)
            new = new.isel({dim: 0 for dim in new.dims if dim not in old.dims}).transpose(*old.dims)
            new.attrs = old.attrs | ({"threshold": limits} if name == verdicts[0] else {})
            new.encoding = AS_COMPUTED
            found[view.name_of(name)] = new
    return found
