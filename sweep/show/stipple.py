"""Dots over the cells of a map whose verdicts are only likely."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sweep.show.colours import MID_GREY, WHITE

LIKELY = "only likely"  # in a key, and as the label of the dots
_SPACING = 4.5  # points between the dots within a large cell
_CLOSEST = 1.8  # points: smaller cells share a dot
_DIAMETER = 0.27  # of the spacing, so that the dots cover 6% of a cell and leave its colour plain
_LEAST_AREA = 0.3  # of a full dot, so that one likely cell among many still shows
_POINTS_IN_AN_INCH = 72
_LUMINANCE = np.array([0.299, 0.587, 0.114])  # of red, green and blue


def key() -> Patch:
    return Patch(facecolor=WHITE, edgecolor=MID_GREY, linewidth=0.4, hatch="....", label=LIKELY)


def over_mesh(
    axes: Axes, edges: list[np.ndarray], are_logs: list[bool], is_likely: np.ndarray,
    painted: np.ndarray,
) -> None:  # fmt: skip
    """Dot a mesh, whose cells are given by row and column.

    Where several cells share a dot, its area shows the share of them that are likely.
    """
    lengths = np.array(axes.bbox.size) / axes.figure.dpi * _POINTS_IN_AN_INCH
    (x, columns), (y, rows) = map(_places, edges, are_logs, lengths)
    share = _means(is_likely.astype(float), rows, columns)
    lightness = _means(painted[..., :3] @ _LUMINANCE, rows, columns)
    spacing = min(lengths[0] / len(x), lengths[1] / len(y), _SPACING)
    row, column = np.nonzero(share)
    areas = (_DIAMETER * spacing) ** 2 * np.maximum(share[row, column], _LEAST_AREA)
    _draw(axes, x[column], y[row], areas, lightness[row, column])


def over_points(axes: Axes, x: np.ndarray, y: np.ndarray, area: float, painted: np.ndarray) -> None:
    """Dot the middle of some points of a scatter, which have this area."""
    _draw(axes, x, y, np.full(len(x), 0.15 * area), painted[:, :3] @ _LUMINANCE)


def _places(edges: np.ndarray, is_log: bool, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Along one side: where the dots go, and the first cell that each stands for."""
    scaled, count = np.log(edges) if is_log else edges, len(edges) - 1
    if length / count < _CLOSEST:
        cells = np.arange(0, count, int(np.ceil(_SPACING * count / length)))
        places = (scaled[cells] + scaled[np.append(cells[1:], count)]) / 2
    else:
        widths = np.diff(scaled)
        dots = np.maximum(np.round(widths / widths.sum() * length / _SPACING), 1).astype(int)
        cells = np.repeat(np.arange(count), dots)
        within = np.concatenate([(np.arange(n) + 0.5) / n for n in dots])
        places = scaled[cells] + within * widths[cells]
    return np.exp(places) if is_log else places, cells


def _means(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The mean over the cells that each dot stands for."""
    for axis, firsts in enumerate((rows, columns)):
        counts = np.maximum(np.diff(firsts, append=values.shape[axis]), 1)
        values = np.add.reduceat(values, firsts, axis) / np.expand_dims(counts, 1 - axis)
    return values


def _draw(
    axes: Axes, x: np.ndarray, y: np.ndarray, areas: np.ndarray, lightness: np.ndarray
) -> None:
    """Dots are white on a dark colour, and black on a light one."""
    colours = np.where(lightness[:, None] < 0.55, (1, 1, 1, 0.85), (0, 0, 0, 0.6))
    axes.scatter(x, y, areas, colours, linewidths=0, label=LIKELY, rasterized=len(x) > 2000)
