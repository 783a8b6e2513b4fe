"""A cube as tidy CSV or Parquet, or as NetCDF, written a block at a time."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pyarrow import csv, parquet

from kernels.codes import Status
from sweep.analysis.blocks import map_blocks
from sweep.analysis.fates import outcome_name
from sweep.analysis.selection import meanings
from sweep.errors import InputError, require_known
from sweep.plan.chunks import Region
from sweep.show.output import check_target, replacing
from sweep.store.dataset import Cube, as_dataset, sweep_dims, sweep_of
from sweep.store.folders import Location

FORMATS = (".csv", ".parquet", ".nc")
# The dimensions that make the rows of each table, after those of the sweep.
_TABLES = {"species": ["species"], "trajectory": ["time", "state"], "strobe": ["cycle", "state"]}
_MOST_VALUES = 2_000_000  # in one batch of rows


def export(cube: Cube, path: Location, *, table: str = "species") -> None:
    """Write a cube as .csv, .parquet or .nc (NetCDF, which holds every variable).

    The table "species" has a row for each cell and species, with codes as words. "trajectory"
    and "strobe" have a row for each recorded value.
    """
    target, cube = check_target(path, FORMATS), as_dataset(cube)
    require_known("table", table, _TABLES)
    if table != "species" and table not in cube:
        raise InputError(f"this cube has no {table}. Ask for it under [record], and run again")
    with replacing(target) as temporary:
        if temporary.suffix == ".nc":
            write_netcdf(cube, temporary)
        else:
            _write_rows(_batches(cube, table, temporary.suffix == ".csv"), temporary)


def spreadsheet_text(text: str) -> str:
    """A spreadsheet would take these beginnings for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    names = {n: c.astype(object) for n, c in dataset.coords.items() if c.dtype.kind == "T"}
    with dask.config.set(scheduler="synchronous"):
        dataset.assign_coords(names).drop_encoding().to_netcdf(path, engine="h5netcdf")


def _write_rows(batches: Iterator[pa.Table], path: Path) -> None:
    first = next(batches)
    writer = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
    with writer(str(path), first.schema) as file:
        file.write_table(first)
        for batch in batches:
            file.write_table(batch)


class _Columns:
    """Turns arrays of one shape into the columns of a table."""

    def __init__(self, cube: xr.Dataset, is_csv: bool) -> None:
        self.cube, self.safe = cube, spreadsheet_text if is_csv else str
        self.species = list(sweep_of(cube)["extinction"]["threshold"])

    def words(
        self, indices: np.ndarray, words: list[str], missing: np.ndarray | None = None
    ) -> pa.Array:
        dictionary = pa.array([self.safe(word) for word in words], pa.string())
        return pa.DictionaryArray.from_arrays(
            pa.array(indices.astype(np.int32), mask=missing), dictionary
        )

    def coordinate(self, name: str, indices: np.ndarray) -> pa.Array:
        values = np.atleast_1d(self.cube[name].values)
        if values.dtype.kind not in "OTU":
            return pa.array(values[indices])
        first = indices.min()
        return self.words(indices - first, values[first : indices.max() + 1].tolist())

    def variable(self, name: str, values: np.ndarray, status: np.ndarray) -> pa.Array:
        if name == "outcome":
            codes, indices = np.unique(values, return_inverse=True)
            return self.words(
                indices, [outcome_name(int(c), self.species) for c in codes], status != Status.OK
            )
        if words := meanings(self.cube[name]):
            return self.words(values, list(words.values()))
        return pa.array(values, from_pandas=True)  # NaN becomes a missing value


def _batches(cube: xr.Dataset, table: str, is_csv: bool) -> Iterator[pa.Table]:
    cube = cube.expand_dims([dim for dim in _TABLES[table] if dim not in cube.dims])
    dims, inner = [d for d in sweep_dims(cube) if d not in _TABLES[table]], _TABLES[table]
    names = (
        [str(n) for n in cube.data_vars if n not in ("trajectory", "strobe")]
        if table == "species"
        else [table]
    )
    names = list(
        dict.fromkeys([n for n in ("status", "outcome", "fate") if n in ("status", *names)] + names)
    )
    further = {name: [str(d) for d in cube[name].dims if d not in dims] for name in names}
    labels = [str(n) for n, c in cube.coords.items() if set(c.dims) <= {*dims, *inner}]
    labels.sort(
        key=lambda name: [*dims, *inner].index(str(cube[name].dims[0])) if cube[name].dims else -1
    )
    columns, inner_shape = _Columns(cube, is_csv), [cube.sizes[dim] for dim in inner]

    def keep(region: Region, block: dict[str, np.ndarray]) -> Any:
        return region, block

    width = len(labels) + sum(
        math.prod(cube.sizes[d] for d in further[n] if d not in inner) for n in names
    )
    step = max(_MOST_VALUES // width, 1)
    for region, block in map_blocks(keep, {name: cube[name] for name in names}, dims, at_once=2):
        shape = [part.stop - part.start for part in region] + inner_shape
        for start in range(0, math.prod(shape), step):
            rows = np.arange(start, min(start + step, math.prod(shape)))
            index = dict(zip([*dims, *inner], np.unravel_index(rows, shape), strict=True))
            offsets = {dim: part.start for dim, part in zip(dims, region, strict=True)}
            found = {}
            for name in labels:
                [dim] = map(str, cube[name].dims or [""])
                found[name] = columns.coordinate(
                    name, index.get(dim, 0 * rows) + offsets.get(dim, 0)
                )
            for name in names:
                values = block[name][
                    tuple(index.get(d, slice(None)) for d in (*dims, *further[name]))
                ]
                values = (
                    values
                    if dims or set(further[name]) & set(inner)
                    else np.broadcast_to(values, (len(rows), *values.shape))
                )
                if name == "status":
                    status = values
                if values.ndim == 1:
                    found[name] = columns.variable(name, values, status)
                else:  # such as a final value for each state
                    for label, column in zip(cube[further[name][-1]].values, values.T, strict=True):
                        found[f"{name}_{label}"] = columns.variable(name, column, status)
            yield pa.table(found)


def course_table(course: xr.Dataset) -> pd.DataFrame:
    """A row for each time: the states, then the species that are not named like one."""
    states, species = (
        pd.DataFrame(course[name].to_pandas()) for name in ("trajectory", "abundance")
    )
    return states.join(species[species.columns.difference(states.columns, sort=False)]).rename(
        columns=spreadsheet_text
    )


def boundary_table(boundary: xr.Dataset) -> pd.DataFrame:
    """A row for each change of fate."""
    table = boundary.to_dataframe().dropna(subset="value").reset_index().drop(columns="crossing")
    table["survives"] = np.where(table.pop("survives_above"), "above", "below")
    table["method"] = table.pop("method").map(meanings(boundary["method"]))
    table = table.rename(columns={"value": boundary.attrs["along"]})
    return table.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
