"""The one entry to every figure."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.codes import Status
from kernels.fates.rule import JUDGED
from sweep import api
from sweep.analysis.answers import ANSWER, answer_of
from sweep.analysis.attractors.scope import why_no_attractors
from sweep.analysis.blocks import compute
from sweep.analysis.certainty import with_certainty
from sweep.analysis.failures import failure_of
from sweep.analysis.outcomes import is_cut, shows_too_many
from sweep.analysis.risk import (
    DERIVED,
    doubt_about_risks,
    means,
    most_varied_species,
    over_replicates,
    require_source,
    titled_as_a_mean,
    worst_status,
)
from sweep.analysis.selection import nearest
from sweep.analysis.simulate import CellFailed, time_course
from sweep.errors import InputError, require_known
from sweep.plan.axes import REPLICATE
from sweep.results.catalogue import RESULTS, RISKS
from sweep.results.keeping import require_kept
from sweep.running.sources import cell_plan
from sweep.show.attractors import draw_attractors, one_cell_of
from sweep.show.bifurcation import bifurcation_frame, draw_bifurcation
from sweep.show.boundaries import draw_boundary
from sweep.show.canvas import Canvas
from sweep.show.choices import Caption, Choices, Default
from sweep.show.course import draw_course
from sweep.show.fans import draw_fan
from sweep.show.framing import Frame, choose_frame
from sweep.show.labels import STYLE
from sweep.show.lean import completed, in_place_of_fates
from sweep.show.maps import draw_map
from sweep.show.orbits import (
    add_branches,
    add_curves,
    bifurcations_of,
    draw_alone,
    draw_bifurcations,
    frame_for_branches,
)
from sweep.show.output import PICTURES, check_target, replacing
from sweep.show.phase import draw_phase
from sweep.show.starts import SURVIVAL, likely_points, outcome_frame, survival_frame
from sweep.show.verdicts import likely_cells
from sweep.store.folders import Location
from sweep.store.view import Cube, CubeView, view_of

KINDS = ("map", "bifurcation", "course", "phase", "basins")
# By the attribute `answer` of a dataset that is not a cube.
_DRAWERS: dict[str, Callable[[Canvas, xr.Dataset, Choices], Caption]] = {
    "attractors": draw_attractors,
    "bifurcations": draw_bifurcations,
}
_DRAWN_TOLERANCE = 1e-4  # of a boundary: finer than its line
UNLESS_TOO_MANY, OF_A_SPECIES = Default("outcome"), Default("fate")


def plot(
    cube: Cube,
    path: Location | None = None,
    *,
    variable: str = UNLESS_TOO_MANY,
    kind: str = "map",
    x: str | None = None,
    y: str | None = None,
    row: str | None = None,
    col: str | None = None,
    select: Mapping[str, Any] | None = None,
    boundary: str | xr.Dataset | None = None,
    level: float | None = None,
    log: bool | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    bifurcations: bool | Cube = False,
) -> Figure:
    """Draw a cube, or the result of `simulate`, `attractors` or `bifurcations`.

    Args:
        cube: a dataset or a path.
        path: a name ending in .png, .svg or .pdf, to save the figure as.
        variable: the result to map. If none is given, it is the outcome, or the richness where
            outcomes are too many to tell apart. With replicates it is the `probability` of
            extinction, and a quantity is their mean. Where `keep` has left those out, it is
            another that the cube holds. Dots mark the verdicts that are only likely. With starts,
            the outcome is marked where it depends on them, and `survival` is the share from which
            a species lasts. Of attractors, it is `count`, `survival` or `unlabelled`.
        kind: "map" (a scatter for samples, a line for one axis), "bifurcation", or for one
            cell "course", "phase" or, with starts, "basins".
        x, y: the parameters on the sides; by default, those that matter most. In a phase portrait
            they are species or states, and for basins they are states.
        row, col: grid axes for small multiples.
        select: the nearest value of other axes, and a `species` or `state` where one is needed.
        boundary: a species whose boundary along y to find and draw, or a result of `boundary`.
        level: the risk at that boundary, as for `boundary`.
        log: whether the values go on a log scale; by default, if they span a wide range.
        title: by default, where the axes not shown are held.
        ax: a Matplotlib Axes to draw on, as one panel of a figure of your own.
        bifurcations: True to find them and draw them, or a result of `bifurcations`. A bifurcation
            diagram gets its branches, and a map gets curves, which are found along y.

    Returns:
        The Matplotlib Figure. Its `get_label()`, or that of `ax`, says what was chosen for you.

    Example:
        >>> from matplotlib.figure import Figure
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0.2, 1], "D": [0.1, 0.5, 0.9]}})
        >>> left, right = Figure((9, 3), layout="constrained").subplots(1, 2)
        >>> figure = sweep.plot(cube, ax=left)
        >>> figure = sweep.plot(cube, "both.png", variable="growth_rate", ax=right)
    """
    target = None if path is None else check_target(path, PICTURES)
    require_known("kind of figure", kind, KINDS)
    given = None if isinstance(variable, Default) else variable
    choices = Choices(given, kind, x, y, row, col, dict(select or {}), log, bifurcations)
    with matplotlib.rc_context(STYLE):
        canvas = Canvas(ax)
        if (answer := answer_of(cube)) is None:
            slices, notes = _draw_cube(canvas, view_of(cube), variable, choices, boundary, level)
        elif boundary is None and bifurcations is False:
            draw = _DRAWERS[require_known("kind of answer", answer.attrs[ANSWER], _DRAWERS)]
            slices, notes = draw(canvas, answer, choices)
        else:
            raise InputError(
                "a boundary or bifurcations are drawn over a figure of the cube itself"
            )
        canvas.describe(", ".join(slices) if title is None else title, notes)
        if target:
            with replacing(target) as temporary:
                canvas.figure.savefig(temporary, dpi=200 if target.suffix == ".png" else 400)
    return canvas.figure


def _draw_cube(
    canvas: Canvas, view: CubeView, variable: str, choices: Choices,
    boundary: str | xr.Dataset | None, level: float | None,
) -> Caption:  # fmt: skip
    kind, select, log = choices.kind, choices.select, choices.log
    view = with_certainty(view) if variable == "certainty" else view
    pools = view.has_replicates and REPLICATE not in choices.named
    free = [dim for dim in view.dims if dim not in select and not (pools and dim == REPLICATE)]
    varying = [dim for dim in free if view.dataset.sizes[dim] > 1]
    has_basins = varying == [view.start_dim] and not why_no_attractors(view.recipe)
    is_plain = kind == "map" and choices.variable is None and view.start_dim not in choices.named
    if choices.bifurcations is not False and (kind not in ("map", "bifurcation") or not varying):
        raise InputError("bifurcations are drawn on a map or a bifurcation diagram, along an axis")
    if kind == "basins" or (has_basins and is_plain and boundary is None):
        return _draw_basins(canvas, view, choices)
    if kind in ("course", "phase") or not varying:
        view, slices, notes = _one_cell(view, select, kind)
        if kind == "phase":
            draw_phase(canvas, view, (choices.x, choices.y), log)
        else:
            (draw_fan if view.has_replicates else draw_course)(canvas, view, log, notes)
        return Caption(slices, notes)
    if kind == "bifurcation":
        return _draw_diagram(canvas, view, choices)
    pools_starts = bool(view.start_dim) and view.start_dim not in choices.named
    pools_starts &= varying != [view.start_dim] and not view.recipe.model.has_chance
    frame, (slices, notes) = _draw_map(
        canvas, view, variable, choices, boundary, pools, pools_starts
    )
    if isinstance(boundary, str):
        boundary = _find_boundary(view, frame, boundary, level, select)
    keys: list[Artist] = []
    if boundary is not None:
        keys += draw_boundary(frame, canvas.panels, boundary)
        risk = boundary.attrs.get("level")
        line = f"a risk of {risk:g} to" if risk else "boundary of"
        slices = [*slices, *[f"line: {line} {boundary.attrs['species']}"] * (not keys)]
    if choices.bifurcations is not False:
        if len(frame.axes) < 2:
            raise InputError("along one axis, bifurcations are drawn on the kind 'bifurcation'")
        key, remarks = add_curves(
            canvas, frame, bifurcations_of(frame, choices.bifurcations, select)
        )
        keys, notes = [*keys, *key.values()], [*notes, *remarks]
    if keys:
        canvas.legend_below(keys)
    return Caption(slices, notes)


def _draw_diagram(canvas: Canvas, view: CubeView, choices: Choices) -> Caption:
    """Draw a bifurcation diagram: of the recorded states, of the branches, or of both."""
    given, select = choices.bifurcations, choices.select
    if given is not False and not view.has("strobe"):
        frame = frame_for_branches(view, choices)
        return draw_alone(canvas, frame, bifurcations_of(frame, given, select), choices)
    frame = bifurcation_frame(view, choices.x, choices.row, choices.col, select)
    key = draw_bifurcation(canvas, frame, choices.log)
    if given is not False:
        found, [state] = bifurcations_of(frame, given, select), frame.view.labels("state")
        key |= add_branches(canvas, frame, found, state)
    if key:
        canvas.legend(handles=[*key.values()])
    return Caption(frame.slices, frame.notes)


def _draw_map(
    canvas: Canvas, view: CubeView, variable: str, choices: Choices,
    boundary: str | xr.Dataset | None, pools: bool, pools_starts: bool,
) -> tuple[Frame, Caption]:  # fmt: skip
    """`pools` and `pools_starts` say whether it may sum up the replicates, and the starts."""
    choose = partial(choose_frame, axes=(choices.x, choices.y), row=choices.row, col=choices.col)
    variable, select, chosen = _among_the_kept(view, variable, choices.select, pools)
    is_survival = variable == SURVIVAL or (pools_starts and variable is OF_A_SPECIES)
    is_over_starts = variable not in view.own and (
        is_survival or (pools_starts and variable == "outcome")
    )
    if is_over_starts:
        select = (
            {"species": boundary} | select if is_survival and isinstance(boundary, str) else select
        )
        variable, frame = (survival_frame if is_survival else outcome_frame)(view, select, choose)
    elif variable in view.own and not isinstance(variable, Default):
        named = choices.named if boundary is None else view.dims
        frame = choose(_for_the_user(view, variable, named, pools), variable, select=select)
    elif (pools and not _is_a_code(view, variable)) or variable in (*DERIVED, "risk"):
        select = {"species": boundary} | select if isinstance(boundary, str) else select
        variable, frame = _risk_frame(view, variable, select, choose)
    else:
        variable, frame = _map_frame(view, variable, partial(choose, view, select=select))
    if not frame.axes:
        raise InputError("no axis is left for the side of the figure")
    is_verdict = variable in JUDGED and variable not in view.own and not is_over_starts
    is_likely, remarks = likely_cells(frame, variable) if is_verdict else (None, [])
    if is_over_starts:
        is_likely = likely_points(view, frame, variable)
    draw_map(canvas, frame, variable, choices.log, is_likely)
    return frame, Caption(frame.slices, [*chosen, *frame.notes, *remarks])


def _draw_basins(canvas: Canvas, view: CubeView, choices: Choices) -> Caption:
    """Find the attractors of the one cell that is shown, and draw their basins."""
    select = {name: x for name, x in choices.select.items() if name not in ("species", "state")}
    positions, caption = one_cell_of(view, select)
    answer = api.attractors(view.dataset.isel(positions))
    drawn = draw_attractors(canvas, answer, replace(choices, kind="basins", select={}))
    return Caption(caption.slices, [*caption.notes, *drawn.notes])


def _among_the_kept(
    view: CubeView, variable: str, select: dict[str, Any], pools: bool
) -> tuple[str, dict[str, Any], list[str]]:
    """The variable and the selection for a cube with `keep`, and notes on what was chosen."""
    if not view.is_lean:
        return variable, select, []
    notes = []
    if isinstance(variable, Default):
        if not (other := in_place_of_fates(view, select.get("species"), pools)):
            return variable, select, []
        variable, notes = other, [f"The cube has not kept fate, so this shows {other}."]
    select, added = completed(view, variable, select)
    return variable, select, notes + added


def _map_frame(view: CubeView, variable: str, choose: Callable[[str], Frame]) -> tuple[str, Frame]:
    """The variable that is to be mapped, and its frame."""
    if variable in view.own:  # it was not asked for, so only the cube's own will do
        view.require(variable)
    if variable is not UNLESS_TOO_MANY:
        return variable, choose(variable)
    if not is_cut(view) and not shows_too_many((frame := choose("outcome")).view):
        return "outcome", frame
    frame = choose("richness")
    note = "The outcomes are too many to tell apart, so this shows the richness."
    return "richness", replace(frame, notes=[note, *frame.notes])


def _for_the_user(view: CubeView, variable: str, named: list[Any], pools: bool) -> CubeView:
    """The view in which to map a variable of the user's own.

    It is not held at any value of an axis that it lacks, since it sums up all the cells along that.
    """
    array = view.dataset[variable]
    kept = {dim for name in named if name in view.dataset.coords for dim in view.dataset[name].dims}
    if lacking := [dim for dim in view.dims if dim not in (*array.dims, *kept)]:
        status = worst_status(view.variable("status"), lacking)
        view = replace(view, dataset=view.dataset.drop_dims(lacking).assign(status=status))
    if pools and REPLICATE in array.dims and array.dtype.kind == "f":
        return means(view, {variable: titled_as_a_mean(array)})
    return view


def _is_a_code(view: CubeView, variable: str) -> bool:
    """Whether a variable that was asked for has no mean, and so is shown for one replicate."""
    is_given = not isinstance(variable, Default) and variable != "richness"
    return is_given and view.gives(variable) and view.variable(variable).dtype.kind != "f"


def _risk_frame(
    view: CubeView, variable: str, select: dict[str, Any], choose: Callable[..., Frame]
) -> tuple[str, Frame]:
    """The same, over the replicates."""
    if isinstance(variable, Default) or variable == "risk":
        variable = "probability"
    variable, notes = "mean_richness" if variable == "richness" else variable, []
    require_source(view, variable)
    if variable in RESULTS and not view.gives(variable):
        require_kept(view.recipe, variable)
    averaged = over_replicates(view)
    if variable in RISKS and "species" not in select and len(view.species) > 1:
        select = select | {"species": most_varied_species(averaged)}
        notes.append(f"This is the risk to {select['species']}, which varies most.")
    elif variable in RESULTS and "species" not in RESULTS[variable].dims:
        select = {name: value for name, value in select.items() if name != "species"}
    frame = choose(averaged, variable, select=select)
    if variable in RISKS and all(map(view.is_signed, frame.view.species)):
        raise InputError(f"'{frame.view.species[0]}' is built on a signed state, so it has no risk")
    if not view.has("fate"):
        return variable, frame
    frame = replace(frame, view=replace(frame.view, dataset=_loaded(frame)))
    if (frame.cube.status > Status.OK).any():
        notes.append(doubt_about_risks(view.isel(frame.positions)))
        notes.append("The variables low and high give the ends of those intervals.")
    count, replicates = frame.view.variable("count"), view.dataset.sizes.get(REPLICATE, 1)
    if short := int(((frame.cube.status == Status.OK) & (count > 0) & (count < replicates)).sum()):
        notes.append(f"At {short:,} points, some replicates are pending, and are left out.")
    return variable, replace(frame, notes=[*notes, *frame.notes])


def _loaded(frame: Frame) -> xr.Dataset:
    """A frame's cells with the risks in memory, so that its replicates are read only once."""
    names = ["status", *map(frame.view.name_of, RISKS)]
    return frame.cube.assign(compute(frame.cube[names])[0].data_vars)


def _find_boundary(
    view: CubeView, frame: Frame, species: str, level: float | None, select: dict[str, Any]
) -> xr.Dataset:
    """Find a boundary for the cells that are shown, though the frame may show another species."""
    positions = dict(frame.positions)
    if view.recipe.model.has_chance:  # it takes every replicate, though the frame may show one
        positions.pop(REPLICATE, None)
    elif view.start_dim and view.start_dim not in select:  # and likewise every start
        positions.pop(view.start_dim, None)
    cells = view.dataset.isel(positions)
    return api.boundary(cells, species, frame.axes[-1], tolerance=_DRAWN_TOLERANCE, level=level)


def _one_cell(
    view: CubeView, select: dict[str, Any], kind: str
) -> tuple[CubeView, list[str], list[str]]:
    """The selected cell's course, where it is, and notes on what was chosen."""
    cell = {name: value for name, value in select.items() if name not in ("species", "state")}
    if kind == "phase" and view.has_replicates:
        cell.setdefault(REPLICATE, view.dataset[REPLICATE].values[0])
    positions, slices = nearest(view.dataset, cell)
    notes = [f"Took {phrase}." for phrase in slices if "nearest" in phrase]
    if not view.has("abundance"):
        plan, thresholds = cell_plan(view.dataset.isel(positions), {})
        try:
            course = time_course(plan, thresholds, kind == "phase")
        except CellFailed as failure:
            if failure.course is None:
                raise
            course = failure.course
        view = view_of(course.sel(species=view.species))
    else:
        view = view.isel({dim: at for dim, at in positions.items() if dim in view.dims})
    if not view.has_replicates and (failed := failure_of(view)):
        notes.append(f"The cell {failed}. Its course is drawn until then.")
    return view, [phrase.partition(" (nearest")[0] for phrase in slices], notes
