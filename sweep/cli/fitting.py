"""The command that fits a model to counts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli import common
from sweep.cli.common import print_table, say
from sweep.cli.running import compiling_meanwhile
from sweep.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from sweep.analysis.fit.problem import Problem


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
    from sweep.analysis.fit.answer import DOUBTS, fit_model
    from sweep.analysis.fit.problem import read_problem
    from sweep.execute.choice import Resources
    from sweep.execute.progress import Progress
    from sweep.show.export import FORMATS, export
    from sweep.store.output import check_target

    problem = read_problem(file, common.pairs(settings))
    target = check_target(answer_file or Path(file).with_suffix(".nc"), FORMATS)
    if target.resolve() == problem.counts.sheet.path.resolve():
        raise InputError(f"{target} holds the counts. Choose another name")
    say("\n".join(problem.plan.notes))
    answer = fit_model(problem, Resources(Progress(True), workers, scheduler))
    export(answer, target)
    _print_fit(answer, problem)
    say("".join(f"\nwarning: {doubt}" for doubt in answer.attrs[DOUBTS].splitlines()))
    following = f" Next: sweep plot {common.quoted(str(target))} -o fit.png"
    say(f"\nWrote {target}." + following * (target.suffix.lower() == ".nc"))


def _print_fit(answer: "xr.Dataset", problem: "Problem") -> None:
    def row(name: str, estimate: float, low: float, high: float) -> list[str]:
        return [name, f"{estimate:.5g}", f"{low:.4g} to {high:.4g}"]

    rows = [["", "estimate", "95% interval"]]
    rows += map(row, problem.priors, *(answer[x].values for x in ("estimate", "low", "high")))
    scales = zip(*(answer[x].values for x in ("scale", "scale_low", "scale_high")), strict=True)
    for column, values in zip(problem.columns, scales, strict=True):
        if column.error.scale_name:
            rows.append(row(f"({column.error.scale_name} of {column.name})", *values))
    print_table(f"Fitted to {answer.sizes['count']:,} counts", rows, numeric=True)
    verdict = "converged" if answer["converged"] else "did NOT converge"
    print(f"\nThe sampler {verdict}. The log likelihood is {answer['log_likelihood'].item():.2f}.")
