"""The command that says how much each parameter matters to a result."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import sweep
from sweep.cli.answers import selected_cells, write_answer
from sweep.cli.common import CubePath, Scheduler, Selection, Workers, output, print_table, say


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
    from sweep.show.answer_rows import index_table, pair_table

    cells = selected_cells(cube, select, file)
    with warnings.catch_warnings(record=True) as doubts:  # they are better read after the table
        found = sweep.sensitivity(cells, variable, workers=workers, client=scheduler, progress=True)
    print_table(*index_table(found), numeric=True)
    print_table(*pair_table(found), numeric=True)
    say("".join(f"\nwarning: {doubt.message}" for doubt in doubts))
    if file:
        write_answer(found, file)
