"""The one entry to every figure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.answers import answer_of
from sweep.analysis.attractors.scope import why_no_attractors
from sweep.analysis.certainty import with_certainty
from sweep.analysis.compute import drawn_dims, expression_for
from sweep.analysis.conditions import is_a_condition
from sweep.analysis.failures import failure_of
from sweep.analysis.pools import Over, Pool
from sweep.analysis.selection import nearest
from sweep.analysis.simulate import CellFailed, time_course
from sweep.api import cubes as api
from sweep.errors import InputError, require_known
from sweep.plan.axes import REPLICATE
from sweep.running.sources import cell_plan
from sweep.show.attractors import draw_attractors, one_cell_of
from sweep.show.bifurcation import bifurcation_frame, draw_bifurcation
from sweep.show.boundaries import draw_boundary
from sweep.show.canvas import Canvas
from sweep.show.choices import UNLESS_TOO_MANY, Caption, Choices, Default
from sweep.show.course import draw_course
from sweep.show.course_parts import counts_of
from sweep.show.drawers import draw_answer
from sweep.show.fans import draw_fan, draw_sample_courses
from sweep.show.framing import Frame
from sweep.show.labels import STYLE
from sweep.show.mapped import draw_mapped
from sweep.show.orbits import (
    add_branches,
    add_curves,
    bifurcations_of,
    draw_alone,
    frame_for_branches,
)
from sweep.show.phase import draw_phase
from sweep.show.pooled_maps import draw_pooled, settle, usual_over
from sweep.store.folders import Location
from sweep.store.output import PICTURES, check_target, replacing
from sweep.store.view import Cube, CubeView, view_of

KINDS = ("map", "bifurcation", "course", "phase", "basins")
_DRAWN_TOLERANCE = 1e-4  # of a boundary: finer than its line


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
    over: Over = None,
) -> Figure:
    """Draw a cube, or the result of `simulate`, `fit` or another function that gives a dataset.

    Args:
        cube: a dataset or a path.
        path: a name ending in .png, .svg or .pdf, to save the figure as.
        variable: the result or the expression to map. If none is given, it is the outcome, or the
            richness where outcomes are too many to tell apart. With replicates it is the
            `probability` of extinction, and a quantity is their mean. Where `keep` has left those
            out, it is another that the cube holds. Dots mark the verdicts that are only likely.
            With starts, the outcome is marked where it depends on them, and `survival` is the share
            from which a species lasts. Of attractors, it is `count`, `survival` or `unlabelled`. Of
            a sensitivity, it is `indices`, `pairs` or `prcc`.
        kind: "map" (a scatter for samples, a line for one axis), "bifurcation", or for one
            cell "course", "phase" or, with starts, "basins". The course of its replicates or
            samples is a fan. A fit has "course", "residuals" and "pairs".
        x, y: the parameters on the sides; by default, those that matter most. In a phase portrait
            they are species or states, and for basins they are states.
        row, col: grid axes for small multiples.
        select: the nearest value of other axes, and a `species` or `state` where one is needed.
        boundary: a species or a condition whose boundary along y to find and draw, or a result of
            `boundary`.
        level: the risk at that boundary, as for `boundary`.
        log: whether the values go on a log scale; by default, if they span a wide range.
        title: by default, where the axes not shown are held.
        ax: a Matplotlib Axes to draw on, as one panel of a figure of your own.
        bifurcations: True to find them and draw them, or a result of `bifurcations`. A bifurcation
            diagram gets its branches, and a map gets curves, which are found along y.
        over: dimensions to take the mean over in place of a slice, as a list or as in "b,c". Of a
            fate or a condition, the mean is its probability. "rest" stands for every axis that is
            not shown or selected. A grid with samples is mapped over those, unless you name a
            variable or give them another role.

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
    given = None if isinstance(variable, Default) else variable
    choices = Choices(given, kind, x, y, row, col, dict(select or {}), log, bifurcations)
    with matplotlib.rc_context(STYLE):
        canvas = Canvas(ax)
        if (answer := answer_of(cube)) is None:
            view = view_of(cube)
            slices, notes = _draw_cube(canvas, view, variable, choices, boundary, level, over)
        elif over is not None:
            raise InputError("over takes a mean over the cells of a cube, and this is not one")
        elif boundary is None and bifurcations is False:
            slices, notes = draw_answer(canvas, answer, choices)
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
    boundary: str | xr.Dataset | None, level: float | None, over: Over,
) -> Caption:  # fmt: skip
    if choices.kind == "course" and (fan := draw_sample_courses(canvas, view, choices, over)):
        return fan
    over, notes = usual_over(view, choices, boundary, level) if over is None else (over, [])
    pool = None
    if over is not None:
        is_of_a_species = isinstance(boundary, str) and not is_a_condition(view, boundary)
        species = str(boundary) if is_of_a_species else None
        shown, settled, pool = settle(view, variable, choices, over, species)
        notes += pool.notes
    if pool and pool.dims:
        frame, caption = draw_pooled(canvas, view, shown, settled, pool)
        caption = _add_lines(canvas, view, frame, caption, choices, boundary, level, pool)
    else:
        caption = _draw_unpooled(canvas, view, variable, choices, boundary, level)
    return Caption(caption.slices, [*notes, *caption.notes])


def _draw_unpooled(
    canvas: Canvas, view: CubeView, variable: str, choices: Choices,
    boundary: str | xr.Dataset | None, level: float | None,
) -> Caption:  # fmt: skip
    kind, select, log = (
        require_known("kind of figure", choices.kind, KINDS),
        choices.select,
        choices.log,
    )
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
        counts = counts_of(view)
        view, slices, notes = _one_cell(view, choices.cell, kind)
        if kind == "phase":
            draw_phase(canvas, view, (choices.x, choices.y), log)
        else:
            (draw_fan if view.has_replicates else draw_course)(canvas, view, choices, counts, notes)
        return Caption(slices, notes)
    if kind == "bifurcation":
        return _draw_diagram(canvas, view, choices)
    pools_starts = bool(view.start_dim) and view.start_dim not in choices.named
    pools_starts &= varying != [view.start_dim] and not view.recipe.model.has_chance
    frame, caption = draw_mapped(canvas, view, variable, choices, boundary, pools, pools_starts)
    return _add_lines(canvas, view, frame, caption, choices, boundary, level, None)


def _add_lines(
    canvas: Canvas, view: CubeView, frame: Frame, caption: Caption, choices: Choices,
    boundary: str | xr.Dataset | None, level: float | None, pool: Pool | None,
) -> Caption:  # fmt: skip
    """Draw any boundary and bifurcations over a map."""
    (slices, notes), select = caption, choices.select
    if isinstance(boundary, str):
        boundary = _find_boundary(view, frame, boundary, level, select, pool)
    keys: list[Artist] = []
    if boundary is not None:
        keys += draw_boundary(frame, canvas.panels, boundary)
        risk = boundary.attrs.get("level")
        subject = boundary.attrs.get("where") or boundary.attrs["species"]
        change = (
            f"the fate of {subject} changes"
            if "where" not in boundary.attrs
            else f"{subject} changes"
        )
        line = f"the risk to {subject} is {risk:g}" if risk else change
        slices = [*slices, *[f"on the line, {line}"] * (not keys)]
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


def _draw_basins(canvas: Canvas, view: CubeView, choices: Choices) -> Caption:
    """Find the attractors of the one cell that is shown, and draw their basins."""
    positions, caption = one_cell_of(view, choices.cell)
    answer = api.attractors(view.dataset.isel(positions))
    drawn = draw_attractors(canvas, answer, replace(choices, kind="basins", select={}))
    return Caption(caption.slices, [*caption.notes, *drawn.notes])


def _find_boundary(
    view: CubeView, frame: Frame, species: str, level: float | None, select: dict[str, Any],
    pool: Pool | None,
) -> xr.Dataset:  # fmt: skip
    """Find a boundary for the cells that are shown, though the frame may show another species."""
    positions = dict(frame.positions)
    if is_a_condition(view, species):
        drawn = drawn_dims(view) if expression_for(view, species).has_mean else []
        cells = view.dataset.isel({dim: at for dim, at in positions.items() if dim not in drawn})
        if pool and (fixed := [dim for dim in pool.dims if dim not in pool.drawn]):
            raise InputError(f"a condition has no one boundary over '{fixed[0]}'. Name a species")
        if unshown := {*view_of(cells).dims} - {*drawn, *frame.view.dims}:
            raise InputError(f"the condition varies with {unshown.pop()}. Put it in mean(...)")
        return api.boundary(cells, where=species, along=frame.axes[-1], tolerance=_DRAWN_TOLERANCE)
    if view.recipe.model.has_chance:  # it takes every replicate, though the frame may show one
        positions.pop(REPLICATE, None)
    elif view.start_dim and view.start_dim not in select and not pool:  # and likewise every start
        positions.pop(view.start_dim, None)
    cells = view.dataset.isel(positions)
    along, over = frame.axes[-1], pool.dims if pool else None
    return api.boundary(cells, species, along, tolerance=_DRAWN_TOLERANCE, level=level, over=over)


def _one_cell(
    view: CubeView, cell: dict[str, Any], kind: str
) -> tuple[CubeView, list[str], list[str]]:
    """The selected cell's course, where it is, and notes on what was chosen."""
    if kind == "phase" and view.has_replicates:
        cell = cell | {REPLICATE: cell.get(REPLICATE, view.dataset[REPLICATE].values[0])}
    positions, slices = nearest(view.dataset, cell)
    slices, notes = Caption.of_selection(slices)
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
    return view, slices, notes
