"""One HTML file that works offline: what was run, what came of it, and a map to explore."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex

from sweep.analysis.blocks import compute
from sweep.analysis.outcomes import has_every_fate, is_cut
from sweep.analysis.risk import over_replicates
from sweep.analysis.selection import is_categorical, is_logarithmic, one_per_cell
from sweep.analysis.summary import summarize
from sweep.results.catalogue import RESULTS
from sweep.results.conventions import written_units
from sweep.show import wording
from sweep.show.categories import RAMP, categorize
from sweep.show.description import equation_rows, parameter_rows
from sweep.show.framing import thinned
from sweep.show.influence import main_shares, shares_title
from sweep.show.labels import wants_log, with_units
from sweep.show.output import check_target, replacing
from sweep.store.folders import Location
from sweep.store.view import Cube, CubeView, view_of

_PAGE = Path(__file__).parent / "page"
_DATA_BYTES = 5_500_000  # before base64, which adds a third
_AXIS_BYTES = 1_000_000  # for the values of all the axes
_LABEL_BYTES, _NUMBER_BYTES = 400, 26  # the most that one of them takes, as JSON
_MOST_ROWS, _MOST_CHARACTERS, _MOST_SPECIES = 120, 300, 12
_LOG_OFFSET = 800  # a quantity is sent as sign * (ln |x| + this) in 32 bits, so 1e-300 survives
_RANKS = {name: result.report_rank for name, result in RESULTS.items() if result.report_rank}
_OF_REPLICATES = ["probability", "low", "high", "mean_richness"]
_MAPPED = _OF_REPLICATES + sorted(_RANKS, key=_RANKS.__getitem__)
_ESSENTIAL = _MAPPED[:8]  # the cube is thinned until these fit, and the others come if they can


def report(cube: Cube, path: Location) -> None:
    """Write one HTML file to send to a colleague: what was run, and a map to explore.

    It works offline, takes under 10 MB, and says what it leaves out.

    Args:
        cube: a dataset or a path. It may be partial, or larger than memory.
        path: a name ending in .html.

    Example:
        >>> sweep.report(sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}), "report.html")
    """
    target, view = check_target(path, (".html", ".htm")), view_of(cube)
    summary = summarize(view.dataset)
    result, shares = main_shares(view, summary)
    fates_title, fates = wording.species_table(summary)
    model = view.recipe.model.document
    mapped = over_replicates(view) if view.has_replicates else view
    data, omissions = _map_data(mapped, list(shares), wording.main_result(summary))
    if view.has_replicates:
        titles = [layer["title"] for layer in data["layers"]]
        first = f"probability of {result.removeprefix('the risk to ')}"
        data["firstLayer"] = titles.index(first) if first in titles else 0
        omissions.append(
            "Probability is that of extinction. Other quantities are means over the replicates."
        )
    script = (_PAGE / "map.js").read_text("utf-8")
    page = Template((_PAGE / "report.html").read_text("utf-8")).substitute(
        title=_text(wording.headline(summary)),
        description=_text(summary["description"]),
        source=_text(model.get("source", "")),
        cautions=_items(wording.cautions(summary)),
        omissions=_items(omissions),
        outcomes=_table(wording.outcome_rows(summary)),
        fates_title=_text(fates_title),
        fates=_table(fates),
        importance_title=_text(shares_title(result)),
        importance=_table(wording.importance_rows(shares) or [(f"None: {result} does not vary.",)]),
        equations=_table(equation_rows(view.recipe.model.document)),
        parameters=_table(parameter_rows(view)),
        settings=_table(wording.setting_rows(summary)),
        data=json.dumps(data).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(target) as temporary:
        temporary.write_bytes(page.encode())


def _text(value: Any) -> str:
    text = str(value)
    return escape(
        text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} … (cut short)"
    )


def _items(lines: Iterable[str]) -> str:
    return "".join(f"<li>{escape(line[:2000])}</li>" for line in lines)


def _table(rows: Iterable[Sequence[Any]]) -> str:
    rows = list(rows)
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [(f"… and {len(rows) - _MOST_ROWS:,} more, which the cube holds",)]
    return "".join(f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row)}</tr>" for row in rows)


def _layers(view: CubeView, names: Sequence[str]) -> Iterator[tuple[str, xr.DataArray]]:
    """A titled map of each variable that the cube has, and of each species or state in it."""
    for name in filter(view.has, names):
        if name == "outcome" and is_cut(view) and not has_every_fate(view):
            continue
        if not RESULTS[name].dims:
            yield name, one_per_cell(view, name).transpose(*view.dims)
        for dim in RESULTS[name].dims:
            for index, label in enumerate(view.labels(dim)[:_MOST_SPECIES]):
                array = view.along(dim, name).isel({dim: index}).transpose(*view.dims)
                yield f"{name} of {str(label)[:60]}", array


def _cost(array: xr.DataArray) -> int:
    return 1 if is_categorical(array) else 4


def _thin(view: CubeView, omissions: list[str]) -> CubeView:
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
    most = _DATA_BYTES // (1 + sum(_cost(array) for _, array in _layers(view, _ESSENTIAL)))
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


def _map_data(view: CubeView, ranked: list[str], main: str) -> tuple[dict[str, Any], list[str]]:
    """The JSON for the page's script, and a sentence on each thing that it leaves out."""
    omissions: list[str] = []
    view = _thin(view, omissions)
    cube, dims = view.dataset, view.dims
    status, room, layers = compute(cube.status)[0].values, _DATA_BYTES - cube.status.size, []
    for name in dict.fromkeys([main, *_MAPPED]):
        group = dict(_layers(view, [name]))
        if (cost := sum(map(_cost, group.values())) * status.size) <= room:
            room -= cost
            layers += [
                _layer(title, array, status, view)
                for title, array in zip(group, compute(*group.values()), strict=True)
            ]
    left_out = [
        str(n) for n in cube.data_vars if not any(layer["variable"] == n for layer in layers)
    ]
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
            }
            for name in ranked
        ],
        "status": _encoded(status),
        "layers": layers,
        "firstLayer": 0,
        "logOffset": _LOG_OFFSET,
        "ramp": [to_hex(RAMP(index)) for index in range(RAMP.N)],
    }
    return data, omissions


def _layer(title: str, array: xr.DataArray, status: np.ndarray, view: CubeView) -> dict[str, Any]:
    common = {"title": title, "variable": array.name}
    if is_categorical(array):
        kinds = categorize(array, status, view)
        words = [word[:_MOST_CHARACTERS] for word in kinds.words]
        return common | {"words": words, "colours": kinds.colours, "data": _encoded(kinds.index)}
    with np.errstate(all="ignore"):
        packed = np.where(
            array == 0, 0, np.sign(array.values) * (np.log(abs(array.values)) + _LOG_OFFSET)
        )
    is_log = wants_log(array.values) and str(array.name) not in map(view.name_of, _OF_REPLICATES)
    return common | {"log": is_log, "data": _encoded(packed.astype("<f4"))}


def _encoded(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
