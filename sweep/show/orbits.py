"""Figures of `sweep.bifurcations`: on their own, or over a cube's diagram or map."""

from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.answers import ANSWER, answer_of, part
from sweep.analysis.selection import nearest
from sweep.api import cubes as api
from sweep.errors import InputError, require_known
from sweep.show.bifurcation import is_pinned
from sweep.show.branches import Key, draw_branches, draw_curves, draw_points
from sweep.show.canvas import Canvas
from sweep.show.choices import Caption, Choices
from sweep.show.framing import Frame, choose_frame
from sweep.show.labels import parameter_label, set_log_values, set_scale, variable_label
from sweep.store.view import Cube, CubeView, view_of

_MANY = 50  # values of an axis: it then gets round ticks, and not one at each value


def bifurcations_of(frame: Frame, given: bool | Cube, select: dict[str, Any]) -> xr.Dataset:
    """The answer that was given, or else one for the lines along a frame's last side."""
    if not isinstance(given, bool):
        found = answer_of(given)
        if found is None or found.attrs[ANSWER] != "bifurcations":
            raise InputError("bifurcations must be true, or a result of `bifurcations`")
        return found
    whole, along = frame.whole, frame.axes[-1]
    pooled = [along] + [whole.start_dim] * (whole.start_dim not in (*select, *frame.cube.dims))
    positions = {dim: at for dim, at in frame.positions.items() if dim not in pooled}
    return api.bifurcations(whole.dataset.isel(positions), along)


def add_branches(canvas: Canvas, frame: Frame, found: xr.Dataset, state: str) -> Key:
    """Draw the branches and points of each panel's line."""
    if frame.axes != [found.attrs["along"]]:
        raise InputError(f"these bifurcations need '{found.attrs['along']}' along x")
    key: Key = {}
    lines = [_lines_of(frame, where, found) for _, where in canvas.panels]
    for draw in (draw_branches, draw_points):  # labels are placed once the scales are known
        for (axes, _), line in zip(canvas.panels, lines, strict=True):
            key |= draw(axes, line, state)
    return key


def add_curves(canvas: Canvas, frame: Frame, found: xr.Dataset) -> tuple[Key, list[str]]:
    """Draw the curves of each panel's lines. Also give notes on what is left out."""
    along = found.attrs["along"]
    if along not in frame.axes or len(frame.axes) != 2 or not frame.is_grid:
        raise InputError(
            f"curves of bifurcations need a map of the grid with '{along}' on one side"
        )
    [across], key, hidden = set(frame.axes) - {along}, Key(), 0
    if across not in found.dims:
        raise InputError(f"these bifurcations lack the axis '{across}'")
    for axes, where in canvas.panels:
        lines, limits = _lines_of(frame, where, found, across), (axes.get_xlim(), axes.get_ylim())
        key |= draw_curves(axes, lines, across, along == frame.axes[1])
        hidden += int((part(lines, "stable") == 0).sum())
        axes.set(xlim=limits[0], ylim=limits[1])
    notes = [f"{hidden:,} bifurcations among unstable orbits are not drawn."] * bool(hidden)
    return key, notes + ["No stable orbit has a bifurcation here."] * (not key)


def _lines_of(frame: Frame, where: dict[str, int], found: xr.Dataset, *kept: str) -> xr.Dataset:
    cell, dims = frame.cube.isel(where), part(found, "value").dims[:-1]
    held = {str(dim): cell[dim].item() for dim in dims if dim not in kept}
    return found.isel(nearest(found, held)[0])


def draw_bifurcations(canvas: Canvas, answer: xr.Dataset, choices: Choices) -> Caption:
    """Draw the curves over two axes, or the branches if that is asked for or there is one line."""
    require_known("kind of figure of bifurcations", choices.kind, ("map", "bifurcation"))
    view, along = _view(answer), answer.attrs["along"]
    others = [dim for dim in view.dims if dim != along and view.dataset.sizes[dim] > 1]
    others = [dim for dim in others if dim not in (choices.row, choices.col, *choices.select)]
    if choices.kind == "bifurcation" or not others:
        return draw_alone(canvas, frame_for_branches(view, choices, along), answer, choices)
    x = choices.x or (along if choices.y in others else others[0])
    sides = x, choices.y or (others[0] if x == along else along)
    frame = choose_frame(view, "status", sides, choices.row, choices.col, choices.select)
    for axes, _ in canvas.small_multiples(frame):
        for side, name in zip("xy", frame.axes, strict=True):
            set_scale(axes, side, frame.cube[name])
            axes.set(**{f"{side}lim": (frame.cube[name].min(), frame.cube[name].max())})
    key, notes = add_curves(canvas, frame, answer)
    canvas.label_sides(*(parameter_label(frame.cube[name]) for name in frame.axes))
    if key:
        canvas.legend(handles=[*key.values()])
    return Caption(frame.slices, [*frame.notes, *notes])


def frame_for_branches(view: CubeView, choices: Choices, along: str | None = None) -> Frame:
    select = {name: x for name, x in choices.select.items() if name not in ("state", "species")}
    frame = choose_frame(view, "status", (choices.x or along,), choices.row, choices.col, select)
    if not frame.axes:
        raise InputError("no axis is left for the side of the figure")
    return frame


def draw_alone(canvas: Canvas, frame: Frame, found: xr.Dataset, choices: Choices) -> Caption:
    """Draw a diagram of branches, with no recorded states beneath them."""
    orbit, along = part(found, "branch_orbit"), frame.cube[frame.axes[0]]
    states = [*map(str, found["state"].values)]
    varied = (x for x in states if (v := orbit.sel(state=x)).count() and not is_pinned(v.values))
    state = choices.select.get("state") or choices.select.get("species") or next(varied, states[0])
    orbit = orbit.sel(state=require_known("state", state, states))
    for axes, _ in canvas.small_multiples(frame, width=5.5):
        set_scale(axes, "x", along)
        axes.set_xlim(found.attrs["range"])
        if choices.log:
            set_log_values(axes, orbit.values)
    if key := add_branches(canvas, frame, found, state):
        canvas.legend(handles=[*key.values()])
    canvas.label_sides(parameter_label(along), variable_label(orbit))
    return Caption(frame.slices, frame.notes)


def _view(answer: xr.Dataset) -> CubeView:
    """Points along the lines as the cells of a cube, so that they are framed as any others are."""
    value, along = part(answer, "value"), answer.attrs["along"]
    attrs = value.attrs | {"scale": "log" if answer.attrs["is_log"] else "linear"}
    lines = xr.full_like(value[..., 0], Status.OK, np.int8).drop_attrs(deep=False)
    spaced = np.geomspace if answer.attrs["is_log"] else np.linspace
    low, high = answer.attrs["range"]
    values = xr.Variable(along, spaced(low, high, _MANY), attrs)
    status = lines.expand_dims({along: _MANY}).assign_coords({along: values})
    return view_of(xr.Dataset({"status": status}, attrs=answer.attrs))
