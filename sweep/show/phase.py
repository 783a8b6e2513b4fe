"""One cell's path in the plane of two species or states, with its jumps drawn as jumps."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from sweep.analysis.failures import failure_of
from sweep.errors import InputError, as_known, require_known
from sweep.show.canvas import Canvas
from sweep.show.colours import BLACK, BLUE, MID_GREY, VERMILION
from sweep.show.labels import plain, wants_log
from sweep.store.view import CubeView

_MOST_ARROWS = 12  # of the last jumps: more would hide the path
_LEAST_JUMP = 0.02  # of the panel: a shorter one has no room for an arrow
_DASHES = (0, (3, 2))


def draw_phase(
    canvas: Canvas, view: CubeView, sides: tuple[str | None, str | None], log: bool | None
) -> None:
    """Draw the whole path, and over it the window's part, which shows what it has settled to."""
    view.require("abundance", "trajectory", "firing_time", "end_time")
    time = np.array(view.labels("time"))
    order = np.argsort(time)
    names, courses = _courses(view, sides)
    time, points = time[order], np.column_stack(courses)[order]
    if failure := failure_of(view):
        is_reached = ~np.isnan(points).any(axis=1)
        time, points = time[is_reached], points[is_reached]
        if not len(time):
            raise InputError(f"the cell {failure}, before any of the times that were asked for")
    firings = np.sort(np.atleast_1d(view.dataset.firing_time.values))
    is_jump = np.diff(np.searchsorted(firings, time * (1 + 1e-12), side="right")) > 0
    end = float(view.variable("end_time"))
    is_late = time[:-1] >= end * (1 - view.recipe.settings.time.window)
    axes = canvas.single((6.4, 4.4))
    for which, name, values in zip("xy", names, points.T, strict=True):
        is_log = (values > 0).all() and wants_log(values) if log is None else log
        axes.set(**{f"{which}label": plain(name), f"{which}scale": "log" if is_log else "linear"})
    jumps = np.stack([points[:-1], points[1:]], axis=1)
    handles: list[Artist] = []
    for part, colour, width, label in (
        (~is_late, MID_GREY, 0.6, "transient"),
        (is_late, BLUE, 1.3, "end of the run"),
    ):
        if part.any():
            handles += axes.plot(
                *_broken(points, part & ~is_jump).T, color=colour, linewidth=width, label=label
            )
            colour = VERMILION if colour == BLUE else colour
            axes.add_collection(
                LineCollection(
                    list(jumps[part & is_jump]),
                    colors=colour,
                    linewidths=0.7 * width,
                    linestyles=[_DASHES],
                )
            )
    if is_jump.any():
        handles.append(
            Line2D(
                [], [], color=VERMILION, linestyle=_DASHES, linewidth=0.9, label="jump at a pulse"
            )
        )
        _add_arrows(axes, jumps[is_jump][-_MOST_ARROWS:])
    handles += axes.plot(
        *points[0], "o", color=BLACK, fillstyle="none", markersize=5, label="start"
    )
    marker, size, label = ("X", 8, plain(f"the cell {failure}", 27)) if failure else ("o", 4, "end")
    handles += axes.plot(*points[-1], marker, color=BLACK, markersize=size, label=label)
    canvas.legend(handles=handles)


def _courses(
    view: CubeView, sides: tuple[str | None, str | None]
) -> tuple[list[str], list[np.ndarray]]:
    """The names on the sides, which are the first species if none is given, and their values."""
    known = dict.fromkeys(view.labels("state"), ("state", "trajectory"))
    known = dict.fromkeys(view.species, ("species", "abundance")) | {
        name: place for name, place in known.items() if name not in view.species
    }
    named = [
        require_known("species or state", as_known(x, known), known) if x else None for x in sides
    ]
    free = [name for name in known if name not in named]
    names = [name for side in named if (name := side or (free.pop(0) if free else None))]
    if len(set(names)) < 2:
        raise InputError(
            "a phase portrait needs two different species or states. For one, use the kind course"
        )
    return names, [view.along(*known[name]).sel({known[name][0]: name}).values for name in names]


def _broken(points: np.ndarray, is_drawn: np.ndarray) -> np.ndarray:
    """A line's points, with a break in place of each segment that is not drawn."""
    is_used = np.append(is_drawn, False) | np.append(False, is_drawn)
    kept = np.where(is_used[:, None], points, np.nan)
    return np.insert(kept, np.flatnonzero(~is_drawn & is_used[:-1]) + 1, np.nan, axis=0)


def _add_arrows(axes: Axes, jumps: np.ndarray) -> None:
    axes.autoscale_view()
    for start, stop in jumps:
        a, b = (
            axes.transLimits.transform(axes.transScale.transform(point)) for point in (start, stop)
        )
        if np.isfinite([a, b]).all() and np.hypot(*(b - a)) > _LEAST_JUMP:
            style = {
                "arrowstyle": "-|>",
                "color": VERMILION,
                "linewidth": 0,
                "shrinkA": 0,
                "shrinkB": 0,
                "mutation_scale": 14,
            }
            axes.annotate("", stop, start, arrowprops=style)
