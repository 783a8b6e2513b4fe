"""A cube as tidy CSV or Parquet, or as NetCDF, written a block at a time."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import xarray as xr
from pyarrow import csv, parquet

from sweep.analysis.answers import answer_of
from sweep.analysis.certainty import with_certainty
from sweep.analysis.compute import computed, is_an_expression, means_of, warn_of_spans, with_results
from sweep.analysis.naming import distinct_names
from sweep.analysis.pooled import doubts_about_mean, is_of_fates, pooled
from sweep.analysis.pools import OVER, Over, pool_of
from sweep.analysis.risk import doubt_about_risks, over_replicates, risks
from sweep.errors import InputError, require_known
from sweep.plan.axes import REPLICATE
from sweep.plan.settings import read_variable_names
from sweep.results.catalogue import RISKS, recordable
from sweep.running.estimate import size_in_words
from sweep.show.answer_table import answer_table
from sweep.show.choices import Default
from sweep.show.framing import thinned
from sweep.show.tidy import RECORDED, TABLES, TidyTable
from sweep.store.folders import Location
from sweep.store.output import check_target, replacing, write_netcdf
from sweep.store.view import Cube, CubeView, view_of

FORMATS = (".csv", ".parquet", ".nc")
USUAL_TABLE = Default("species")
_HUGE = 100e6  # bytes of CSV, past which the user is told first
_SAMPLED_CELLS = 16  # from which the size of a table is judged
_WIDEST_VALUE = 25  # characters of a number, with its comma
_RECORDED_BY = {"trajectory": "times = [0, 1]", "strobe": "pulses = 64"}


def export(
    cube: Cube,
    path: Location,
    *,
    table: str = USUAL_TABLE,
    variable: str | Sequence[str] | None = None,
    over: Over = None,
) -> None:
    """Write a cube for R, MATLAB or a spreadsheet.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory. It may also be an
            answer, such as that of `attractors`.
        path: a name ending in .csv, .parquet or .nc. NetCDF holds every variable.
        table: for the other two, "species" has a row for each cell and species, with codes as
            words, and "trajectory" and "strobe" have a row for each recorded value. "compact" is
            "species" without the outcome and the columns for each state, pulse or integral, so it
            suits many species. Of a cube with replicates, "species" has the risk at each point,
            "replicates" and "compact" have the single runs, and NetCDF holds both. A CSV file of
            over 100 MB is announced by a warning before it is written. Beside each fate,
            `certainty` says whether it is shown or only likely, for an older cube too. Of an
            answer, it names the dimension that has a row for each place, such as "start".
        variable: in place of a table, some results or expressions, with a row for each cell.
        over: dimensions to pool, as for `risk`. The file then holds only the risks at each point of
            the other axes, or else the mean of each `variable`.

    Example:
        >>> import pandas
        >>> sweep.export(sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}), "malthus.csv")
        >>> pandas.read_csv("malthus.csv").fate.tolist()
        ['extinct', 'persistent']
    """
    target = check_target(path, FORMATS)
    answer = answer_of(cube)
    if over is not None:
        if answer is not None or table != USUAL_TABLE:
            raise InputError("over writes a cube's risks or means, in place of any other table")
        texts = None if variable is None else read_variable_names(variable)
        return _export_pooled(view_of(cube), over, texts, target)
    if variable is not None:
        if answer is not None or table is not USUAL_TABLE:
            raise InputError("variables are chosen from a cube, and in place of a table")
        return _export_chosen(view_of(cube), read_variable_names(variable), target)
    if answer is not None:
        return _export_answer(answer, target, None if table is USUAL_TABLE else table)
    view = with_certainty(view_of(cube))
    means = means_of(view)
    view = replace(view, dataset=view.dataset.assign(means), own=view.own | means.keys())
    require_known("table", table, [*TABLES, "replicates"])
    shows_risk = view.has_replicates and view.has("fate") and table == "species"
    table = "species" if table == "replicates" else table
    if table in RECORDED:
        if table not in recordable(view.recipe):
            kept = f', add "{table}" to keep' * view.is_lean
            raise InputError(
                f"this cube has no {table}. Ask for it under [record], as in "
                f"{_RECORDED_BY[table]}{kept}, and run the sweep into a new cube"
            )
        view.require(table)
    if shows_risk and (doubt := doubt_about_risks(view)):
        warnings.warn(doubt, stacklevel=2)
    with replacing(target) as temporary:
        if temporary.suffix == ".nc":
            write_netcdf(view.dataset.assign(_risks_beside(view) if shows_risk else {}), temporary)
        else:
            view = _only_risks(view) if shows_risk else view
            if temporary.suffix == ".csv":
                _announce_size(view, table)
            _write_rows(TidyTable(view, table, temporary.suffix == ".csv").batches(), temporary)


def _export_chosen(view: CubeView, texts: list[str], target: Path) -> None:
    if not texts:
        raise InputError("name at least one variable")
    view = with_certainty(view) if "certainty" in texts else view
    worked_out = {x: computed(view, x) for x in texts if is_an_expression(view, x)}
    known = [*map(str, view.dataset.data_vars), *recordable(view.recipe)]
    plain = [require_known("variable", x, known) for x in texts if x not in worked_out]
    if recorded := {*RECORDED} & {*plain}:
        raise InputError(f"{recorded.pop()} has a table of its own. Ask for that, or for one value")
    for text in texts:
        warn_of_spans(view, text)
    arrays = {x: view.dataset[x] if x in view.own else view.variable(x) for x in plain}
    arrays = {
        x if x in worked_out or x in view.own else view.name_of(x): (arrays | worked_out)[x]
        for x in texts
    }
    chosen = with_results(view, arrays)
    dataset = chosen.dataset[list(dict.fromkeys(["status", *arrays]))]
    chosen = replace(chosen, dataset=dataset, own=view.own | worked_out.keys())
    _write_view(chosen, None, target)


def _export_pooled(view: CubeView, over: Over, texts: list[str] | None, target: Path) -> None:
    """Write the risks with a row for each point and species, or some means with one for a point."""
    if texts == []:
        raise InputError("name at least one variable")
    if not (pool := pool_of(view, over)).dims:
        raise InputError("this cube is a single cell, so there is no dimension to pool")
    if recorded := {*RECORDED} & {*(texts or ())}:
        raise InputError(f"{recorded.pop()} has a table of its own. Ask for that, or for one value")
    wanted = texts or ["fate"]
    averaged, doubts = pooled(view, pool, wanted), list(pool.notes)
    for text in wanted:
        warn_of_spans(view, text)
        is_a_risk = is_of_fates(view, text)
        doubts += (
            [doubt_about_risks(view, pool)] if is_a_risk else doubts_about_mean(view, pool, text)
        )
    for doubt in filter(None, dict.fromkeys(doubts)):
        warnings.warn(doubt, stacklevel=3)
    dataset = averaged.dataset[list(averaged.dataset.data_vars)]  # without the labels that none has
    # Without the sweep's attributes, nothing can mistake these for the cells of a cube.
    dataset.attrs = {"model_name": view.model_name, OVER: pool.text}
    _write_view(replace(averaged, dataset=dataset), None if texts else "species", target)


def _write_view(view: CubeView, table: str | None, target: Path) -> None:
    with replacing(target) as temporary:
        if temporary.suffix == ".nc":  # where a slash would begin a group
            safe = {
                x: re.sub(" ?/ ?", " over ", x) for x in view.own if "/" in x and x in view.dataset
            }
            write_netcdf(view.dataset.rename_vars(safe), temporary)
        else:
            _write_rows(TidyTable(view, table, temporary.suffix == ".csv").batches(), temporary)


def _export_answer(answer: xr.Dataset, target: Path, along: str | None) -> None:
    with replacing(target) as temporary:
        if temporary.suffix == ".nc":
            write_netcdf(answer, temporary)
        else:
            _write_rows(iter([answer_table(answer, along, temporary.suffix == ".csv")]), temporary)


def _risks_beside(view: CubeView) -> dict[str, xr.DataArray]:
    found = risks(view)
    found = dict(zip(distinct_names(list(found), view.own), found.values(), strict=True))
    return (
        found
        if "species" in view.dataset.dims
        else {k: x.squeeze("species") for k, x in found.items()}
    )


def _only_risks(view: CubeView) -> CubeView:
    """The risks, and the user's variables that have one value for all the replicates."""
    averaged, names = over_replicates(view), ["status", *map(view.name_of, RISKS)]
    own = view.recipe.settings.means.keys() & view.own
    means = {
        name: view.dataset[name] for name in sorted(own) if REPLICATE not in view.dataset[name].dims
    }
    return replace(averaged, dataset=averaged.dataset[names].assign(means), own=frozenset(means))


def _announce_size(view: CubeView, table: str) -> None:
    """Warn of a huge CSV file, and name a smaller form."""
    tidy = TidyTable(view, table, True)
    names = sum(len(name) + 3 for name in view.all_species)  # an outcome may hold them all
    if tidy.rows * (tidy.columns * _WIDEST_VALUE + names) < _HUGE:
        return
    if (size := _csv_bytes(view, table)) < _HUGE:
        return
    mend = "A .parquet or .nc file would be smaller."
    if table == "species" and (compact := _csv_bytes(view, "compact")) < size / 2:
        mend = (
            "Each row repeats the values of every state. The compact table does not, and would "
            f'take about {size_in_words(compact)}: use --table compact, or table="compact".'
        )
    warnings.warn(f"This table will take about {size_in_words(size)}. {mend}", stacklevel=3)


def _csv_bytes(view: CubeView, table: str) -> float:
    """The size of a table, judged from a few cells that are spread over the cube."""
    sizes = {dim: view.dataset.sizes[dim] for dim in view.dims}
    longest = sorted(sizes, key=lambda dim: -sizes[dim])[: int(math.log2(_SAMPLED_CELLS))]
    each = int(_SAMPLED_CELLS ** (1 / max(len(longest), 1)))
    spread = {dim: thinned(n, each) if dim in longest else [n // 2] for dim, n in sizes.items()}
    few = view.isel(spread)
    rows = next(TidyTable(replace(few, dataset=few.dataset.chunk(-1)), table, True).batches())
    counter = pa.MockOutputStream()
    csv.write_csv(rows, counter, csv.WriteOptions(include_header=False))
    return float(counter.size() / len(rows) * TidyTable(view, table, True).rows)


def _write_rows(batches: Iterator[pa.Table], path: Path) -> None:
    first = next(batches)
    writer = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
    with writer(str(path), first.schema) as file:
        file.write_table(first)
        for batch in batches:
            file.write_table(batch)
