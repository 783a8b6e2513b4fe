"""Answers: the datasets that functions return, and that are not cubes.

Each says what it is by the attribute `answer`, which its NetCDF file keeps.
"""

import os
from collections.abc import Hashable, Iterable, Sequence

import xarray as xr

from sweep.analysis.naming import distinct_names
from sweep.errors import InputError
from sweep.store.dataset import open_netcdf, with_member_coordinates
from sweep.store.view import Cube, is_dataset

ANSWER = "answer"
ROWS = "rows"  # an attribute, of an answer whose usual table has a row for each cell


def answer_of(source: Cube) -> xr.Dataset | None:
    """The answer that a dataset or a NetCDF file holds, in memory, or None if it holds none."""
    if not is_dataset(source):
        return None
    if not isinstance(source, str | os.PathLike):
        return source if ANSWER in source.attrs else None
    with open_netcdf(source) as dataset:
        return with_member_coordinates(dataset.load()) if ANSWER in dataset.attrs else None


def named(parts: Sequence[str], taken: Iterable[Hashable]) -> dict[str, str]:
    """What to call each part of a new answer, since parts give way to axes."""
    return dict(zip(parts, distinct_names(parts, taken), strict=True))


def has_part(answer: xr.Dataset, name: str) -> bool:
    return any(str(other).rstrip("_") == name for other in answer.data_vars)


def part(answer: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of an answer, even if it has given way to an axis."""
    for other, array in answer.data_vars.items():
        if str(other).rstrip("_") == name:
            return array
    raise InputError(f"this dataset lacks {name}. Select without dropping any variable")
