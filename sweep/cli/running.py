"""Commands that integrate."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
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
from sweep.cli.cubes import print_outcomes
from sweep.cli.start_check import check_other_starts
from sweep.errors import InputError, require_known

if TYPE_CHECKING:
    import xarray as xr

    from sweep.running.estimate import Estimate

_SMALL_CUBE = (
    100_000  # cells: up to this many are read whole, sooner than Dask's arrays are imported
)


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """On a new machine, begin the integrator's build before a command's slow imports."""
    from kernels.flow.parts import ALWAYS
    from kernels.machine.parts import building

    with building(ALWAYS):
        yield


@compiling_meanwhile()
def run(
    file: Annotated[str, typer.Argument(help="A sweep file, or a cube to finish or run again.")],
    cube: Annotated[
        str | None, output("The cube's folder or URL. Default: FILE, ending in .zarr.")
    ] = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    part: Annotated[
        str | None, typer.Option(metavar="I/N", help="Compute only share I of N, from 1.")
    ] = None,
    reuse: Annotated[
        str | None, typer.Option(metavar="CUBE", help="Copy matching cells from this cube.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate the size and time only.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing cube.")
    ] = False,
) -> None:
    """Run a sweep, or resume it."""
    try:
        from sweep.analysis.summary import summarize
        from sweep.execute.choice import Resources
        from sweep.execute.progress import Progress
        from sweep.running.estimate import estimate
        from sweep.running.run import Options, cube_to_reuse, fill_store
        from sweep.running.sources import is_stored, sweep_plan
        from sweep.store.dataset import open_stored
        from sweep.store.folders import folder_at

        options = Options(
            Resources(Progress(True), workers, scheduler), overwrite, reuse, _part(part)
        )
        plan = sweep_plan(file, pairs(settings))
        say("\n".join(plan.notes))
        cube = cube or (file if is_stored(file) else str(Path(file).with_suffix(".zarr")))
        if dry_run:
            cube_to_reuse(plan, options)
            return _print_estimate(estimate(plan, options.resources))
        began = time.monotonic()
        stored = fill_store(plan, folder_at(cube), options)
        done, seconds = stored.finished(), time.monotonic() - began
        if not done.all():
            return print(f"Part {part} is done: {cube} has {done.sum():,} of {len(done):,} chunks.")
        summary = summarize(open_stored(cube, with_dask=plan.cells > _SMALL_CUBE))
    except KeyboardInterrupt:
        again = "without --overwrite " * overwrite
        say(f"\nInterrupted. What was finished is safe: run the same command {again}to resume.")
        raise typer.Exit(Exit.INTERRUPTED) from None
    print_outcomes(summary)
    check_other_starts(stored, cube, seconds)
    say(f"\nThe cube is {cube}. Next: sweep plot {quoted(cube)} -o map.png")
    if summary["failed"]:
        raise typer.Exit(Exit.CELLS_FAILED)


def _part(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)):
        raise InputError(f"--part takes I/N, such as 3/10, not '{text}'")
    return int(found[1]), int(found[2])


def _print_estimate(cost: "Estimate") -> None:
    from sweep.execute.progress import duration
    from sweep.running.estimate import size_in_words

    about = "about" if cost["sampled"] else "more than"
    rows = [
        ("cells", f"{cost['cells']:,} in {cost['chunks']:,} chunks"),
        ("size", f"about {size_in_words(cost['bytes'])} in {cost['files']:,} files"),
        ("time", f"{about} {duration(cost['seconds'])} on {cost['cores']:,} core(s)"),
        ("sample", f"{cost['sampled']:,} random cells, of which {cost['failed']:,} failed"),
    ]
    print_table("Dry run: nothing was written", rows)


@compiling_meanwhile()
def simulate(
    model: Annotated[
        str, typer.Argument(help="A built-in model, a model file, a sweep file or a cube.")
    ],
    file: Annotated[
        Path | None, output("A picture (.png, .svg, .pdf) or a .csv. Default: print a table.")
    ] = None,
    settings: Settings = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="The length of the run.")] = None,
    points: Annotated[
        int, typer.Option(min=2, max=10**6, help="Rows of the table, evenly spaced.")
    ] = 101,
    replicates: Annotated[
        int | None, typer.Option(help="With chance: how many to run. Default: the sweep's, to 100.")
    ] = None,
    kind: Annotated[str, typer.Option(help="Of a picture: course or phase.")] = "course",
    x: Annotated[str | None, typer.Option("--x", "-x", help="A phase portrait's species.")] = None,
    y: Annotated[str | None, typer.Option("--y", "-y", help="Its other species.")] = None,
) -> None:
    """Show one cell's time course."""
    from sweep.analysis.selection import format_value
    from sweep.analysis.simulate import CellFailed, end_time, time_course
    from sweep.execute.progress import Progress
    from sweep.running.rows import ROW_DIMS
    from sweep.running.sources import cell_plan
    from sweep.store.output import PICTURES, check_target, replacing

    target = file and check_target(file, (*PICTURES, ".csv"))
    is_picture = target is not None and target.suffix.lower() in PICTURES
    if require_known("kind of picture", kind, ("course", "phase")) == "phase" and not is_picture:
        raise InputError("a phase portrait is a picture, so add -o phase.png")
    overrides: dict[str, object] = {**pairs(settings), **({} if end is None else {"time.end": end})}
    plan, thresholds = cell_plan(model, overrides, replicates)
    say("\n".join(plan.notes))
    if not overrides.keys().isdisjoint(ROW_DIMS.values()):  # so that a miscounted row is noticed
        values = [f"{name} = {format_value(x)}" for name, x in plan.recipe.parameters.items()]
        say(f"The cell has {', '.join(values)}.")
    Progress(True).warn_of_compiling()
    failure = ""
    try:
        if not is_picture and not plan.recipe.settings.record.times:
            evenly = {"linear": [0, end_time(plan)], "n": points}
            plan, _ = cell_plan(model, overrides | {"record.times": evenly}, replicates)
        course = time_course(plan, thresholds, kind == "phase")
    except CellFailed as error:
        if error.course is None:
            say(f"error: {error}")
            raise typer.Exit(Exit.CELLS_FAILED) from None
        course, failure = error.course, str(error)
    if is_picture:
        from sweep.show.plot import plot

        say(str(plot(course, target, kind=kind, x=x, y=y).get_label()))
    else:
        from sweep.show.tidy import course_table

        if target:
            with replacing(target) as temporary:
                course_table(course).to_csv(temporary)
        else:
            course_table(course).to_csv(sys.stdout, float_format="%.7g", lineterminator="\n")
    if failure:
        say(f"error: {failure}")
        raise typer.Exit(Exit.CELLS_FAILED)
    say(_what_became_of(course))


def _what_became_of(course: "xr.Dataset") -> str:
    from sweep.analysis.summary import summarize
    from sweep.show.wording import failures, one_cell, species_table
    from sweep.store.view import view_of

    summary = summarize(course)
    if not view_of(course).has_replicates:
        return one_cell(summary)
    title, rows = species_table(summary)
    return "\n".join([title, *(f"  {name}: {text}" for name, text in rows), *failures(summary)])
