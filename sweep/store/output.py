"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import dask
import xarray as xr

from sweep.errors import InputError, SweepError
from sweep.results.conventions import for_netcdf
from sweep.store import disk
from sweep.store.folders import Location, local_path

PICTURES = (".png", ".svg", ".pdf")


def check_target(path: Location, suffixes: Collection[str]) -> Path:
    target = Path(local_path(os.fspath(path)))
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"cannot write {target}: it is a folder, or its folder does not exist")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A temporary path to write to, which then takes the target's place."""
    # xarray and Arrow would read a relative path such as "a::b/t.nc" as a URL.
    temporary = target.parent.resolve() / f".{uuid.uuid4().hex}{target.suffix.lower()}"
    try:
        yield temporary
        disk.replace(temporary, target)
    except OSError as error:
        raise SweepError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    names = {n: c.astype(object) for n, c in dataset.coords.items() if c.dtype.kind == "T"}
    dataset = dataset.assign_coords(names).drop_encoding().copy()
    spaced = [name for name in dataset.coords if " " in str(name) and name not in dataset.dims]
    dataset = dataset.reset_coords(spaced)  # NetCDF lists coordinates with spaces between them
    for variable in dataset.variables.values():
        variable.attrs = for_netcdf(variable.attrs, variable.dtype)
    with dask.config.set(scheduler="synchronous"):
        dataset.to_netcdf(path, engine="h5netcdf")
