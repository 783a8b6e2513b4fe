"""A result over one or two parameters, as a map, a line or a scatter, in small multiples."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from kernels.codes import OPEN
from kernels.fates.rule import JUDGED
from sweep.analysis.blocks import compute
from sweep.analysis.selection import is_logarithmic, one_per_cell
from sweep.show import scales, stipple
from sweep.show.canvas import Canvas
from sweep.show.categories import Categories, categorize, failure_gaps, gaps_of, has_categories
from sweep.show.colours import BLUE, WHITE
from sweep.show.framing import Frame
from sweep.show.labels import (
    LARGEST_SHOWN,
    parameter_label,
    plain,
    positions,
    set_log_values,
    set_scale,
    variable_label,
)

_PENDING_HATCH = "////"
_RING: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4, "color": BLUE}
_RING |= {"markerfacecolor": WHITE, "markeredgewidth": 0.7, "label": stipple.LIKELY}


def draw_map(
    canvas: Canvas, frame: Frame, variable: str, log: bool | None, is_likely: xr.DataArray | None
) -> None:
    """Draw a variable over the frame's sides, with a key or a colour bar, and dots where likely."""
    view = frame.view
    [array] = compute(one_per_cell(view, variable).transpose(*view.dims))
    [status] = compute(view.status_of(array))
    is_code, is_count = has_categories(array, view), scales.is_count(array, view)
    if is_code:
        kinds = categorize(array, status.values, view, frame.whole)
    elif array.name == view.name_of("failure_time") and not view.is_pooled:
        kinds = failure_gaps(array.values, status.values)
    else:
        kinds = gaps_of(array, status.values, view)
    data = xr.Dataset({"value": array, "kind": array.copy(data=kinds.index)})
    is_dotted = np.zeros(array.shape, bool)
    if is_likely is not None:  # an undecided cell may still have a likely fate in it
        is_dotted = compute(is_likely.transpose(*view.dims))[0].values
        is_dotted = is_dotted & (array.notnull() & (array != OPEN)).values
    data["likely"] = array.copy(data=is_dotted)
    if array.name == view.name_of("probability"):
        data = data.assign({f"{x} end": one_per_cell(view, x).variable for x in ("low", "high")})
    data = data.sortby(
        [name for name in frame.axes if name in data.dims and data[name].dtype.kind == "f"]
    )
    is_log = scales.is_on_a_log_scale(array, view, log)
    scale = scales.scale_of(array, view, is_log) if not is_code and frame.axes[1:] else None
    strip = max(0.9, 0.2 * len(kinds.words) - 0.3) if is_code and len(frame.axes) == 1 else None
    for axes, where in canvas.small_multiples(frame, strip):
        part = data.isel(where)
        if len(frame.axes) == 1 and not is_code:
            _line(axes, part, frame, kinds, is_log)
            if scales.is_risk(array, view) and not is_log:
                axes.set_ylim(-0.02, 1.07 if kinds.words else 1.02)
            if is_count:
                axes.yaxis.set_major_locator(scales.whole_numbers())
        elif frame.is_grid or (len(frame.axes) == 1 and part[frame.axes[0]].size < 2):
            _mesh(axes, part, frame.axes, kinds, scale)
        else:
            _scatter(axes, part, frame.axes, kinds, scale)
        is_exponent = array.name == "lyapunov" and len(frame.axes) == 1
        if is_exponent or array.name == frame.view.name_of("invasion_rate"):
            _zero_line(axes, part, frame)
        for which, name in zip("xy", frame.axes, strict=False):
            set_scale(axes, which, data[name])
        if is_code and len(frame.axes) == 1:
            axes.set_yticks([])
    if view.recipe.settings.extinction.by_end and array.name in map(view.name_of, JUDGED):
        array = array.assign_attrs(long_name=f"{array.long_name} at the end of the run")
    title = variable_label(array)
    sides = [parameter_label(data[name]) for name in frame.axes]
    canvas.label_sides(*[*sides, "" if is_code else title][:2])
    if scale:
        under, over = (array.values < scale.norm.vmin).any(), (array.values > scale.norm.vmax).any()
        extend = "both" if under and over else "min" if under else "max" if over else "neither"
        ticks = None if is_log and not is_count else scales.scale_ticks(scale, is_count)
        canvas.colour_bar(scale, label=title, extend=extend, ticks=ticks)
    keys: list[Artist] = list(_keys(kinds))
    if is_dotted.any():
        keys.append(stipple.key() if is_code or frame.axes[1:] else Line2D([], [], **_RING))
    if keys:
        heading = variable_label(array, width=22) if is_code else None
        canvas.legend(handles=keys, title=heading, alignment="left")


def _keys(kinds: Categories) -> Iterator[Patch]:
    for word, colour in zip(kinds.words, kinds.colours, strict=True):
        hatch = _PENDING_HATCH if colour == WHITE else None
        yield Patch(
            facecolor=colour, edgecolor="#777777", linewidth=0.4, hatch=hatch, label=plain(word, 30)
        )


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
    part = part.transpose(*reversed(names))
    painted = _paint(part, kinds, scale).reshape(len(edges[1]) - 1, -1, 4)
    if WHITE in kinds.colours:
        axes.patch.set(hatch=_PENDING_HATCH, edgecolor="#777777")
    axes.pcolormesh(*edges[:2], painted, rasterized=True)
    if (is_likely := part["likely"].values.reshape(painted.shape[:2])).any():
        are_logs = [is_logarithmic(part[name]) for name in names] + [False]
        stipple.over_mesh(axes, edges[:2], are_logs[:2], is_likely, painted)


def _zero_line(axes: Axes, part: xr.Dataset, frame: Frame) -> None:
    """Mark where a rate changes sign, which is the threshold of invasion."""
    if len(frame.axes) == 1:
        axes.axhline(0, color="black", linewidth=0.6)
        return
    is_ordered = frame.is_grid and all(part[name].dtype.kind == "f" for name in frame.axes)
    values = part["value"].transpose(*reversed(frame.axes)).values if is_ordered else np.zeros(0)
    if (values > 0).any() and (values < 0).any() and min(values.shape) > 1:
        places = [positions(part[name]) for name in frame.axes]
        bounded = np.clip(values, -LARGEST_SHOWN, LARGEST_SHOWN)
        axes.contour(*places, bounded, [0], colors="black", linewidths=1.2)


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
    x, y = places[0], places[1] if len(names) > 1 else np.zeros(len(painted))
    area = float(np.clip(2e4 / len(painted), 1.5, 30))
    axes.scatter(
        x, y, s=area, c=painted, edgecolors=outlines.tolist(), linewidths=0.3,
        rasterized=len(painted) > 2000,
    )  # fmt: skip
    if (is_likely := part["likely"].values.ravel()).any():
        stipple.over_points(axes, x[is_likely], y[is_likely], area, painted[is_likely])


def _line(axes: Axes, part: xr.Dataset, frame: Frame, kinds: Categories, is_log: bool) -> None:
    x, values = positions(part[frame.axes[0]]), part["value"].values
    is_joined = frame.is_grid and part[frame.axes[0]].dtype.kind == "f"
    style: dict[str, Any] = {"linestyle": "-" if is_joined else "", "markersize": 3}
    axes.plot(x, values, color=BLUE, marker="o" if len(x) < 60 or not is_joined else "", **style)
    if (is_likely := part["likely"].values).any():
        axes.plot(x[is_likely], values[is_likely], **_RING)
    if "low end" in part:
        ends = part["low end"].values, part["high end"].values
        draw = axes.fill_between if is_joined else axes.vlines
        draw(x, *ends, color=BLUE, alpha=0.25, linewidth=0 if is_joined else 1)
    axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    if is_log:
        set_log_values(axes, values)
    # Cells without a value are marked along the bottom, or above 1 where that would be a risk of 0.
    height = 0.985 if "low end" in part else 0.02
    for index, colour in enumerate(kinds.colours):
        missing = x[part["kind"].values == index]
        axes.scatter(
            missing, np.full(len(missing), height), 12, colour, marker="s", edgecolors="#777777",
            linewidths=0.3, transform=axes.get_xaxis_transform(),
        )  # fmt: skip
