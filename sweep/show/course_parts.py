"""What a single course and a fan of them share: the series, the time axis, and a fit's counts."""

import re
from collections.abc import Mapping
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.errors import as_known, require_known
from sweep.results.conventions import written_units
from sweep.show.colours import BLACK, LINE_COLOURS
from sweep.show.time_axis import date_of, label_time
from sweep.store.view import CubeView

Counts = Mapping[str, Any]  # as a sweep takes them from a fit, and empty without one
_FACTOR, _WHAT = r"(?P<factor>\d*\.?\d+(?:e[-+]?\d+)?)", r"(?P<what>\w+|\([^()]*\))"
_SCALED = {rf"{_FACTOR}\*{_WHAT}": 1, rf"{_WHAT}\*{_FACTOR}": 1, rf"{_WHAT}/{_FACTOR}": -1}
_COUNT: dict[str, Any] = {
    "linestyle": "", "marker": "o", "markersize": 3.5, "markeredgecolor": BLACK,
    "markeredgewidth": 0.5,
}  # fmt: skip
_ZERO: dict[str, Any] = _COUNT | {"marker": "v", "markersize": 4.5}


class Series(NamedTuple):
    dim: str  # "species" or "state"
    names: list[str]
    time: np.ndarray  # in rising order
    values: xr.DataArray
    is_signed: bool


def counts_of(view: CubeView) -> Counts:
    return dict(view.sweep.get("samples", {}).get("counts", {}))


def chosen_series(view: CubeView, select: Mapping[str, Any]) -> tuple[CubeView, Series]:
    """The one state or species that is selected, or else every species. The view has only those."""
    time = np.array(view.labels("time"))
    order = np.argsort(time)
    if "state" in select:
        view.require("trajectory")
        states = list(view.labels("state"))
        name = require_known("state", as_known(select["state"], states), states)
        values = view.along("state", "trajectory").isel(state=[states.index(name)], time=order)
        is_signed = view.recipe.model.states[name].signed
        return view, Series("state", [name], time[order], values, is_signed)
    if "species" in select:
        name = require_known("species", as_known(select["species"], view.species), view.species)
        view = view.isel({"species": [view.species.index(name)]}) if view.species[1:] else view
    values = view.along("species", "abundance")
    values = values.isel(time=order) if "time" in values.dims else values
    is_signed = any(map(view.is_signed, view.species))
    return view, Series("species", view.species, time[order], values, is_signed)


def finish_course(axes: Axes, view: CubeView, shown: Series, counts: Counts) -> list[Artist]:
    """Label the sides, and mark the counts of the fit that gave the samples. Returns their keys."""
    model, keys = view.recipe.model, dict[str, Artist]()
    label_time(axes, written_units(view.dataset.time.attrs), model.start or date_of(counts))
    axes.set_ylabel("abundance")
    counted = dict(starmap(_unscaled, counts.get("of", {}).items()))
    written = model.document.get("species", {}) if shown.dim == "species" else {}
    for name, colour in zip(shown.names, LINE_COLOURS, strict=False):
        for text in counted.keys() & {name, "".join(str(written.get(name, name)).split())}:
            keys |= _draw_counts(axes, counted[text][0], counted[text][1], colour)
    if "last" in counts:
        style: dict[str, Any] = {"color": BLACK, "linewidth": 0.7, "linestyle": ":"}
        keys["last"] = axes.axvline(counts["last"], label="last count", **style)
    return [*keys.values()]


def _unscaled(text: str, series: list[list[float]]) -> tuple[str, np.ndarray]:
    """What was observed, and its times and counts, with any numerical factor taken out of both."""
    text, values = "".join(text.split()), np.array(series)
    for pattern, power in _SCALED.items():
        if found := re.fullmatch(pattern, text):
            return found["what"].strip("()"), values / [[1], [float(found["factor"]) ** power]]
    return text, values


def _draw_counts(
    axes: Axes, times: np.ndarray, counts: np.ndarray, colour: str
) -> dict[str, Line2D]:
    """A log scale has no place for a zero, so that is marked on its lower edge."""
    is_off = (counts <= 0) & (axes.get_yscale() == "log")
    axes.plot(times[~is_off], counts[~is_off], color=colour, **_COUNT)
    styles = {"counts": _COUNT}
    if is_off.any():
        styles["counts of 0"] = _ZERO
        edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(times[is_off], 0 * times[is_off], color=colour, **_ZERO, **edge)
    return {name: Line2D([], [], color="white", label=name, **x) for name, x in styles.items()}
