"""The command that searches for the best policy."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli.common import (
    Exit,
    Scheduler,
    Settings,
    Workers,
    output,
    pairs,
    print_table,
    quoted,
    say,
)
from sweep.cli.running import compiling_meanwhile

if TYPE_CHECKING:
    from sweep.analysis.optimize.searches import SearchEstimate

_MOST_ROWS = 24


@compiling_meanwhile()
def optimize(
    file: Annotated[str, typer.Argument(help="A sweep file with [optimize].")],
    answer_file: Annotated[
        Path | None, output("A .nc to plot, a .csv or a .parquet. Default: FILE, ending in .nc.")
    ] = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Estimate the time only.")] = False,
) -> None:
    """Find the best policy for each cell of a sweep."""
    try:
        from sweep.analysis.optimize.answer import doubts_about
        from sweep.analysis.optimize.journal import Journal
        from sweep.analysis.optimize.problem import Problem
        from sweep.analysis.optimize.searches import estimate_searches, find_policies
        from sweep.execute.choice import Resources
        from sweep.execute.progress import Progress
        from sweep.running.sources import search_plan
        from sweep.show.answer_rows import policy_table
        from sweep.show.export import FORMATS, export
        from sweep.store.output import check_target

        problem = Problem(plan := search_plan(file, pairs(settings)))
        target = check_target(answer_file or Path(file).with_suffix(".nc"), FORMATS)
        resources = Resources(Progress(True), workers, scheduler)
        say("\n".join([*plan.notes, *problem.notes()]))
        if dry_run:
            return _print_estimate(estimate_searches(problem, resources))
        answer = find_policies(problem, journal := Journal(plan, target), resources)
        export(answer, target)
        journal.discard()
    except KeyboardInterrupt:
        say("\nInterrupted. The finished searches are safe: run the same command to resume.")
        raise typer.Exit(Exit.INTERRUPTED) from None
    print_table(*policy_table(answer, _MOST_ROWS), numeric=True)
    say("".join(f"\nwarning: {doubt}" for doubt in doubts_about(answer, problem.recipe)))
    can_plot = target.suffix.lower() == ".nc" and problem.searches > 1
    say(f"\nWrote {target}." + f" Next: sweep plot {quoted(str(target))} -o best.png" * can_plot)


def _print_estimate(cost: "SearchEstimate") -> None:
    from sweep.execute.progress import duration

    about = "about" if cost["sampled"] else "roughly"
    sample = f"{cost['sampled']} searches, of which {cost['infeasible']} found nothing feasible"
    rows = [
        ("searches", f"{cost['searches']:,}, with {cost['draws']:,} run(s) for each policy"),
        ("runs", f"{about} {cost['runs']:,}"),
        ("time", f"{about} {duration(cost['seconds'])} on {cost['cores']:,} core(s)"),
        ("sample", sample if cost["sampled"] else "the first runs of a few searches"),
    ]
    print_table("Dry run: nothing was written", rows)
