"""A cube as an xarray Dataset, from a store or from memory."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.errors import InputError
from sweep.plan.plan import Plan
from sweep.results import catalogue
from sweep.results.conventions import conforming
from sweep.store import metadata, schema
from sweep.store.chunks import stored_chunks
from sweep.store.cube import StoredCube, load_cube
from sweep.store.folders import Location, folder_at

# The encoding of a result in memory. Arithmetic drops it, which shows that a user has changed one.
AS_COMPUTED = {"source": "pulsesweep"}


def open_cube(store: Location) -> xr.Dataset:
    """Open a stored cube lazily. Unlike plain xarray, refuse one that has lost files."""
    return open_stored(store, with_dask=True)


def open_stored(store: Location, with_dask: bool) -> xr.Dataset:
    """Open a cube. Without Dask's arrays, which are slow to import, variables are read whole."""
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
    cube = with_member_coordinates(cube)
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
    cube.encoding["source"] = folder.url
    return cube


def with_member_coordinates(cube: xr.Dataset) -> xr.Dataset:
    """A copy in which swept members are coordinates. No file can say so of a name with a space."""
    return cube.set_coords([name for name in map(str, cube.data_vars) if name.endswith("]")])


def open_netcdf(path: Location) -> xr.Dataset:
    """Open a cube's NetCDF export lazily."""
    try:
        return xr.open_dataset(
            path, engine="h5netcdf", chunks="auto", decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as NetCDF: {error}") from None


def store_of(dataset: xr.Dataset) -> StoredCube | None:
    """The stored cube that a dataset was opened from, if it is still there."""
    with suppress(InputError, KeyError):
        cube = load_cube(folder_at(dataset.encoding["source"]))
        if cube.root["attributes"]["sweep"] == dataset.attrs["sweep"]:
            return cube
    return None


def in_memory(plan: Plan, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """The cube of a plan, from an array for each variable."""
    dims = tuple(axis.name for axis in plan.axes)
    described = catalogue.variables(plan.recipe).items()
    return xr.Dataset(
        {
            variable.name: (dims + variable.dims, arrays[name], variable.attrs, AS_COMPUTED)
            for name, variable in described
            if name in arrays
        },
        schema.coordinates(plan),
        schema.attributes(plan),
    )
