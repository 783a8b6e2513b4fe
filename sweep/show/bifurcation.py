"""The last recorded values of one state, against a parameter."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kernels.codes import Status
from kernels.symbolic.expressions import leaf, walk
from kernels.system import Triggered
from sweep.analysis.blocks import compute
from sweep.errors import InputError
from sweep.show.canvas import Canvas
from sweep.show.colours import BLACK, GREY, VERMILION
from sweep.show.framing import Frame, choose_frame
from sweep.show.labels import parameter_label, positions, set_log_values, set_scale, variable_label
from sweep.store.view import CubeView

_MOST_STROBES = 2_000_000  # points in a diagram
_PINNED = 1e-5  # relative: a state that varies less is held by a condition, or has only errors
_INK = 340.0  # points: a dot is this over the root of their number, so that bands print alike


def bifurcation_frame(
    view: CubeView, x: str | None, row: str | None, col: str | None, select: dict[str, Any]
) -> Frame:
    """The frame of the state that was selected, or else of the first that varies."""
    if not view.recipe.settings.record.pulses:
        kept = ' and "strobe" to keep' * view.is_lean
        raise InputError(
            f"a bifurcation diagram needs recorded states. Add pulses = 64{kept} under [record], "
            "and run the sweep into a new cube"
        )
    view.require("strobe")
    select, states = dict(select), view.labels("state")
    if (species := select.pop("species", None)) and "state" not in select:
        if species not in states:
            raise InputError(
                f"a bifurcation diagram shows a state. Select one of: {', '.join(states[:12])}"
            )
        select["state"] = species
    most = _MOST_STROBES // len(view.labels("cycle"))
    frame = choose_frame(view, "cycle_length", (x,), row, col, select, most)
    if not frame.axes:
        raise InputError("no axis is left for the side of the figure")
    if "state" not in frame.cube.dims:
        return frame
    held = _held_by_conditions(view)
    free = (i for i, name in enumerate(states) if name not in held)
    index = next((i for i in free if not is_pinned(_strobe(frame.view.isel({"state": i})))), 0)
    why = f"This shows {states[index]}, since {states[0]} is the same at every pulse."
    notes = [why] * (index > 0)
    return replace(frame, view=frame.view.isel({"state": index}), notes=[*frame.notes, *notes])


def _held_by_conditions(view: CubeView) -> set[str]:
    """The states that alone set off every pulse. Before one, they only show its threshold."""
    watched = [
        {x for x in walk([pulse.schedule.condition]) if x.op == "state"}
        if isinstance(pulse.schedule, Triggered)
        else set()
        for pulse in view.recipe.system.pulses
    ]
    return {
        name
        for index, name in enumerate(view.recipe.model.states)
        if watched and all(states == {leaf("state", index)} for states in watched)
    }


def _strobe(view: CubeView) -> np.ndarray:
    return np.asarray(compute(view.variable("strobe"))[0].values)


def is_pinned(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and np.ptp(known) <= _PINNED * abs(known).max())


def _without_transients(strobe: xr.DataArray, view: CubeView) -> xr.DataArray:
    """Leave out the first half of a cell's firings, which a record of few reaches back to."""
    if not view.has("pulse_count"):  # peaks are recorded only in the window
        return strobe
    [counts], size = compute(view.variable("pulse_count")), view.recipe.settings.record.pulses
    taken = strobe.count("cycle")
    most = counts.max("pulse") if "pulse" in counts.dims else counts
    firings = xr.where(taken < strobe.sizes["cycle"], taken, np.maximum(most, size))
    return strobe.where(-strobe.cycle <= (firings + 1) // 2)


def draw_bifurcation(canvas: Canvas, frame: Frame, log: bool | None) -> dict[str, Line2D]:
    """Draw the diagram, and return the entries for its key."""
    strobe, status = compute(frame.view.along("cycle", "strobe"), frame.cube.status)
    strobe = _without_transients(strobe, frame.view)
    final = compute(frame.view.variable("final"))[0] if frame.view.has("final") else status * np.nan
    along = frame.cube[frame.axes[0]]
    x, marks = positions(along), dict[str, Line2D]()
    for axes, where in canvas.small_multiples(frame, width=5.5):
        values, codes = strobe.isel(where).transpose(..., "cycle").values, status.isel(where).values
        axes.plot(
            np.repeat(x, values.shape[1]), values.ravel(), ".", color=BLACK, markeredgewidth=0,
            markersize=np.clip(_INK / np.sqrt(values.size), 0.7, 5), rasterized=values.size > 5000,
        )  # fmt: skip
        is_over = (codes == Status.OK) & np.isnan(values).all(axis=1)
        if (last := np.where(is_over, final.isel(where).values, np.nan))[np.isfinite(last)].size:
            label = "final value, where the\npulses or peaks have ceased"
            [marks[label]] = axes.plot(
                x, last, "o", color=VERMILION, markersize=3, fillstyle="none", label=label
            )
        for word, colour, cells in (
            ("failed", BLACK, codes > Status.OK),
            ("pending", GREY, codes == Status.PENDING),
        ):
            if cells.any():
                [marks[word]] = axes.plot(
                    x[cells], np.full(cells.sum(), 0.02), "s", color=colour, markersize=3,
                    transform=axes.get_xaxis_transform(), label=word,
                )  # fmt: skip
        set_scale(axes, "x", along)
        axes.margins(x=0.01)
        if log:
            set_log_values(axes, values)
    _hide_rounding(canvas.panels[0][0])
    if not frame.view.recipe.system.pulses and len(frame.view.all_species) > 1:
        strobe = strobe.assign_attrs(long_name="value when the first moving species peaks")
    canvas.label_sides(parameter_label(along), variable_label(strobe))
    return marks


def _hide_rounding(axes: Axes) -> None:
    """Widen a scale so narrow that the solver's errors would pass for chaos."""
    low, high = axes.get_ylim()
    if is_pinned(np.array([low, high])):
        axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))
