"""The command that says how much each parameter matters to a result."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sweep
from sweep.cli.answers import selected_cells, write_answer
from sweep.cli.common import CubePath, Scheduler, Selection, Workers, output, print_table, say

if TYPE_CHECKING:
    import xarray as xr


def sensitivity(
    cube: CubePath,
    variable: Annotated[
        str, typer.Option("--variable", "--var", help='A result, such as "extinct(pest)".')
    ],
    file: Annotated[Path | None, output("A .nc to plot, a .csv or a .parquet.")] = None,
    select: Selection = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find how much each parameter matters to a result."""
    from sweep.analysis.sensitivity.ranking import basis_of, largest_pairs, ranked

    cells = selected_cells(cube, select, file)
    with warnings.catch_warnings(record=True) as doubts:  # they are better read after the table
        found = sweep.sensitivity(cells, variable, workers=workers, client=scheduler, progress=True)
    rows = [("", "first (alone)", "total (with others)", "PRCC")]
    for name in ranked(found):
        one = found.sel(parameter=name)
        correlation = _number(one["prcc"].item(), "+z.2f")
        rows.append((name, _share(one, "first"), _share(one, "total"), correlation))
    print_table(f"Shares of the variance of {variable}, {basis_of(found)}", rows, numeric=True)
    pairs = [
        (f"{a} with {b}", _share(found.sel(parameter=a, partner=b), "pairs"))
        for a, b in largest_pairs(found)
    ]
    print_table("Pairs that clearly act together", pairs, numeric=True)
    say("".join(f"\nwarning: {doubt.message}" for doubt in doubts))
    if file:
        write_answer(found, file)


def _share(one: "xr.Dataset", name: str) -> str:
    value, low, high = (one[name + end].item() for end in ("", "_low", "_high"))
    return _number(value, ".3f") + f" ({low:.3f} to {high:.3f})" * (low < high)


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
