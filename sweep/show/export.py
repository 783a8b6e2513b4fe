"""A cube as tidy CSV or Parquet, or as NetCDF, written a block at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import dask
import pyarrow as pa
import xarray as xr
from pyarrow import csv, parquet

from sweep.analysis.risk import over_replicates, risks
from sweep.errors import InputError, require_known
from sweep.results.catalogue import RISKS, variables
from sweep.results.conventions import for_netcdf
from sweep.show.output import check_target, replacing
from sweep.show.tidy import TABLES, TidyTable
from sweep.store.folders import Location
from sweep.store.view import Cube, CubeView, view_of

FORMATS = (".csv", ".parquet", ".nc")


def export(cube: Cube, path: Location, *, table: str = "species") -> None:
    """Write a cube for R, MATLAB or a spreadsheet.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.
        path: a name ending in .csv, .parquet or .nc. NetCDF holds every variable.
        table: for the other two, "species" has a row for each cell and species, with codes as
            words, and "trajectory" and "strobe" have a row for each recorded value. Of a cube
            with replicates, "species" has the risk at each point, "replicates" has the single
            runs, and NetCDF holds both.

    Example:
        >>> import pandas
        >>> sweep.export(sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}), "malthus.csv")
        >>> pandas.read_csv("malthus.csv").fate.tolist()
        ['extinct', 'persistent']
    """
    target, view = check_target(path, FORMATS), view_of(cube)
    require_known("table", table, [*TABLES, "replicates"])
    shows_risk = view.has_replicates and view.has("fate") and table == "species"
    table = "species" if table == "replicates" else table
    if table != "species":
        if table not in variables(view.recipe):
            raise InputError(f"this cube has no {table}. Ask for it under [record], and run again")
        view.require(table)
    with replacing(target) as temporary:
        if temporary.suffix == ".nc":
            write_netcdf(view.dataset.assign(_risks_beside(view) if shows_risk else {}), temporary)
        else:
            view = _only_risks(view) if shows_risk else view
            _write_rows(TidyTable(view, table, temporary.suffix == ".csv").batches(), temporary)


def _risks_beside(view: CubeView) -> dict[str, xr.DataArray]:
    found = risks(view)
    return (
        found
        if "species" in view.dataset.dims
        else {k: x.squeeze("species") for k, x in found.items()}
    )


def _only_risks(view: CubeView) -> CubeView:
    averaged = over_replicates(view)
    return replace(averaged, dataset=averaged.dataset[["status", *map(view.name_of, RISKS)]])


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    names = {n: c.astype(object) for n, c in dataset.coords.items() if c.dtype.kind == "T"}
    dataset = dataset.assign_coords(names).drop_encoding().copy()
    spaced = [name for name in dataset.coords if " " in str(name) and name not in dataset.dims]
    dataset = dataset.reset_coords(spaced)  # NetCDF lists coordinates with spaces between them
    for variable in dataset.variables.values():
        variable.attrs = for_netcdf(variable.attrs, variable.dtype)
    with dask.config.set(scheduler="synchronous"):
        dataset.to_netcdf(path, engine="h5netcdf")


def _write_rows(batches: Iterator[pa.Table], path: Path) -> None:
    first = next(batches)
    writer = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
    with writer(str(path), first.schema) as file:
        file.write_table(first)
        for batch in batches:
            file.write_table(batch)
