"""A cube as an xarray Dataset, from a store or from memory."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.errors import InputError
from sweep.plan.plan import Plan, read_plan
from sweep.store import metadata, schema
from sweep.store.chunks import stored_chunks
from sweep.store.conventions import conforming
from sweep.store.folders import Location, folder_at

Cube = xr.Dataset | Location


def open_cube(store: Location) -> xr.Dataset:
    """Open a stored cube lazily. It may be partial, or still being written."""
    return open_stored(store, with_dask=True)


def open_stored(store: Location, with_dask: bool) -> xr.Dataset:
    """Without Dask's arrays, which are slow to import, each variable is read whole."""
    from sweep.store.reader import FolderReader  # Zarr is slow to import

    folder = folder_at(store)
    root = metadata.require_root(folder)
    if metadata.UNFINISHED_CLASSIFICATION in root["attributes"]:
        raise InputError(
            f"{folder.url} is half reclassified. Run `sweep classify --in-place` again, or "
            "`sweep verify --repair` to finish at the same threshold"
        )
    try:
        cube = xr.open_zarr(
            FolderReader(folder.url), consolidated=True, zarr_format=3,
            decode_times=False, decode_timedelta=False, chunks={} if with_dask else None,
        )  # fmt: skip
    except ValueError as error:
        raise InputError(
            f"{folder.url} is damaged ({error}). Run `sweep verify --repair`"
        ) from None
    cube = cube.assign_coords(cube.coords.to_dataset().load().coords)
    for variable in cube.variables.values():
        variable.attrs = conforming(variable.attrs)
    chunking = metadata.chunking_of(root)
    done = stored_chunks(folder, chunking)
    for name in map(str, cube.data_vars):  # Zarr would read a lost file as cells never computed
        if (done & ~stored_chunks(folder, chunking, name)).any():
            raise InputError(
                f"{folder.url} has lost files of '{name}'. Run `sweep verify --repair`"
            )
    if not done.all():
        # A writer that was killed may have left some variables of a chunk that is still pending.
        is_done = cube.status != Status.PENDING
        for name, array in metadata.arrays_of(root).items():
            if name in cube.data_vars and name != "status":
                fill = cube[name].dtype.type(array["fill_value"])
                cube[name] = cube[name].copy(data=cube[name].where(is_done, fill).data)
    return cube


def as_dataset(cube: Cube) -> xr.Dataset:
    if not isinstance(cube, xr.Dataset):
        return open_cube(cube)
    if "sweep" not in cube.attrs or "status" not in cube:
        raise InputError("this dataset is not a cube: it lacks the sweep attribute or the status")
    return cube


def in_memory(plan: Plan, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    dims = tuple(axis.name for axis in plan.axes)
    described = schema.variables(plan.recipe).items()
    return xr.Dataset(
        {
            name: (dims + variable.dims, arrays[name], variable.attrs)
            for name, variable in described
        },
        schema.coordinates(plan),
        schema.attributes(plan),
    )


def sweep_of(cube: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(cube.attrs["sweep"]))


def plan_of(cube: xr.Dataset) -> Plan:
    return read_plan(sweep_of(cube))


def sweep_dims(cube: xr.Dataset) -> list[str]:
    return [str(dim) for dim in cube.status.dims]


def swept_parameters(cube: xr.Dataset) -> list[str]:
    """Those that still vary, in a cube that may have been cut down."""
    sweep = sweep_of(cube)
    tables = (
        sweep["grid"],
        sweep.get("samples", {}).get("ranges", {}),
        sweep.get("cases", {}).get("values", {}),
    )
    return [name for table in tables for name in table if name in cube.coords and cube[name].ndim]
