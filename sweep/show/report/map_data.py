"""The data behind the report's map, thinned until it fits in the file."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.selection import digits_for, is_logarithmic, labels_of
from sweep.results.conventions import written_units
from sweep.show import scales
from sweep.show.framing import thinned
from sweep.show.labels import with_units
from sweep.show.report.encoding import Cuts, bytes_a_cell, encoded
from sweep.show.report.layers import MOST_LABELS, Layer
from sweep.show.wording import listed
from sweep.store.view import CubeView

_DATA_BYTES = 5_500_000  # before base64, which adds a third
_AXIS_BYTES = 1_000_000  # for the values of all the axes
_LABEL_BYTES, _NUMBER_BYTES = 400, 26  # the most that one of them takes, as JSON
_MOST_LISTED, _MOST_NAMED = 8, 40  # values, or names of cases, that each have a tick
_NAME_END = 8  # characters at each end of a case's name that its tick has room for
_DRAWS_GO_FIRST = 10  # times as readily as an axis, since their summaries cover them all


def map_data(
    view: CubeView, layers: list[Layer], ranked: list[str], first: str, pooled: Collection[str] = ()
) -> tuple[dict[str, Any], list[str]]:
    """The JSON for the page's script, and a sentence on each thing that it leaves out.

    The layers lie along some of the view's dimensions, and some sum up those that are `pooled`. The
    map opens on the layer whose title is `first`, over the first two of the `ranked` parameters.
    """
    dims = [dim for dim in view.dims if any(dim in layer.view.dims for layer in layers)]
    cuts = _cuts(view.dataset, dims, [x for x in layers if x.is_essential] or layers[:1], pooled)
    cube, packed = view.dataset.isel(cuts), _those_that_fit(layers, cuts, dims)
    titles = [layer["title"] for layer in packed]
    data = {
        "dims": [_dimension(cube[dim]) for dim in dims],
        "parameters": [_parameter(cube[name], dims) for name in _sides(view, ranked, dims)],
        "layers": packed,
        "firstLayer": titles.index(first) if first in titles else 0,
    }
    omissions, shown = [], {layer["variable"] for layer in packed}
    if cuts:
        kept = [
            f"{len(x):,} of the {view.dataset.sizes[d]:,} values of {d}" for d, x in cuts.items()
        ]
        omissions.append(
            f"To keep the file small, the map has {listed(kept)}. Its scales span only those, "
            "so a narrow peak may be missing. The tables, probabilities and means count every cell."
        )
    held = dict.fromkeys([*map(str, cube.data_vars), *(layer.variable for layer in layers)])
    shown |= {
        "status",
        *["richness"] * ("mean_richness" in shown),
        *["fate"] * ("probability" in shown),
    }
    if left_out := [name for name in held if name.rstrip("_") not in shown and name not in shown]:
        omissions.append(f"The results also hold, but this map does not: {', '.join(left_out)}.")
    if max(cube.sizes.get(dim, 1) for dim in ("species", "state")) > MOST_LABELS:
        omissions.append(f"The map has only the first {MOST_LABELS} species and states.")
    return data, omissions


def _bytes(layers: list[Layer], sizes: dict[str, int]) -> float:
    return sum(bytes_a_cell(x) * math.prod(sizes[dim] for dim in x.view.dims) for x in layers)


def _cuts(cube: xr.Dataset, dims: list[str], needed: list[Layer], pooled: Collection[str]) -> Cuts:
    """Drop values from the longest axes until the layers that are needed fit in the file."""
    sizes = {}
    for dim in dims:
        along = [x for x in cube.coords.values() if x.dims == (dim,)]
        width = sum(_LABEL_BYTES if x.dtype.kind in "OTU" else _NUMBER_BYTES for x in along)
        sizes[dim] = min(cube.sizes[dim], _AXIS_BYTES // len(dims) // max(width, _NUMBER_BYTES))
    while _bytes(needed, sizes) > _DATA_BYTES:
        longest = max(sizes, key=lambda x: (sizes[x] - 1) * (_DRAWS_GO_FIRST if x in pooled else 1))
        sizes[longest] = int(sizes[longest] * 0.9)
    return {
        dim: thinned(cube.sizes[dim], size)[:size]
        for dim, size in sizes.items()
        if size < cube.sizes[dim]
    }


def _those_that_fit(layers: list[Layer], cuts: Cuts, dims: list[str]) -> list[dict[str, Any]]:
    batches: dict[tuple[str, str], list[Layer]] = {}
    for layer in layers:
        batches.setdefault((layer.group, layer.variable), []).append(layer)
    sizes = {dim: layer.view.dataset.sizes[dim] for layer in layers for dim in layer.view.dims}
    sizes |= {dim: len(kept) for dim, kept in cuts.items()}
    room, found = float(_DATA_BYTES), {}
    for key, batch in sorted(batches.items(), key=lambda item: not item[1][0].is_essential):
        if (cost := _bytes(batch, sizes)) <= room:
            room, found[key] = room - cost, encoded(batch, cuts, dims)
    return [layer for key in batches for layer in found.get(key, ())]


def _sides(view: CubeView, ranked: list[str], dims: list[str]) -> list[str]:
    """What can go on a side: the parameters, the names of cases, and the values of the starts."""
    cube, start = view.dataset, view.start_dim
    named = [dim for dim in dims if dim in cube.coords and cube[dim].dtype.kind in "OTU"]
    initial = [str(name) for name in cube.coords if start and str(name).startswith(f"{start}[")]
    initial = [name for name in initial if np.isfinite(cube[name]).all()][:MOST_LABELS]
    parameters = [name for name in (*ranked, *view.parameters) if name != start]
    if "case" in dims:  # on a parameter that repeats, cases would hide each other
        along = [name for name in parameters if cube[name].dims == ("case",)]
        if along and "case" in cube.coords and len(np.unique(cube[along[0]])) < cube.sizes["case"]:
            parameters.insert(parameters.index(along[0]), "case")
            parameters.sort(key=along.__contains__)
    names = dict.fromkeys([*parameters, *named, *initial, *filter(None, [start])])
    return [name for name in names if cube[name].dims[0] in dims and cube[name].size > 1]


def _dimension(coordinate: xr.DataArray) -> dict[str, Any]:
    values = [x[:60] if isinstance(x, str) else x for x in coordinate.values.tolist()]
    values = [x if isinstance(x, str | int | float) else str(x) for x in values]
    return {"name": coordinate.name, "values": values, "digits": digits_for(coordinate.values, 6)}


def _parameter(coordinate: xr.DataArray, dims: list[str]) -> dict[str, Any]:
    name, is_named = str(coordinate.name), coordinate.dtype.kind in "OTU"
    is_log = not is_named and is_logarithmic(coordinate) and bool((coordinate > 0).all())
    return {
        "name": name,
        "label": with_units(name, written_units(coordinate.attrs))[:120],
        "dim": dims.index(str(coordinate.dims[0])),
        "values": None if name in dims else coordinate.values.tolist(),
        "isNamed": is_named,
        "log": is_log,
        "ticks": _ticks(coordinate.values, is_log),
    }


def _ticks(values: np.ndarray, is_log: bool) -> list[tuple[float, str]]:
    """Round values or, along an axis of a few, the values themselves. Each has its label."""
    if values.dtype.kind in "OTU":
        return [(int(i), _shortened(str(values[i]))) for i in thinned(len(values), _MOST_NAMED)]
    if len(values := np.unique(values)) > _MOST_LISTED:
        are_whole = values.dtype.kind in "iu"
        values = np.array(scales.round_ticks(values[0], values[-1], is_log, are_whole))
    return list(zip(values.astype(float).tolist(), labels_of(values), strict=True))


def _shortened(name: str) -> str:
    """Names often differ only at their ends, so it is the middle that is cut."""
    return name if len(name) <= 2 * _NAME_END else f"{name[:_NAME_END]}…{name[1 - _NAME_END :]}"
