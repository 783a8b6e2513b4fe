"""A layer as the page's script takes it: colours, a scale, and values packed into text."""

import base64
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex

from sweep.analysis.blocks import compute
from sweep.analysis.selection import labels_of
from sweep.show import scales
from sweep.show.categories import Categories, categorize, gaps_of, has_categories, of_words
from sweep.show.report.layers import Layer
from sweep.store.view import CubeView

_SHADES = 64  # of a quantity's colours
_MOST_CHARACTERS = 300
_FIRST_GAP = 0x7FF80000  # the upper half of a NaN. Those from here on number the kinds of gap
_OF_POOLS = {"failed": "too many runs failed"}
_PARTIAL = (
    " Some runs have no such value, as a species that is lost has no growth rate and one that "
    "survives has no time of extinction. The mean covers only the others, and says how many."
)

Cuts = Mapping[
    str, np.ndarray
]  # the positions that are kept, along the dimensions that are thinned


def bytes_a_cell(layer: Layer) -> float:
    """The most that a layer takes, before base64."""
    is_coded = layer.array.dtype == object or has_categories(layer.array, layer.view)
    return (1 if is_coded else 4) + 4 * bool(layer.coverage) + (layer.is_likely is not None) / 8


def encoded(layers: list[Layer], cuts: Cuts, dims: list[str]) -> list[dict[str, Any]]:
    """Layers that are loaded together, since they read the same variables."""
    lazy = [
        {
            name: x.transpose(*layer.view.dims).isel(cuts, missing_dims="ignore")
            for name, x in _arrays(layer).items()
        }
        for layer in layers
    ]
    return [
        _encoded(layer, arrays, _thinned(layer.view, cuts), dims)
        for layer, arrays in zip(layers, compute(*lazy), strict=True)
    ]


def _arrays(layer: Layer) -> dict[str, xr.DataArray]:
    found = {"values": layer.array, "status": layer.view.status_of(layer.array)}
    found |= {} if layer.is_likely is None else {"likely": layer.is_likely}
    if layer.coverage:
        found |= {"covered": layer.coverage.covered, "finished": layer.coverage.finished}
    return found


def _thinned(view: CubeView, cuts: Cuts) -> CubeView:
    return view.isel({dim: at for dim, at in cuts.items() if dim in view.dims})


def _encoded(
    layer: Layer, arrays: dict[str, xr.DataArray], view: CubeView, dims: list[str]
) -> dict[str, Any]:
    array, status = arrays["values"], arrays["status"].values
    found: dict[str, Any] = {
        "title": layer.title,
        "variable": layer.variable,
        "group": layer.group,
        "note": layer.note[: 2 * _MOST_CHARACTERS],
        "dims": [dims.index(dim) for dim in view.dims],
        "interval": layer.interval,
    }
    if "likely" in arrays and arrays["likely"].any():
        found["likely"] = _as_text(np.packbits(arrays["likely"].values.ravel(), bitorder="little"))
    if layer.coverage and (arrays["covered"] < layer.coverage.runs).any():
        found |= {"covered": _as_text(arrays["covered"].values.astype("<u4"))}
        found |= {"runs": layer.coverage.runs}
        if (arrays["covered"] < arrays["finished"]).any():
            found |= {"title": f"{layer.title} that have one", "note": layer.note + _PARTIAL}
    if array.dtype == object:
        return found | _with_key(of_words(array.values, status))
    if has_categories(array, view):
        return found | _with_key(categorize(array, status, view, layer.view))
    gaps = gaps_of(array, status, view)
    if view.is_pooled:
        gaps = replace(gaps, words=[_OF_POOLS.get(word, word) for word in gaps.words])
    halves = _upper_halves(array.values)
    shown = np.where(gaps.index < 0, (halves.astype("<u8") << np.uint64(32)).view("<f8"), np.nan)
    packed = np.where(gaps.index < 0, halves, _FIRST_GAP + gaps.index.astype(np.int64))
    found |= _with_key(gaps) | {"data": _as_text(packed.astype("<u4")), "isQuantity": True}
    return found | {"scale": _scale(array.copy(data=shown), view, layer.log)}


def _with_key(kinds: Categories) -> dict[str, Any]:
    words = [word[:_MOST_CHARACTERS] for word in kinds.words]
    return {"words": words, "colours": kinds.colours, "data": _as_text(kinds.index)}


def _upper_halves(values: np.ndarray) -> np.ndarray:
    """Each float rounded to its upper 32 bits, which keep its whole range and six digits."""
    bits = np.array(values, "<f8").view("<u8")
    return np.asarray((bits + np.uint64(1 << 31)) >> np.uint64(32)).astype("<u4")


def _scale(array: xr.DataArray, view: CubeView, log: bool | None) -> dict[str, Any] | None:
    """None if no cell has a finite value, since any scale would then be invented."""
    values = np.asarray(array.values)
    if not len(finite := values[np.isfinite(values)]):
        return None
    is_log = scales.is_on_a_log_scale(array, view, log) and bool((finite > 0).any())
    is_count, scale = scales.is_count(array, view), scales.scale_of(array, view, is_log)
    edges, ticks = scales.edges(scale, _SHADES), scales.scale_ticks(scale, is_count)
    is_uniform = finite.min() == finite.max() and not scales.is_risk(array, view)
    ends = [float(finite.min()), float(finite.max())] if is_count else [edges[0], edges[-1]]
    return {
        "log": is_log,
        "edges": edges,
        "shades": [to_hex(colour) for colour in scale.cmap((np.arange(_SHADES) + 0.5) / _SHADES)],
        "ticks": [*zip(ticks, labels_of(np.array(ticks, float)), strict=True)],
        "ends": ends,
        "isPassed": [bool((values < edges[0]).any()), bool((values > edges[-1]).any())],
        "only": float(finite[0]) if is_uniform else None,
    }


def _as_text(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
