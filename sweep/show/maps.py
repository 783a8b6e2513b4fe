"""A result over one or two parameters, as a map, a line or a scatter, in small multiples."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sweep.analysis.blocks import compute
from sweep.analysis.selection import format_value, is_categorical, is_logarithmic, one_per_cell
from sweep.show.categories import PALETTE, RAMP, WHITE, Categories, categorize, gaps
from sweep.show.labels import (
    LARGEST_SHOWN,
    parameter_label,
    plain,
    positions,
    set_log_values,
    set_scale,
    variable_label,
    wants_log,
)
from sweep.show.view import View

_PENDING_HATCH = "////"
_DECADES = 12  # below 1, or below the largest value, at which a colour scale stops

Panel = tuple[Axes, dict[str, int]]


def panels(view: View, height: float | None = None) -> tuple[Figure, list[Panel]]:
    rows, cols = (view.cube.sizes[dim] if dim else 1 for dim in (view.row, view.col))
    side = 3.6 if rows * cols == 1 else 2.3 if max(rows, cols) < 4 else 1.8
    figure = Figure((side * cols + 2.3, (height or side) * rows + 0.8), layout="constrained")
    grid = figure.subplots(rows, cols, sharex=True, sharey=True, squeeze=False)
    found = []
    for (i, j), axes in np.ndenumerate(grid):
        where = {dim: index for dim, index in ((view.row, i), (view.col, j)) if dim}
        axes.set_title(
            plain(
                ", ".join(
                    f"{d} = {format_value(view.cube[d].values[k], 3)}" for d, k in where.items()
                ),
                34,
            )
        )
        found.append((axes, where))
    return figure, found


def label_sides(figure: Figure, found: list[Panel], x: str, y: str) -> None:
    """One label for each side, on the middle panel or, with an even number, for the figure."""
    rows, cols = found[0][0].get_subplotspec().get_geometry()[:2]  # type: ignore[union-attr]
    found[(rows - 1) * cols + cols // 2][0].set_xlabel(x) if cols % 2 else figure.supxlabel(x)
    found[rows // 2 * cols][0].set_ylabel(y) if rows % 2 else figure.supylabel(y)


def draw_map(
    view: View, variable: str, species: list[str], log: bool | None
) -> tuple[Figure, list[Panel]]:
    array, status = compute(one_per_cell(view.cube, variable), view.cube.status)
    is_code = is_categorical(array)
    kinds = (
        categorize(array, status.values, species) if is_code else gaps(array.values, status.values)
    )
    data = xr.Dataset({"value": array, "kind": array.copy(data=kinds.index)})
    data = data.sortby(
        [name for name in view.axes if name in data.dims and data[name].dtype.kind == "f"]
    )
    is_log = wants_log(array.values) if log is None else log
    scale = None if is_code or len(view.axes) == 1 else _colour_scale(array.values, is_log)
    figure, found = panels(view, 0.9 if is_code and len(view.axes) == 1 else None)
    for axes, where in found:
        part = data.isel(where)
        if len(view.axes) == 1 and not is_code:
            _line(axes, part, view, kinds, is_log)
        elif view.is_grid or (len(view.axes) == 1 and part[view.axes[0]].size < 2):
            _mesh(axes, part, view.axes, kinds, scale)
        else:
            _scatter(axes, part, view.axes, kinds, scale)
        for which, name in zip("xy", view.axes, strict=False):
            set_scale(axes, which, data[name])
        if is_code and len(view.axes) == 1:
            axes.set_yticks([])
    title = variable_label(array)
    sides = [parameter_label(data[name]) for name in view.axes]
    label_sides(figure, found, *[*sides, "" if is_code else title][:2])
    if scale:
        under, over = (array.values < scale.norm.vmin).any(), (array.values > scale.norm.vmax).any()
        extend = "both" if under and over else "min" if under else "max" if over else "neither"
        figure.colorbar(scale, ax=figure.axes, label=title, extend=extend, aspect=25)
    if kinds.words:
        heading = title if is_code else None
        figure.legend(
            handles=list(_keys(kinds)), loc="outside right center", title=heading, alignment="left"
        )
    return figure, found


def _keys(kinds: Categories) -> Iterator[Patch]:
    for word, colour in zip(kinds.words, kinds.colours, strict=True):
        hatch = _PENDING_HATCH if colour == WHITE else None
        yield Patch(
            facecolor=colour, edgecolor="#777777", linewidth=0.4, hatch=hatch, label=plain(word, 30)
        )


def _colour_scale(values: np.ndarray, is_log: bool) -> ScalarMappable:
    usable = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    low, high = (usable.min(), usable.max()) if usable.size else (1.0, 10.0)
    if is_log:
        low, high = min(low, LARGEST_SHOWN / 10), min(high, LARGEST_SHOWN)
        return ScalarMappable(colors.LogNorm(max(low, min(high, 1) * 10.0**-_DECADES), high), RAMP)
    if low < 0 < high and min(-low, high) > 1e-3 * (high - low):
        return ScalarMappable(colors.TwoSlopeNorm(0, low, high), "PuOr")
    return ScalarMappable(colors.Normalize(low, high), RAMP)


def _paint(part: xr.Dataset, kinds: Categories, scale: ScalarMappable | None) -> np.ndarray:
    """The colour of each cell. Pending cells are clear, to show the hatching behind."""
    palette = colors.to_rgba_array(["none" if c == WHITE else c for c in (*kinds.colours, WHITE)])
    painted = palette[part["kind"].values]
    if scale:
        values = np.clip(np.nan_to_num(part["value"].values), scale.norm.vmin, scale.norm.vmax)
        has_value = part["kind"].values < 0
        painted[has_value] = scale.to_rgba(values[has_value])
    return np.asarray(painted)


def _edges(coordinate: xr.DataArray) -> np.ndarray:
    is_log = is_logarithmic(coordinate)
    centres = np.log(positions(coordinate)) if is_log else positions(coordinate)
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    edges = np.concatenate(
        [[centres[0] - halves[0]], centres + np.append(halves, halves[-1])[: len(centres)]]
    )
    return np.exp(edges) if is_log else edges


def _mesh(
    axes: Axes, part: xr.Dataset, names: list[str], kinds: Categories, scale: ScalarMappable | None
) -> None:
    edges = [_edges(part[name]) for name in names] + [np.array([0.0, 1.0])]
    painted = _paint(part.transpose(*reversed(names)), kinds, scale)
    if WHITE in kinds.colours:
        axes.patch.set(hatch=_PENDING_HATCH, edgecolor="#777777")
    axes.pcolormesh(*edges[:2], painted.reshape(len(edges[1]) - 1, -1, 4), rasterized=True)


def _scatter(
    axes: Axes, part: xr.Dataset, names: list[str], kinds: Categories, scale: ScalarMappable | None
) -> None:
    places = [
        part[name]
        .copy(data=positions(part[name]))
        .broadcast_like(part["kind"])
        .transpose(*part["kind"].dims)
        .values.ravel()
        for name in names
    ]
    painted = _paint(part, kinds, scale).reshape(-1, 4)
    outlines = np.where(painted[:, 3:] == 0, colors.to_rgba("#777777"), painted)
    axes.scatter(
        places[0], places[1] if len(names) > 1 else np.zeros(len(painted)),
        s=np.clip(2e4 / len(painted), 1.5, 30), c=painted, edgecolors=outlines.tolist(),
        linewidths=0.3, rasterized=len(painted) > 2000,
    )  # fmt: skip


def _line(axes: Axes, part: xr.Dataset, view: View, kinds: Categories, is_log: bool) -> None:
    x, values = positions(part[view.axes[0]]), part["value"].values
    is_joined = view.is_grid and part[view.axes[0]].dtype.kind == "f"
    style: dict[str, Any] = {"linestyle": "-" if is_joined else "", "markersize": 3}
    axes.plot(
        x, values, color=PALETTE[0], marker="o" if len(x) < 60 or not is_joined else "", **style
    )
    axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    if is_log:
        set_log_values(axes, values)
    for index, colour in enumerate(kinds.colours):  # cells without a value, along the bottom
        missing = x[part["kind"].values == index]
        axes.scatter(
            missing, np.full(len(missing), 0.02), 12, colour, marker="s", edgecolors="#777777",
            linewidths=0.3, transform=axes.get_xaxis_transform(),
        )  # fmt: skip
