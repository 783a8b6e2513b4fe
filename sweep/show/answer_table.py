"""Any answer as a tidy table, with codes as words."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from kernels.fates.rule import outcome_name
from sweep.analysis.answers import ROWS
from sweep.analysis.naming import distinct_names
from sweep.analysis.selection import meanings
from sweep.errors import require_known
from sweep.show.tidy import LOGICALS, spreadsheet_text


def answer_table(answer: xr.Dataset, along: str | None, is_for_spreadsheets: bool) -> pa.Table:
    """A row for each cell, and each place along a dimension that only some variables have.

    By default that is the first such dimension, unless the answer asks for none. One without labels
    is taken to be padded with NaN, and the padding
    is left out, though every cell keeps a row.
    """
    arrays = list(answer.data_vars.values())
    cells = [dim for dim in arrays[0].dims if all(dim in x.dims for x in arrays)]
    further = [str(dim) for x in arrays for dim in x.dims if dim not in cells]
    if along is not None:
        along = require_known("table", along, dict.fromkeys(further))
    elif ROWS not in answer.attrs:
        along = next(iter(further), None)
    dims = list(next((x.dims for x in arrays if along in x.dims), cells))
    answer = _widened(answer, dims, further if along is None else ["species"])
    kept = answer.drop_dims([dim for dim in answer.dims if dim not in dims])
    kept = kept if dims else kept.expand_dims("row")
    table = kept.to_dataframe(dims or None).reset_index(drop=not dims)
    table = table[[*dict.fromkeys([*dims, *kept.coords, *kept.data_vars])]]
    if padded := [dim for dim in dims if dim not in answer.coords]:
        numbers = [n for n, x in kept.items() if x.dtype.kind == "f" and set(padded) <= {*x.dims}]
        is_first = (table[padded] == 0).all(axis=1)
        table = table[table[numbers].notna().any(axis=1) | is_first] if numbers else table
    for name in table.columns:
        column = _in_words(table[name], kept[name])
        if is_for_spreadsheets and column.dtype == bool:
            column = column.map(dict(zip((False, True), LOGICALS, strict=True)))
        elif is_for_spreadsheets and column.dtype.kind == "O":  # R reads empty text as ""
            column = column.fillna("NA").map(spreadsheet_text)
        table = table.assign(**{name: column})
    return pa.Table.from_pandas(table, preserve_index=False)


def _widened(answer: xr.Dataset, rows: list[Any], across: list[str]) -> xr.Dataset:
    """Add a variable for each label of those that have one further dimension, among `across`."""
    wide = {}
    for name, array in answer.items():
        further = [dim for dim in array.dims if dim not in rows]
        if len(further) == 1 and further[0] in across and {*rows} <= {*array.dims}:
            for place, label in enumerate(array[further[0]].values):
                wide[f"{name}_{label}"] = array.isel({further[0]: place}, drop=True)
    return answer.assign(
        dict(zip(distinct_names(list(wide), answer.variables), wide.values(), strict=True))
    )


def _in_words(column: pd.Series, array: xr.DataArray) -> pd.Series:
    """A code that has no word stays a number, as text."""
    if "flag_masks" in array.attrs:
        names = array.attrs["flag_meanings"].split()
        words = {x: outcome_name(int(x), names) for x in np.unique(column[column >= 0])}
    elif words := meanings(array):
        words = {x: f"{x:g}" for x in np.unique(column.dropna())} | words
    else:
        return column
    return column.map(words).astype(object)
