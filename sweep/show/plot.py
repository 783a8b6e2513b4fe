"""The one entry to every figure."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels.fates.rule import JUDGED
from sweep import api
from sweep.analysis.outcomes import is_cut, shows_too_many
from sweep.analysis.selection import nearest
from sweep.errors import InputError, require_known
from sweep.show.boundaries import draw_boundary
from sweep.show.canvas import Canvas
from sweep.show.dynamics import draw_bifurcation, draw_course
from sweep.show.framing import Frame, choose_frame
from sweep.show.labels import STYLE
from sweep.show.maps import draw_map
from sweep.show.output import PICTURES, check_target, replacing
from sweep.show.wording import OLDER_RULE
from sweep.store.folders import Location
from sweep.store.view import Cube, CubeView, view_of

KINDS = ("map", "bifurcation", "course")
_MOST_STROBES = 2_000_000  # points in a bifurcation diagram
_DRAWN_TOLERANCE = 1e-4  # of a boundary: finer than its line


class _Default(str):
    """An argument that was left out, though it equals one that may be given."""


UNLESS_TOO_MANY = _Default("outcome")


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
    log: bool | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a cube, or the result of `simulate`.

    Args:
        cube: a dataset or a path.
        path: a name ending in .png, .svg or .pdf, to save the figure as.
        variable: the result to map. If none is given, it is the outcome, or the richness where
            outcomes are too many to tell apart.
        kind: "map" (a scatter for samples, a line for one axis), "bifurcation" or "course".
        x, y: the parameters on the sides; by default, those that matter most.
        row, col: grid axes for small multiples.
        select: the nearest value of other axes, and a `species` or `state` where one is needed.
        boundary: a species whose boundary along y to find and draw, or a result of `boundary`.
        log: whether the values go on a log scale; by default, if they span a wide range.
        title: by default, where the axes not shown are held.
        ax: a Matplotlib Axes to draw on, as one panel of a figure of your own.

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
    view, select = view_of(cube), dict(select or {})
    is_one_cell = all(dim in select or view.dataset.sizes[dim] == 1 for dim in view.dims)
    with matplotlib.rc_context(STYLE):
        canvas = Canvas(ax)
        if kind == "course" or is_one_cell:
            slices, notes = _course(canvas, view, select, log)
        elif kind == "bifurcation":
            frame = _bifurcation_frame(view, x, row, col, select)
            draw_bifurcation(canvas, frame, log)
            slices, notes = frame.slices, frame.notes
        else:
            choose = partial(choose_frame, view, axes=(x, y), row=row, col=col, select=select)
            variable, frame = _map_frame(view, variable, choose)
            if not frame.axes:
                raise InputError("no axis is left for the side of the figure")
            draw_map(canvas, frame, variable, log)
            slices, notes = frame.slices, frame.notes
            if variable in JUDGED and frame.view.has_older_fates():
                notes = [*notes, OLDER_RULE]
            if isinstance(boundary, str):
                boundary = _find_boundary(view, frame, boundary)
            if boundary is not None:
                draw_boundary(frame, canvas.panels, boundary)
                slices = [*slices, f"line: boundary of {boundary.attrs['species']}"]
        canvas.describe(", ".join(slices) if title is None else title, notes)
        if target:
            with replacing(target) as temporary:
                canvas.figure.savefig(temporary, dpi=200 if target.suffix == ".png" else 400)
    return canvas.figure


def _map_frame(view: CubeView, variable: str, choose: Callable[[str], Frame]) -> tuple[str, Frame]:
    """The variable that is to be mapped, and its frame."""
    if variable is not UNLESS_TOO_MANY:
        return variable, choose(variable)
    if not is_cut(view) and not shows_too_many((frame := choose("outcome")).view):
        return "outcome", frame
    frame = choose("richness")
    note = "The outcomes are too many to tell apart, so this shows the richness."
    return "richness", replace(frame, notes=[note, *frame.notes])


def _find_boundary(view: CubeView, frame: Frame, species: str) -> xr.Dataset:
    """Find a boundary for the cells that are shown, though the frame may show another species."""
    cells = view.dataset.isel(frame.positions)
    return api.boundary(cells, species, frame.axes[-1], tolerance=_DRAWN_TOLERANCE)


def _course(
    canvas: Canvas, view: CubeView, select: dict[str, Any], log: bool | None
) -> tuple[list[str], list[str]]:
    """Draw the selected cell's time course. Return where it is, and notes on what was chosen."""
    cell = {name: value for name, value in select.items() if name not in ("species", "state")}
    positions, slices = nearest(view.dataset, cell)
    notes = [f"Took {phrase}." for phrase in slices if "nearest" in phrase]
    if "abundance" not in view.dataset.data_vars:
        course = api.simulate(view.dataset.isel(positions))
        view = view_of(course.sel(species=view.species))
    draw_course(canvas, view, log, notes)
    return [phrase.partition(" (nearest")[0] for phrase in slices], notes


def _bifurcation_frame(
    view: CubeView, x: str | None, row: str | None, col: str | None, select: dict[str, Any]
) -> Frame:
    if not view.recipe.settings.record.pulses:
        raise InputError(
            "a bifurcation diagram needs recorded states. Add pulses = 64 under [record]"
        )
    view.require("strobe")
    select = {"state": view.labels("state")[0]} | select
    most = _MOST_STROBES // len(view.labels("cycle"))
    return choose_frame(view, "cycle_length", (x,), row, col, select, most)
