"""Figures of `sweep.optimize`: the best policy and its objective, against the other axes."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from kernels.codes import Status
from sweep.analysis.answers import part
from sweep.analysis.selection import labels_of, one_per_cell
from sweep.errors import InputError, require_known
from sweep.plan.axes import DRAWN
from sweep.plan.goal import ends_of
from sweep.plan.samples import sampled_names
from sweep.show.canvas import Canvas
from sweep.show.categories import WHERE_MISSING
from sweep.show.choices import Caption, Choices
from sweep.show.colours import BLUE, MID_GREY, PALETTE, WHITE
from sweep.show.framing import Frame, choose_frame
from sweep.show.labels import (
    parameter_label,
    plain,
    positions,
    set_log_scale,
    set_scale,
    variable_label,
    wants_log,
)
from sweep.show.maps import draw_map
from sweep.store.view import CubeView, view_of

_MOST_LINES = 6  # values of a second axis: with more, the figure is a map
_ROW_HEIGHT = 0.07  # of a panel, for the marks of one line's missing points
_NARROW = 2.0  # values within this ratio gain nothing from a log scale
_LEAST_SPAN = 0.05  # of the values' size
_NONE_FEASIBLE = "nothing feasible"
_MARK: dict[str, Any] = {"linestyle": "", "markersize": 5, "markeredgewidth": 0.9}
_ON_A_BOUND: dict[str, Any] = _MARK | {"marker": "o", "markerfacecolor": WHITE}
_MISSING: dict[str, Any] = _MARK | {"marker": "x"}


def draw_policies(canvas: Canvas, answer: xr.Dataset, choices: Choices) -> Caption:
    """Draw lines for the policy and the objective, or a map of one of them."""
    require_known("kind of figure of policies", choices.kind, ("map",))
    over, view = json.loads(answer.attrs["sweep"])["optimize"]["over"], searches_as_cells(answer)
    objective = str(part(answer, "objective").name)
    variable = choices.variable and require_known("variable", choices.variable, sorted(view.own))
    sides = _sides(view, choices)
    frame = choose_frame(
        view, variable or objective, sides, choices.row, choices.col, choices.select
    )
    if not frame.axes:
        raise InputError("there is only one policy, so nothing to draw it against. Add a [grid]")
    if frame.is_grid and not any(sides):
        frame = replace(
            frame, axes=sorted(frame.axes, key=lambda name: frame.cube[name].size <= _MOST_LINES)
        )
    is_few = not frame.axes[1:] or (frame.is_grid and frame.cube[frame.axes[1]].size <= _MOST_LINES)
    is_a_quantity = not variable or answer[variable].dtype.kind == "f"
    if is_few and is_a_quantity and not (choices.y or frame.row or frame.col):
        names = [variable] if variable else [objective] if canvas.is_given else [*over, objective]
        _draw_lines(canvas, frame, names, list(over), choices.log)
        return Caption(frame.slices, frame.notes)
    name = variable or objective
    is_log = (
        answer[name].attrs.get("scale") == "log" or None if choices.log is None else choices.log
    )
    draw_map(canvas, frame, name, is_log, None)
    others = f"For the policy itself, ask for the variable {' or '.join(over)}."
    return Caption(frame.slices, [*frame.notes, *[others] * (not variable)])


def _sides(view: CubeView, choices: Choices) -> Sequence[str | None]:
    """Those that were asked for, or else the names of the cases, and one axis for the lines."""
    cube = view.dataset
    free = [dim for dim in view.dims if dim not in choices.named and cube.sizes[dim] > 1]
    if choices.x or choices.y or "case" not in free or cube["case"].dtype.kind not in "OTU":
        return choices.x, choices.y
    return ["case", *(dim for dim in free if dim != "case")][:2]


def searches_as_cells(answer: xr.Dataset) -> CubeView:
    """The searches as the cells of a cube, so that they are framed and drawn as any others are."""
    sweep = json.loads(answer.attrs["sweep"])
    absent = {name: ends_of(choices)[0] for name, choices in sweep["optimize"]["over"].items()}
    absent |= dict.fromkeys(sampled_names(sweep), 0.0)
    sweep = {title: x for title, x in sweep.items() if title not in DRAWN} | {
        title: {key: x for key, x in sweep[title].items() if key != "n"}
        for title in sweep.keys() & {"starts", "replicates"}
    }
    sweep["parameters"] = sweep["parameters"] | absent  # a recipe needs a value for each
    status = xr.full_like(part(answer, "finding"), Status.OK).drop_attrs(deep=False)
    view = view_of(xr.Dataset({"status": status}, attrs={"sweep": json.dumps(sweep)}))
    own = {str(name): x.copy(deep=False) for name, x in answer.items()}
    is_lacking = ~part(answer, "feasible").astype(bool)
    for array in own.values():  # a result such as `first_below` may have no value under a policy
        if not (array.isnull() & ~is_lacking).any():
            array.attrs = array.attrs | {WHERE_MISSING: _NONE_FEASIBLE}
    for name in absent.keys() & own.keys():
        own[name].attrs["long_name"] = f"best {name}"
    return replace(view, dataset=view.dataset.assign(own), own=frozenset(own))


def _draw_lines(
    canvas: Canvas, frame: Frame, names: list[str], over: list[str], log: bool | None
) -> None:
    """A panel for each variable, with a line for each value of a second axis."""
    cube, (along, *others) = frame.cube, frame.axes
    is_joined = frame.is_grid and cube[along].dtype.kind == "f"
    cube = cube.sortby(along) if is_joined else cube
    lines = [cube.isel({dim: i}) for dim in others for i in range(cube.sizes[dim])] or [cube]
    colours, keys = PALETTE if others else [BLUE], list[Line2D]()
    for axes, name in zip(canvas.stacked(len(names)), names, strict=True):
        bits = 3 << 2 * over.index(name) if name in over else 0
        every = one_per_cell(replace(frame.view, dataset=cube), name)
        missing = []
        for line, colour in zip(lines, colours, strict=False):
            x, y = (
                positions(line[along]),
                one_per_cell(replace(frame.view, dataset=line), name).values,
            )
            axes.plot(x, y, color=colour, marker="o", markersize=3, linestyle="-" * is_joined)
            is_on_bound = (part(line, "on_bound").values & bits) > 0
            axes.plot(x[is_on_bound], y[is_on_bound], color=colour, **_ON_A_BOUND)
            if len(places := x[~part(line, "feasible").values.astype(bool)]):
                missing.append((places, colour))
        set_scale(axes, "x", cube[along])
        _scale_values(axes, every, log)
        _mark_missing(axes, missing)
        axes.set_ylabel(variable_label(every, 28))
    axes.set_xlabel(parameter_label(cube[along]))
    for value, colour in zip(labels_of(cube[others[0]]) if others else (), colours, strict=False):
        label = plain(f"{others[0]} = {value}", 24)
        keys.append(Line2D([], [], color=colour, marker="o", markersize=3, label=label))
    if not {*over}.isdisjoint(names) and part(cube, "on_bound").any():
        keys.append(Line2D([], [], color=MID_GREY, label="at an end of its range", **_ON_A_BOUND))
    if not part(cube, "feasible").all():
        keys.append(Line2D([], [], color=MID_GREY, label=_NONE_FEASIBLE, **_MISSING))
    if keys:
        canvas.legend(handles=keys)


def _scale_values(axes: Axes, values: xr.DataArray, log: bool | None) -> None:
    """Values that hardly differ are drawn level, so that the search's error is no trend."""
    low, high = float(values.min()), float(values.max())
    is_wide = values.attrs.get("scale") == "log" and high > _NARROW * low
    if (is_wide or wants_log(values.values)) if log is None else log:
        set_log_scale(axes, "y", values.values)
    if high - low < (least := _LEAST_SPAN * abs(high + low) / 2):
        axes.set_ylim((high + low - least) / 2, (high + low + least) / 2)


def _mark_missing(axes: Axes, rows: list[tuple[np.ndarray, str]]) -> None:
    """In a shaded band under the data, so that no mark is read as a value."""
    if not rows:
        return
    band, sideways = _ROW_HEIGHT * len(rows), axes.get_xaxis_transform()
    to_data = (axes.transScale + axes.transLimits).inverted()
    axes.set_ylim(axes.get_ylim())
    axes.set_ylim(bottom=to_data.transform((0, -band / (1 - band)))[1])
    axes.add_patch(Rectangle((0, 0), 1, band, color="#eeeeee", transform=axes.transAxes, zorder=0))
    for number, (places, colour) in enumerate(rows):
        heights = np.full(len(places), _ROW_HEIGHT * (number + 0.5))
        axes.plot(places, heights, color=colour, transform=sideways, **_MISSING)
