"""A species' boundary, drawn over a map."""

import numpy as np
import xarray as xr
from matplotlib import patheffects

from sweep.analysis.boundary import part_names
from sweep.analysis.selection import nearest
from sweep.errors import InputError
from sweep.show.canvas import Panel
from sweep.show.framing import Frame
from sweep.show.labels import positions

_HALO = [patheffects.withStroke(linewidth=2.8, foreground="white")]


def draw_boundary(frame: Frame, found: list[Panel], boundary: xr.Dataset) -> None:
    """Draw a boundary on each panel as a line, with its brackets shaded."""
    along = boundary.attrs["along"]
    if along not in frame.axes or len(frame.axes) != 2 or not frame.is_grid:
        raise InputError(f"this boundary needs a map of the grid with '{along}' on one side")
    [across] = set(frame.axes) - {along}
    names = part_names(boundary)
    crossing = names["crossing"]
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
            *(lines[names[n]].values for n in ("value", "low", "high", "survives_above")),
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
                markersize=3, markevery=list(is_alone), path_effects=_HALO,
            )  # fmt: skip
        axes.set(xlim=limits[0], ylim=limits[1])
