"""A boundary, drawn over a map."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.lines import Line2D

from sweep.analysis.boundary import NEVER
from sweep.analysis.crossings import part_names
from sweep.analysis.selection import nearest
from sweep.errors import InputError
from sweep.show.canvas import Panel
from sweep.show.framing import Frame
from sweep.show.labels import plain, positions

_HALO = [patheffects.withStroke(linewidth=2.8, foreground="white")]
_OVER_STARTS: dict[str, tuple[Literal["-", "--"], str]] = {
    "invade": ("--", "limit of where {} can invade"),
    "stay": ("-", "limit of where {} can stay"),
}


def draw_boundary(frame: Frame, found: list[Panel], boundary: xr.Dataset) -> list[Line2D]:
    """Draw a boundary on each panel, with its brackets shaded. Two lines also need their keys."""
    along = boundary.attrs["along"]
    if along not in frame.axes or len(frame.axes) != 2 or not frame.is_grid:
        raise InputError(
            f"this boundary needs a map of two grid axes, with '{along}' on one side. For its "
            "value alone, use `sweep boundary`"
        )
    [across] = set(frame.axes) - {along}
    shown = {*frame.cube.dims, *frame.cube.coords, boundary.attrs.get("lines")}
    if lacking := {*boundary.dims} - shown - {part_names(boundary)["crossing"]}:
        raise InputError(
            f"this boundary varies with '{lacking.pop()}', and the map does not. Find it with the "
            "same over or selection as the map"
        )
    if (dim := boundary.attrs.get("lines")) not in boundary.dims:
        _draw_lines(frame, found, boundary, across, "-")
        return []
    keys = []
    for i, line in enumerate(boundary[dim].values.tolist()):
        style, words = _OVER_STARTS[line]
        _draw_lines(frame, found, boundary.isel({dim: i}), across, style)
        is_found = boundary[part_names(boundary)["low"]].isel({dim: i}).notnull().any()
        why = "nowhere" if line in boundary.attrs.get(NEVER, "").split() else "not found"
        label = plain(words.format(boundary.attrs["species"]) + f" ({why})" * (not is_found), 30)
        keys.append(Line2D([], [], color="black", linewidth=1.2, linestyle=style, label=label))
    return keys


def _draw_lines(
    frame: Frame, found: list[Panel], boundary: xr.Dataset, across: str, style: str
) -> None:
    along, names = boundary.attrs["along"], part_names(boundary)
    crossing = names["crossing"]
    side_name = "holds_above" if "where" in boundary.attrs else "survives_above"
    for axes, where in found:
        cell = frame.cube.isel(where)
        others = {str(d): cell[d].item() for d in boundary.dims if d not in (across, crossing)}
        lines = (
            boundary.isel(nearest(boundary, others)[0]).sortby(across).transpose(crossing, across)
        )
        places, limits = positions(lines[across]), (axes.get_xlim(), axes.get_ylim())
        is_upright = along == frame.axes[1]
        counts = np.isfinite(lines[names["low"]].values).sum(axis=0)
        for value, low, high, side in zip(
            *(lines[names[n]].values for n in ("value", "low", "high", side_name)),
            strict=True,
        ):
            # Neighbours are joined only where they are plainly on the same branch.
            breaks = np.flatnonzero((np.diff(counts) != 0) | (np.diff(side) != 0)) + 1
            x, y, below, above = (np.insert(a, breaks, np.nan) for a in (places, value, low, high))
            (axes.fill_between if is_upright else axes.fill_betweenx)(
                x, below, above, color="black", alpha=0.25, linewidth=0
            )
            is_alone = (
                np.isfinite(y)
                & ~np.isfinite(np.append(y[1:], np.nan))
                & ~np.isfinite(np.append(np.nan, y[:-1]))
            )
            axes.plot(
                *((x, y) if is_upright else (y, x)), color="black", linewidth=1.2, marker=".",
                markersize=3, markevery=list(is_alone), path_effects=_HALO, linestyle=style,
            )  # fmt: skip
        axes.set(xlim=limits[0], ylim=limits[1])
