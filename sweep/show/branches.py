"""Branches and their bifurcations, drawn on a diagram, and curves of bifurcations on a map."""

from collections.abc import Iterator
from itertools import compress, pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kernels.codes import Bifurcation
from sweep.analysis.answers import part
from sweep.analysis.selection import format_value, is_logarithmic
from sweep.show.colours import BLACK, BLUE, PINK, PURPLE, TEAL, VERMILION, WHITE, WINE

Key = dict[str, Line2D]  # the entries of a legend, by their labels

# The marker of each kind, and the colour and dashes of its curve.
_STYLES = {
    Bifurcation.FLIP: ("o", BLACK, "solid"),
    Bifurcation.FOLD: ("s", VERMILION, (0, (4, 1.2))),
    Bifurcation.TORUS: ("^", PURPLE, (0, (1, 1))),
    Bifurcation.HOPF: ("D", TEAL, (0, (1, 1))),
    Bifurcation.TRANSCRITICAL: ("v", WINE, (0, (5, 1.2, 1, 1.2))),
    Bifurcation.BORDER: ("X", PINK, (0, (2, 1.2))),
}
_FEW_LINES = 8  # with so few, the points that were found are marked on the curves between them
_HALO = [patheffects.withStroke(linewidth=2.8, foreground=WHITE)]
_LABEL_ROOM = (
    0.17,
    0.07,
)  # of the panel's width and height: a label is left out if another is nearer
_LONGEST_LABELLED = 4  # periods: the points of longer cycles lie in chaos, which a label would hide
# Points on neighbouring lines are joined if they are within this share of the axis, or within this
# many times the distance between the lines.
_NEAR, _STEEPEST = 0.04, 4.0


def _parts(found: xr.Dataset, *wanted: str) -> list[xr.DataArray]:
    return [part(found, name) for name in wanted]


def _name(kind: int) -> str:
    return "Hopf" if kind == Bifurcation.HOPF else Bifurcation(kind).name.lower()


def draw_branches(axes: Axes, line: xr.Dataset, state: str) -> Key:
    """Draw one state of one line's branches."""
    key: Key = {}
    parts = _parts(line.sel(state=state), "branch", "branch_value", "branch_stable", "branch_orbit")
    branch, value, is_stable, orbit = (x.values for x in parts)
    # Where a cycle gains a peak, the peaks before are not matched with those after.
    branch = branch + np.append(0, np.diff(np.isnan(orbit).sum(axis=1)) != 0).cumsum()
    for run, is_solid in _stretches(branch, is_stable, value, part(line, "value").values):
        label, colour = ("stable", BLUE) if is_solid else ("unstable", VERMILION)
        key[label], *_ = axes.plot(
            value[run], orbit[run], label=label, color=colour, linewidth=1.0,
            linestyle="solid" if is_solid else (0, (3, 2)), zorder=2 + is_solid / 2,
        )  # fmt: skip
    return dict(sorted(key.items()))


def _stretches(
    branch: np.ndarray, is_stable: np.ndarray, value: np.ndarray, points: np.ndarray
) -> Iterator[tuple[slice, bool]]:
    """The runs of steps that are drawn alike. Where stability changes, a bifurcation ends both."""
    steps = np.flatnonzero(branch[1:] == branch[:-1])
    nearness = np.fmin.reduce(abs(value[:, None] - points), axis=1)
    deciding = np.where(nearness[steps] < nearness[steps + 1], steps + 1, steps)
    is_solid = is_stable[deciding] == 1
    breaks = np.flatnonzero((np.diff(steps) > 1) | np.diff(is_solid)) + 1
    for first, last in pairwise([0, *breaks, len(steps)] if len(steps) else []):
        yield slice(steps[first], steps[last - 1] + 2), bool(is_solid[first])


def draw_points(axes: Axes, line: xr.Dataset, state: str) -> Key:
    """Mark each bifurcation on its orbit's highest value. Label the simplest, as room allows."""
    key: Key = {}
    parts = _parts(line.sel(state=state), "value", "kind", "cycle_length", "stable", "orbit")
    value, kind, length, is_stable, orbit = (x.values for x in parts)
    shown, tops = np.flatnonzero(kind > 0), np.fmax.reduce(orbit, axis=1)
    for i in shown:
        marker, colour, _ = _STYLES[Bifurcation(kind[i])]
        label = _name(kind[i]) + " of an unstable orbit" * (not is_stable[i])
        edge, face = (WHITE, colour) if is_stable[i] else (colour, WHITE)
        [key[label]] = axes.plot(
            value[i], tops[i], marker, markersize=6, markeredgecolor=edge, markerfacecolor=face,
            markeredgewidth=0.8, label=label, zorder=3,
        )  # fmt: skip
    axes.autoscale_view()
    taken = np.zeros((0, 2))
    for i in sorted(
        shown[~(length[shown] > _LONGEST_LABELLED)],
        key=lambda i: (not is_stable[i], np.nan_to_num(length[i])),
    ):
        anchor = value[i], tops[i]
        at = (axes.transData + axes.transAxes.inverted()).transform(anchor)
        if np.isfinite(at).all() and not (abs(taken - at) < _LABEL_ROOM).all(axis=1).any():
            taken, is_left = np.vstack([taken, at]), at[0] > _LABEL_ROOM[0]
            axes.annotate(
                f"{_name(kind[i])} {format_value(value[i], 5)}", anchor, (-4 if is_left else 4, 4),
                textcoords="offset points", ha="right" if is_left else "left", fontsize=7,
                path_effects=_HALO, zorder=4,
            )  # fmt: skip
    return dict(sorted(key.items()))


def draw_curves(axes: Axes, lines: xr.Dataset, across: str, is_upright: bool) -> Key:
    """Join the bifurcations of stable orbits from line to line, thinly for long cycles."""
    key: Key = {}
    lines = lines.sortby(across).transpose(across, ...)
    value, kind, length, is_stable = _parts(lines, "value", "kind", "cycle_length", "stable")
    places, lengths = lines[across].values.astype(float), np.nan_to_num(length.values)
    x = _as_shares(places, is_logarithmic(lines[across]), places.min(), places.max())
    y = _as_shares(value.values, bool(lines.attrs["is_log"]), *lines.attrs["range"])
    is_drawn, is_coarse = is_stable.values == 1, len(places) <= _FEW_LINES
    for code, cycle in sorted({*zip(kind.values[is_drawn], lengths[is_drawn], strict=True)}):
        is_alike = is_drawn & (kind.values == code) & (lengths == cycle)
        _, colour, dashes = _STYLES[Bifurcation(code)]
        width = 1.5 / max(cycle, 1) ** 0.4
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": width}
        halo = [patheffects.withStroke(linewidth=width + 1, foreground=WHITE)]
        key.setdefault(_name(code), Line2D([], [], label=_name(code), **style))
        for curve in join(x, np.where(is_alike, y, np.nan)):
            sides = places[curve[0]], value.values[curve]
            is_marked = is_coarse or len(curve[0]) == 1
            axes.plot(
                *(sides if is_upright else sides[::-1]), marker="." * is_marked,
                markersize=5 if is_coarse else 2, clip_on=not is_coarse, path_effects=halo, **style,
            )  # fmt: skip
    return key


def _as_shares(values: np.ndarray, is_log: bool, low: float, high: float) -> np.ndarray:
    scale = np.log if is_log else np.asarray
    return np.asarray((scale(values) - scale(low)) / ((scale(high) - scale(low)) or 1.0))


def join(x: np.ndarray, y: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The curves through points at y (lines, points), each as the indices of its points.

    A curve goes on to the next line if its heading and a point there are each other's nearest. Two
    points that lie far apart may be unrelated, so they are joined only if a third follows them.
    """
    curves: list[list[tuple[int, int]]] = []
    growing: list[list[tuple[int, int]]] = []
    for i in range(len(x)):
        points = np.flatnonzero(np.isfinite(y[i]))
        headings = np.array([_heading(curve, x, y, x[i]) for curve in growing])
        gaps = abs(headings[:, None] - y[i, points])
        reach = max(_NEAR, _STEEPEST * (x[i] - x[i - 1]))
        going_on = []
        for j, point in enumerate(points):
            nearest = int(gaps[:, j].argmin()) if growing else -1
            if growing and gaps[nearest].argmin() == j and gaps[nearest, j] <= reach:
                going_on.append(growing[nearest])
            else:
                going_on.append([])
                curves.append(going_on[-1])
            going_on[-1].append((i, int(point)))
        growing = going_on
    is_doubtful = [len(curve) == 2 and abs(y[curve[0]] - y[curve[1]]) > _NEAR for curve in curves]
    lone = [[point] for curve in compress(curves, is_doubtful) for point in curve]
    curves = [curve for curve, is_so in zip(curves, is_doubtful, strict=True) if not is_so] + lone
    return [(np.array(curve)[:, 0], np.array(curve)[:, 1]) for curve in curves]


def _heading(curve: list[tuple[int, int]], x: np.ndarray, y: np.ndarray, at: float) -> float:
    if len(curve) < 2:
        return float(y[curve[-1]])
    a, b = curve[-2:]
    return float(y[b] + (y[b] - y[a]) * (at - x[b[0]]) / (x[b[0]] - x[a[0]]))
