"""New fates at another threshold, without integrating again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from kernels.fates.rule import EVIDENCE, judge
from sweep.errors import InputError
from sweep.plan.settings import read_thresholds
from sweep.store.dataset import Cube, as_dataset, sweep_of

Threshold = float | Mapping[str, float]
NOT_RECOMPUTED = (
    "first_below and extinction_time cannot be recomputed without integrating: "
    "they still refer to the threshold of the run"
)


def new_thresholds(
    sweep: Mapping[str, Any], current: list[float], threshold: Threshold
) -> list[float]:
    """The threshold of each species. One that is not named keeps its current one."""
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
    thresholds = new_thresholds(sweep, list(cube.fate.attrs["threshold"]), threshold)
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
