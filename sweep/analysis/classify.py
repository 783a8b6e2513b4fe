"""New fates at another threshold, without integrating again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.fates import EVIDENCE, judge
from sweep.errors import InputError
from sweep.plan.settings import read_thresholds
from sweep.store import metadata, schema
from sweep.store.cube import StoredCube
from sweep.store.dataset import UNFINISHED_CLASSIFICATION, Cube, as_dataset, sweep_of
from sweep.store.folders import Folder
from sweep.store.metadata import ROOT

Threshold = float | Mapping[str, float]
NOT_RECOMPUTED = (
    "first_below and extinction_time cannot be recomputed without integrating: "
    "they still refer to the threshold of the run"
)


def _new_thresholds(
    sweep: Mapping[str, Any], current: list[float], threshold: Threshold
) -> list[float]:
    integrated = sweep["extinction"]["threshold"]
    wanted = read_thresholds(threshold, dict(zip(integrated, current, strict=True)))
    if sweep["extinction"]["absorbing"] and wanted != integrated:
        raise InputError(
            "this cube was run with absorbing extinction, so its threshold shaped the dynamics. "
            "Run the sweep again with the new one"
        )
    return list(wanted.values())


def classify(cube: Cube, threshold: Threshold) -> xr.Dataset:
    """The cube with `fate` and `outcome` for another threshold: one number, or one by species.

    It is lazy if the cube is, and the store is not changed. `first_below` and `extinction_time`
    keep the threshold of the run, which their attributes give.
    """
    cube = as_dataset(cube)
    sweep = sweep_of(cube)
    if np.atleast_1d(cube.species).tolist() != list(sweep["extinction"]["threshold"]):
        raise InputError("fates need all the species. Classify the cube first, then select")
    thresholds = _new_thresholds(sweep, list(cube.fate.attrs["threshold"]), threshold)
    signed, dtype = cube.species.attrs["signed"], cube.outcome.dtype

    def rejudge(*evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        arrays = dict(zip(EVIDENCE, evidence, strict=True))
        judge(arrays, thresholds, signed)
        return arrays["fate"], arrays["outcome"].astype(dtype)

    fate, outcome = xr.apply_ufunc(
        rejudge,
        *(cube[name].variable for name in EVIDENCE),
        input_core_dims=[["species"]] * len(EVIDENCE),
        output_core_dims=[["species"], []],
        dask="parallelized",
        output_dtypes=[cube.fate.dtype, dtype],
    )
    fate.attrs, outcome.attrs = cube.fate.attrs | {"threshold": thresholds}, cube.outcome.attrs
    return cube.assign(fate=fate, outcome=outcome)


def classify_stored(cube: StoredCube, threshold: Threshold, copy: Folder | None = None) -> None:
    """Rewrite the fates in the store, or in a new copy of it."""
    thresholds = _new_thresholds(cube.plan.describe(), cube.fate_thresholds, threshold)
    if copy is not None and copy.names():
        raise InputError(f"{copy.url} exists already. Choose another name")
    folder, root = copy or cube.folder, cube.root
    metadata.arrays_of(root)["fate"]["attributes"]["threshold"] = thresholds
    root["attributes"][UNFINISHED_CLASSIFICATION] = True
    folder.write({ROOT: metadata.dumps(metadata.sealed(root))})
    target = StoredCube(folder, root, cube.plan)
    if stale := target.unsound_skeleton():
        folder.write(stale)
    source, files, signed = cube.files, target.files, schema.signed_species(cube.plan.recipe)
    for number in np.flatnonzero(cube.finished()).tolist():
        arrays = {
            name: source.read(name, number) for name in (files.variables if copy else EVIDENCE)
        }
        judge(arrays, thresholds, signed)
        changed = arrays if copy else {name: arrays[name] for name in ("fate", "outcome")}
        files.commit(number, files.encode(number, changed))
    del root["attributes"][UNFINISHED_CLASSIFICATION]
    folder.write({ROOT: metadata.dumps(root)})
