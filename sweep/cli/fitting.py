"""The command that fits a model to counts."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli import common
from sweep.cli.common import print_table, say
from sweep.cli.running import compiling_meanwhile
from sweep.errors import InputError


@compiling_meanwhile()
def fit(
    file: Annotated[str, typer.Argument(help="A sweep file with [fit].")],
    answer_file: Annotated[
        Path | None,
        common.output("A .nc to plot, a .csv or a .parquet. Default: FILE, ending in .nc."),
    ] = None,
    settings: common.Settings = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
) -> None:
    """Fit a model's parameters to counts."""
    from sweep.analysis.fit.answer import fit_model
    from sweep.analysis.fit.problem import read_problem
    from sweep.execute.choice import Resources
    from sweep.execute.progress import Progress
    from sweep.plan.fitted import DOUBTS
    from sweep.show.answer_rows import convergence, estimate_table
    from sweep.show.export import FORMATS, export
    from sweep.store.output import check_target

    problem = read_problem(file, common.pairs(settings))
    target = check_target(answer_file or Path(file).with_suffix(".nc"), FORMATS)
    if target.resolve() == problem.counts.sheet.path.resolve():
        raise InputError(f"{target} holds the counts. Choose another name")
    say("\n".join(problem.plan.notes))
    answer = fit_model(problem, Resources(Progress(True), workers, scheduler))
    export(answer, target)
    print_table(*estimate_table(answer), numeric=True)
    print(f"\n{convergence(answer)}")
    say("".join(f"\nwarning: {doubt}" for doubt in answer.attrs[DOUBTS].splitlines()))
    following = f" Next: sweep plot {common.quoted(str(target))} -o fit.png"
    say(f"\nWrote {target}." + following * (target.suffix.lower() == ".nc"))
