"""Colour scales and ticks for quantities, alike in the figures and the report."""

from typing import cast

import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.cm import ScalarMappable

from sweep.analysis.over_starts import SURVIVAL_TITLE
from sweep.analysis.pooled import IS_SHARE
from sweep.show.colours import RAMP
from sweep.show.labels import LARGEST_SHOWN, wants_log
from sweep.store.view import CubeView

_DECADES = 12  # below 1, or below the largest value, at which a colour scale stops
_ALL_ALIKE = 1e-12  # relative: values this close differ only by rounding
_LEAST_SIDE = 1e-3  # of the range: values that cross zero by less get no diverging scale


def is_count(array: xr.DataArray, view: CubeView) -> bool:
    return array.name == view.name_of("richness")


def is_risk(array: xr.DataArray, view: CubeView) -> bool:
    """Whether it is a probability or a share of starts, whose scale runs from 0 to 1."""
    is_share = array.attrs.get("long_name") == SURVIVAL_TITLE or IS_SHARE in array.attrs
    return is_share or str(array.name) in map(view.name_of, ("probability", "low", "high"))


def is_on_a_log_scale(array: xr.DataArray, view: CubeView, log: bool | None = None) -> bool:
    return wants_log(array.values) and not is_risk(array, view) if log is None else log


def scale_of(array: xr.DataArray, view: CubeView, is_log: bool) -> ScalarMappable:
    if is_count(array, view):
        return _count_scale(array.values)
    if is_risk(array, view) and not is_log:
        return ScalarMappable(colors.Normalize(0, 1), RAMP)
    return _colour_scale(array.values, is_log)


def _colour_scale(values: np.ndarray, is_log: bool) -> ScalarMappable:
    usable = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    low, high = (usable.min(), usable.max()) if usable.size else (1.0, 10.0)
    if high - low <= _ALL_ALIKE * abs(high):  # the bar would widen itself after the cells are drawn
        low, high = low - 0.1 * (abs(low) or 1), high + 0.1 * (abs(high) or 1)
    if is_log:
        low, high = min(low, LARGEST_SHOWN / 10), min(high, LARGEST_SHOWN)
        return ScalarMappable(colors.LogNorm(max(low, min(high, 1) * 10.0**-_DECADES), high), RAMP)
    if low < 0 < high and min(-low, high) > _LEAST_SIDE * (high - low):
        return ScalarMappable(colors.TwoSlopeNorm(0, low, high), "PuOr")
    return ScalarMappable(colors.Normalize(low, high), RAMP)


def _count_scale(counts: np.ndarray) -> ScalarMappable:
    """A colour for each whole number."""
    known = counts[np.isfinite(counts)]
    low, high = (int(known.min()), int(known.max())) if known.size else (0, 0)
    return ScalarMappable(colors.Normalize(low - 0.5, high + 0.5), RAMP.resampled(high - low + 1))


def whole_numbers() -> ticker.Locator:
    return ticker.MaxNLocator(integer=True, min_n_ticks=1)


def round_ticks(low: float, high: float, is_log: bool, are_whole: bool = False) -> list[float]:
    """A few round values in a range."""
    locator: ticker.Locator = ticker.MaxNLocator(
        6, steps=[1, 2, 5, 10], integer=are_whole, min_n_ticks=1 if are_whole else 2
    )
    if is_log and high >= 3 * low:
        locator = ticker.LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,), numticks=8)
    slack = 1e-9 * abs(low) if is_log else 1e-9 * (high - low)
    ticks = (float(f"{tick:.12g}") for tick in locator.tick_values(low, high))
    return [tick for tick in ticks if low - slack <= tick <= high + 1e-9 * abs(high)]


def edges(scale: ScalarMappable, shades: int) -> list[float]:
    """The values that cut a scale into some shades."""
    norm = cast(colors.Normalize, scale.norm)
    inner = np.asarray(norm.inverse(np.linspace(0, 1, shades + 1)))[1:-1].tolist()
    return [float(x) for x in (norm.vmin or 0, *inner, norm.vmax or 0)]  # the ends are exact


def scale_ticks(scale: ScalarMappable, are_whole: bool) -> list[float]:
    """The same for a scale. A diverging one has some for each half, as one may be far shorter."""
    low, high = edges(scale, 1)
    if not isinstance(scale.norm, colors.TwoSlopeNorm):
        return round_ticks(low, high, isinstance(scale.norm, colors.LogNorm), are_whole)
    halves = (ticker.MaxNLocator(4).tick_values(*half) for half in ((low, 0), (0, high)))
    return sorted(
        {float(f"{tick:.12g}") for half in halves for tick in half if low <= tick <= high}
    )
