"""The data behind the report's map, thinned until it fits in the file."""

import base64
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex

from sweep.analysis.blocks import compute
from sweep.analysis.outcomes import has_every_fate, is_cut
from sweep.analysis.selection import is_categorical, is_logarithmic, one_per_cell
from sweep.results.catalogue import RESULTS
from sweep.results.conventions import written_units
from sweep.show import scales
from sweep.show.categories import categorize, has_categories
from sweep.show.colours import BLUE, COLOURS
from sweep.show.framing import thinned
from sweep.show.labels import with_units
from sweep.store.view import CubeView

_SHADES = 64  # of a quantity's colours
_MOST_LISTED = 8  # an axis with no more values than this has a tick at each
_DATA_BYTES = 5_500_000  # before base64, which adds a third
_AXIS_BYTES = 1_000_000  # for the values of all the axes
_LABEL_BYTES, _NUMBER_BYTES = 400, 26  # the most that one of them takes, as JSON
_MOST_CHARACTERS, _MOST_SPECIES = 300, 12
_LOG_OFFSET = 800  # a quantity is sent as sign * (ln |x| + this) in 32 bits, so 1e-300 survives
_RANKS = {name: result.report_rank for name, result in RESULTS.items() if result.report_rank}
_OF_REPLICATES = ["probability", "low", "high", "mean_richness"]
_TITLES = {"probability": "risk to", "low": "lower 95% bound for", "high": "upper 95% bound for"}
_MAPPED = _OF_REPLICATES + sorted(_RANKS, key=_RANKS.__getitem__) + ["certainty"]
_ESSENTIAL = _MAPPED[:8]  # the cube is thinned until these fit, and the others come if they can


def _title(variable: str, label: str) -> str:
    return f"{_TITLES.get(variable, f'{variable} of')} {label[:60]}"


def _layers(view: CubeView, names: Sequence[str]) -> Iterator[tuple[str, xr.DataArray]]:
    """A titled map of each variable that the cube has, and of each species or state in it."""
    for name in filter(view.gives, names):
        if name == "outcome" and is_cut(view) and not has_every_fate(view):
            continue
        if not RESULTS[name].dims:
            yield name, one_per_cell(view, name).transpose(*view.dims)
        for dim in RESULTS[name].dims:
            for index, label in enumerate(view.labels(dim)[:_MOST_SPECIES]):
                array = view.along(dim, name).isel({dim: index}).transpose(*view.dims)
                yield _title(name, str(label)), array


def _cost(array: xr.DataArray) -> int:
    return 1 if is_categorical(array) else 4


def _thin(view: CubeView, main: str, omissions: list[str]) -> CubeView:
    """Drop values from the longest axes until the essential maps fit in the file."""
    cube = view.dataset
    sizes = {dim: cube.sizes[dim] for dim in view.dims}
    for dim in sizes:
        width = sum(
            _LABEL_BYTES if c.dtype.kind in "OTU" else _NUMBER_BYTES
            for c in cube.coords.values()
            if c.dims == (dim,)
        )
        sizes[dim] = min(sizes[dim], _AXIS_BYTES // len(sizes) // max(width, _NUMBER_BYTES))
    essential = _layers(view, list(dict.fromkeys([main, *_ESSENTIAL])))
    most = _DATA_BYTES // (1 + sum(_cost(array) for _, array in essential))
    while math.prod(sizes.values()) > most:
        longest = max(sizes, key=sizes.__getitem__)
        sizes[longest] = int(sizes[longest] * 0.9)
    cuts = {
        dim: thinned(cube.sizes[dim], size)[:size]
        for dim, size in sizes.items()
        if size < cube.sizes[dim]
    }
    if cuts:
        kept = ", ".join(
            f"{len(cut):,} of the {cube.sizes[dim]:,} values of {dim}" for dim, cut in cuts.items()
        )
        omissions.append(
            f"To keep the file small, the map has {kept}. The tables count every cell."
        )
    return view.isel(cuts)


def map_data(
    view: CubeView, ranked: list[str], main: str, species: str
) -> tuple[dict[str, Any], list[str]]:
    """The JSON for the page's script, and a sentence on each thing that it leaves out.

    It opens on the `main` result, or else on the risk to a `species`.
    """
    omissions: list[str] = []
    whole, view = view, _thin(view, main, omissions)
    cube, dims = view.dataset, view.dims
    status, room, layers = compute(cube.status)[0].values, _DATA_BYTES - cube.status.size, []
    for name in dict.fromkeys([main, *_MAPPED]):
        group = dict(_layers(view, [name]))
        if (cost := sum(map(_cost, group.values())) * status.size) <= room:
            room -= cost
            layers += [
                _layer(title, array, status, view, whole)
                for title, array in zip(group, compute(*group.values()), strict=True)
            ]
    left_out = [
        str(n) for n in cube.data_vars if not any(layer["variable"] == n for layer in layers)
    ]
    if left_out:
        omissions.append(f"The cube also holds, but this map does not: {', '.join(left_out)}.")
    if max(cube.sizes.get(dim, 1) for dim in ("species", "state")) > _MOST_SPECIES:
        omissions.append(f"The map has only the first {_MOST_SPECIES} species and states.")
    data = {
        "dims": [
            {
                "name": dim,
                "values": [x[:60] if isinstance(x, str) else x for x in cube[dim].values.tolist()],
            }
            for dim in dims
        ],
        "parameters": [
            {
                "name": name,
                "label": with_units(name, written_units(cube[name].attrs))[:120],
                "dim": dims.index(str(cube[name].dims[0])),
                "values": None if name in dims else cube[name].values.tolist(),
                "log": is_logarithmic(cube[name]),
                "ticks": _axis_ticks(cube[name]),
            }
            for name in ranked
        ],
        "status": _encoded(status),
        "isPooled": view.is_pooled,
        "layers": layers,
        "firstLayer": _first_layer(layers, species, len(ranked)),
        "logOffset": _LOG_OFFSET,
        "gaps": {word: COLOURS[word] for word in ("no value", "failed", "pending")},
        "lineColour": BLUE,
    }
    return data, omissions


def _axis_ticks(coordinate: xr.DataArray) -> list[float]:
    """Round values or, along an axis of a few, the values themselves."""
    values = np.unique(coordinate.values.astype(float))
    if len(values) <= _MOST_LISTED:
        return list(values.tolist())
    return scales.round_ticks(values[0], values[-1], is_logarithmic(coordinate))


def _first_layer(layers: list[dict[str, Any]], species: str, parameters: int) -> int:
    """The main result. Along one axis, a line says more than a strip of colours does."""
    wanted = [i for i, x in enumerate(layers) if x["title"] == _title("probability", species)]
    lines = [i for i, x in enumerate(layers) if x["variable"] == "average" and parameters == 1]
    return [*wanted, *lines, 0][0]


def _layer(
    title: str, array: xr.DataArray, status: np.ndarray, view: CubeView, whole: CubeView
) -> dict[str, Any]:
    common = {"title": title, "variable": array.name}
    if has_categories(array, view):
        kinds = categorize(array, status, view, whole)
        words = [word[:_MOST_CHARACTERS] for word in kinds.words]
        return common | {"words": words, "colours": kinds.colours, "data": _encoded(kinds.index)}
    with np.errstate(all="ignore"):
        packed = np.where(
            array == 0, 0, np.sign(array.values) * (np.log(abs(array.values)) + _LOG_OFFSET)
        )
    is_log = scales.is_on_a_log_scale(array, view)
    scale = scales.scale_of(array, view, is_log)
    return common | {
        "log": is_log,
        "edges": scales.edges(scale, _SHADES),
        "shades": [to_hex(colour) for colour in scale.cmap((np.arange(_SHADES) + 0.5) / _SHADES)],
        "ticks": scales.scale_ticks(scale, scales.is_count(array, view)),
        "data": _encoded(packed.astype("<f4")),
    }


def _encoded(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
