"""Labels, scales and ticks."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from sweep.analysis.selection import is_logarithmic, labels_of
from sweep.results.conventions import written_units

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,  # text stays text, as journals ask
    "svg.fonttype": "none",
}
LARGEST_SHOWN = 1e100  # Matplotlib's ticks overflow on a log scale that nears the largest float
NAMED_DIMS = ("species", "state", "quantity", "pulse")  # their labels go in a variable's title
_WIDE_RANGE = 1e3  # values that span more than this ratio go on a log scale
_MOST_LISTED = 8  # an axis with no more values than this has a tick at each


def plain(text: str, width: int = 70) -> str:
    """Users' text, safe from being read as mathematics."""
    return textwrap.fill(text[:400], width).replace("$", r"\$")


def with_units(text: str, units: str | None) -> str:
    return f"{text} ({units})" if units else text


def parameter_label(coordinate: xr.DataArray) -> str:
    doc = coordinate.attrs.get("long_name")
    return plain(
        with_units(
            f"{coordinate.name}: {doc}" if doc else str(coordinate.name),
            written_units(coordinate.attrs),
        ),
        56,
    )


def variable_label(array: xr.DataArray, width: int = 50) -> str:
    owners = [
        str(array[dim].item()) for dim in NAMED_DIMS if dim in array.coords and not array[dim].ndim
    ]
    title = array.attrs.get("long_name", str(array.name))
    return plain(with_units(": ".join([*owners, title]), written_units(array.attrs)), width)


def positions(coordinate: xr.DataArray) -> np.ndarray:
    values = coordinate.values
    return (
        np.arange(len(values), dtype=float) if values.dtype.kind in "OTU" else values.astype(float)
    )


def set_scale(axes: Axes, which: str, coordinate: xr.DataArray) -> None:
    axis, values = getattr(axes, f"{which}axis"), positions(coordinate)
    if is_logarithmic(coordinate):
        axes.set(**{f"{which}scale": "log"})
        if values.max() < 150 * values.min():
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        if values.min() >= 1e-3 and values.max() <= 1e4:
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.StrMethodFormatter("{x:g}"))
        # Matplotlib gives a single value a whole decade on each side.
        if values.max() >= 3 * values.min() or values.max() == values.min():
            axis.set_minor_formatter(ticker.NullFormatter())
    is_named = coordinate.dtype.kind in "OTU" and len(values) <= 30
    if is_named or (len(values) <= _MOST_LISTED and coordinate.name in coordinate.dims):
        axis.set_ticks(values, [plain(label, 14) for label in labels_of(coordinate.values)])
        axis.set_minor_locator(ticker.NullLocator())


def set_log_scale(axes: Axes, which: str, values: np.ndarray) -> None:
    """With plain numbers as ticks, where the values allow."""
    if len(positive := values[np.isfinite(values) & (values > 0)]):
        set_scale(axes, which, xr.DataArray(positive, attrs={"scale": "log"}))


def wants_log(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    return bool(
        positive.size and finite.min() >= 0 and positive.max() > _WIDE_RANGE * positive.min()
    )


def set_log_values(axes: Axes, values: np.ndarray) -> None:
    if (values > LARGEST_SHOWN).any():
        least = values[values > 0].min()
        axes.set_ylim(np.clip(least, 1 / LARGEST_SHOWN, LARGEST_SHOWN / 1e10), LARGEST_SHOWN)
    axes.set_yscale("log", nonpositive="mask")
