"""Commands that turn a cube into figures and tables."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sweep
from sweep.cli.common import CubePath, Scheduler, Selection, Workers, output, pairs, say
from sweep.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

AnswerFile = Annotated[
    Path | None, output("A .nc to plot, a .csv or a .parquet. Default: print CSV.")
]
Level = Annotated[
    float | None, typer.Option(help="The risk at the boundary. With chance or --over: 0.5.")
]
Over = Annotated[
    list[str] | None,
    typer.Option(metavar="AXES", help="Pool these, as in sample or b,c. rest is all the others."),
]
_TWO_LINES = (
    "Past the line invade, {species} declines when rare, or dies out from some start. Past the "
    "line stay, it dies out from every start that was tried."
)
_NO_LINE = "The line {name} was not found between the decided cells along {along}."
_NOWHERE = "The line {name} was not found, since {species} cannot {name} in any decided cell."
_MEND_THE_FAILURES = (
    "Where it has no best estimate, more replicates will not help: mend the failures, which "
    "`sweep info` or `sweep simulate` names."
)
_DECIDE_THE_FATES = (
    "Where it has no best estimate, too many cells are undecided or failed: raise longest under "
    "[time], or mend the failures that `sweep info` names."
)
_WITHOUT_ERROR = (
    "There is no sampling error. From low to high, the risk equals the level or the unknown fates "
    "leave it on either side."
)


def plot(
    cube: CubePath,
    file: Annotated[Path, output("A .png, .svg or .pdf.")],
    variable: Annotated[
        str | None,
        typer.Option(
            "--variable", "--var", help="A result or an expression. Default: outcome or risk."
        ),
    ] = None,
    kind: Annotated[
        str,
        typer.Option(help="map, bifurcation, course, phase or basins. A fit: residuals or pairs."),
    ] = "map",
    x: Annotated[str | None, typer.Option("--x", "-x", help="Default: what matters most.")] = None,
    y: Annotated[str | None, typer.Option("--y", "-y", help="Default: what matters most.")] = None,
    row: Annotated[str | None, typer.Option(help="An axis for rows of panels.")] = None,
    col: Annotated[str | None, typer.Option(help="An axis for columns of panels.")] = None,
    select: Selection = None,
    species: Annotated[str | None, typer.Option(help="Short for --select species=NAME.")] = None,
    boundary: Annotated[
        str | None,
        typer.Option(metavar="SPECIES", help="Draw its boundary along y, or a condition's."),
    ] = None,
    level: Level = None,
    bifurcations: Annotated[
        bool, typer.Option("--bifurcations", help="Add branches, or on a map their curves along y.")
    ] = False,
    log: Annotated[
        bool | None, typer.Option("--log/--linear", help="The scale of the values.")
    ] = None,
    title: Annotated[
        str | None, typer.Option(help="Default: where the other axes are held.")
    ] = None,
    over: Over = None,
) -> None:
    """Draw a map of outcomes, or of any variable."""
    from sweep.show.choices import OF_A_SPECIES, UNLESS_TOO_MANY

    variable = OF_A_SPECIES if species and variable in (None, "outcome") else variable
    chosen = pairs(select) | ({"species": species} if species else {})
    figure = sweep.plot(
        cube, file, variable=variable or UNLESS_TOO_MANY, kind=kind,
        x=x, y=y, row=row, col=col, select=chosen, boundary=boundary, level=level, log=log,
        title=title, bifurcations=bifurcations, over=over or None,
    )  # fmt: skip
    print("\n".join(filter(None, (str(figure.get_label()), f"Wrote {file}"))))


def boundary(
    cube: CubePath,
    *,
    species: Annotated[str | None, typer.Option(help="Whose survival.")] = None,
    where: Annotated[
        str | None, typer.Option(metavar="CONDITION", help='Or one such as "maximum(x) < 5".')
    ] = None,
    along: Annotated[str, typer.Option(metavar="PARAMETER", help="The axis to search along.")],
    file: Annotated[Path | None, output("A .csv or .nc. Default: print CSV.")] = None,
    tolerance: Annotated[float, typer.Option(help="Relative width of each bracket.")] = 1e-6,
    level: Level = None,
    select: Selection = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    over: Over = None,
) -> None:
    """Find where a species' survival, or any condition, changes."""
    from kernels.codes import Evidence
    from sweep.analysis.boundary import NEVER
    from sweep.analysis.crossings import part_names
    from sweep.show.tidy import boundary_table
    from sweep.show.wording import BY_END, TABLE_RUNS_OUT, counted
    from sweep.store.output import check_target, replacing, write_netcdf
    from sweep.store.view import view_of

    if (species is None) == (where is None):
        raise InputError("give either --species or --where")
    target = file and check_target(file, (".csv", ".nc"))
    view = view_of(selected_cells(cube, select, None))
    found = sweep.boundary(
        view.dataset, species, along, where=where, tolerance=tolerance, level=level,
        workers=workers, client=scheduler, progress=True, over=over or None,
    )  # fmt: skip
    table = boundary_table(found)
    if target is None:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        with replacing(target) as temporary:
            write_netcdf(found, temporary) if temporary.suffix == ".nc" else table.to_csv(
                temporary, index=False
            )
    names = part_names(found)
    value, low, high = (found[names[part]] for part in ("value", "low", "high"))
    lines = low.isel({names["crossing"]: 0})
    if "lines" in found.attrs:
        say(_TWO_LINES.format(species=found.attrs["species"]))
        for name, line in lines.groupby(found.attrs["lines"]):
            why = _NOWHERE if name in found.attrs.get(NEVER, "").split() else _NO_LINE
            say(why.format(name=name, along=along, species=species) * bool(line.isnull().all()))
        lines = lines.max(found.attrs["lines"])
    what = f"{counted(len(table), 'change')} of {'the condition' if where else 'fate'}"
    if "level" in found.attrs:
        what = f"{counted(len(table), 'crossing')} of a risk of {found.level:g}"
    say(f"Found {what}, on {int(lines.count()):,} of {counted(lines.size, 'line')} along {along}.")
    if species and view.recipe.settings.extinction.by_end:
        say(BY_END)
    elif species and view.recipe.model.tables and view.has_evidence(Evidence.RUN):
        say(TABLE_RUNS_OUT)
    are_neighbours = (high - low == 1) & (low % 1 == 0)
    wide = (high - low > 2 * tolerance * abs(value)) & ~are_neighbours
    are = "is" if wide.sum() == 1 else "are"
    too_wide = f"{counted(int(wide.sum()), 'bracket')} {are} wider than the tolerance"
    if "level" in found.attrs:
        is_known = bool((value.notnull() == low.notnull()).all())
        say(_on_the_brackets(found, is_known) * bool(len(table)))
    elif where and wide.any():
        say(
            f"{too_wide}: between low and high the condition has no value, or the solver's error "
            "matters. A longer run may narrow that."
        )
    elif wide.any():
        say(
            f"{too_wide}: the runs between low and high are undecided. A larger longest under "
            "[time] may narrow that or, in chaos, a larger end."
        )


def _on_the_brackets(found: "xr.Dataset", is_known: bool) -> str:
    """What the brackets around a level of risk mean, and how to narrow them."""
    from sweep.analysis.boundary import DRAWS
    from sweep.analysis.pools import OVER

    draws = found.attrs.get(DRAWS) if OVER in found.attrs else "replicates"
    failed = _DECIDE_THE_FATES if OVER in found.attrs else _MEND_THE_FAILURES
    if draws is None:
        return f"{_WITHOUT_ERROR} {failed * (not is_known)}".strip()
    mend = f"Four times the {draws} would halve it." if is_known else failed
    return f"From low to high is a 95% interval. {mend}"


def attractors(
    cube: CubePath,
    file: AnswerFile = None,
    select: Selection = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Group each cell's starts by where they end up."""
    from sweep.show.answer_rows import attractors_found

    cells = selected_cells(cube, select, file)
    found = sweep.attractors(cells, workers=workers, client=scheduler, progress=True)
    write_answer(found, file)
    say(attractors_found(found))


def bifurcations(
    cube: CubePath,
    along: Annotated[
        str, typer.Option(metavar="PARAMETER", help="The axis to follow orbits along.")
    ],
    file: AnswerFile = None,
    select: Selection = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find where equilibria and cycles change."""
    from sweep.analysis.bifurcations import LIMITS, describe_losses
    from sweep.show.answer_rows import bifurcations_found

    cells = selected_cells(cube, select, file)
    found = sweep.bifurcations(cells, along, workers=workers, client=scheduler, progress=True)
    write_answer(found, file)
    say("\n".join([bifurcations_found(found), *describe_losses(found, LIMITS)]))


def selected_cells(cube: str, select: list[str] | None, file: Path | None) -> "xr.Dataset":
    """The cells that a command is to answer for. Its file is checked first, before any work."""
    from sweep.analysis.selection import nearest
    from sweep.show.export import FORMATS
    from sweep.store.output import check_target
    from sweep.store.view import view_of

    if file:
        check_target(file, FORMATS)
    dataset = view_of(cube).dataset
    positions, phrases = nearest(dataset, pairs(select))
    say(", ".join(phrases))
    return dataset.isel(positions)


def write_answer(answer: "xr.Dataset", file: Path | None) -> None:
    """Write an answer to a file, or print it as CSV."""
    from sweep.show.answer_table import answer_table

    if file:
        sweep.export(answer, file)
        say(f"Wrote {file}")
    else:
        table = answer_table(answer, None, True).to_pandas()
        table.to_csv(sys.stdout, index=False, lineterminator="\n")


def report(
    cube: Annotated[str, typer.Argument(metavar="CUBE", help="A cube, or the .nc of an answer.")],
    file: Annotated[Path, output("An .html file.")] = Path("report.html"),
) -> None:
    """Write one HTML file to send to a colleague."""
    sweep.report(cube, file)
    print(f"Wrote {file}")


def export(
    cube: CubePath,
    file: Annotated[Path, output("A .csv, .parquet or .nc.")],
    table: Annotated[
        str | None,
        typer.Option(help="species (the default), compact, replicates, trajectory or strobe."),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option(
            "--variable", "--var", help="Write only this result or expression. Repeatable."
        ),
    ] = None,
    over: Over = None,
) -> None:
    """Write the results for R, MATLAB or a spreadsheet."""
    from kernels.codes import OPEN
    from kernels.fates.rule import JUDGED
    from sweep.analysis.answers import answer_of
    from sweep.analysis.certainty import certainty_of
    from sweep.show.export import USUAL_TABLE
    from sweep.show.wording import BY_END, CANNOT_TELL, OLDER_RULE, OPEN_IN_NETCDF
    from sweep.store.view import view_of

    if (answer := answer_of(cube)) is not None:
        sweep.export(
            answer, file, table=table or USUAL_TABLE, variable=variables, over=over or None
        )
        return print(f"Wrote {file}")
    view = view_of(cube)
    sweep.export(
        view.dataset, file, table=table or USUAL_TABLE, variable=variables, over=over or None
    )
    say(OLDER_RULE if view.has_older_fates() else "")
    if any(map(view.has, JUDGED)) and not view.recipe.model.has_chance:
        is_by_end = view.recipe.settings.extinction.by_end
        say(BY_END if is_by_end else CANNOT_TELL * (certainty_of(view) is None))
    if file.suffix.lower() == ".nc" and view.has("outcome") and not over:
        say(OPEN_IN_NETCDF if (view.variable("outcome") == OPEN).any() else "")
    print(f"Wrote {file}")
