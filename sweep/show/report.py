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
from sweep.analysis.importance import importance
from sweep.analysis.selection import is_categorical, is_logarithmic
from sweep.analysis.summary import summarize
from sweep.show import wording
from sweep.show.categories import RAMP, categorize
from sweep.show.labels import wants_log, with_units
from sweep.show.output import check_target, replacing
from sweep.show.view import thinned
from sweep.store.conventions import written_units
from sweep.store.dataset import Cube, as_dataset, sweep_dims, sweep_of, swept_parameters
from sweep.store.folders import Location

_PAGE = Path(__file__).parent / "page"
_DATA_BYTES = 5_500_000  # before base64, which adds a third
_AXIS_BYTES = 1_000_000
_MOST_ROWS, _MOST_CHARACTERS, _MOST_SPECIES = 120, 300, 12
_LOG_OFFSET = 800  # a quantity is sent as sign * (ln |x| + this) in 32 bits, so 1e-300 survives
_ESSENTIAL = ("outcome", "fate", "average")
_OPTIONAL = (
    "regime",
    "lyapunov",
    "minimum",
    "growth_rate",
    "integral",
    "maximum",
    "lowest",
    "final",
    "extinction_time",
)


def report(cube: Cube, path: Location) -> None:
    """Write a self-contained HTML report of under 10 MB, which says what it leaves out."""
    target, cube = check_target(path, (".html", ".htm")), as_dataset(cube)
    summary, shares, sweep = summarize(cube), importance(cube), sweep_of(cube)
    data, omissions = _map_data(cube, list(shares))
    script = (_PAGE / "map.js").read_text("utf-8")
    page = Template((_PAGE / "report.html").read_text("utf-8")).substitute(
        title=_text(wording.headline(summary)),
        description=_text(summary["description"]),
        source=_text(sweep["model"].get("source", "")),
        cautions=_items(wording.cautions(summary)),
        omissions=_items(omissions),
        outcomes=_table(wording.outcome_rows(summary)),
        fates=_table(wording.fate_rows(summary)),
        importance=_table(
            wording.importance_rows(shares) or [("None: the outcome does not vary.",)]
        ),
        equations=_table(_equations(sweep["model"])),
        parameters=_table(_parameters(sweep, cube)),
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


def _equations(model: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, state in model["states"].items():
        yield f"d{name}/dt =", state["rate"]
    for name, state in model["states"].items():
        yield f"{name}(0) =", state["initial"]
    for name, pulse in model.get("pulses", {}).items():
        schedule = ", ".join(
            f"{key} {value}" for key, value in pulse.items() if key not in ("set", "doc")
        )
        yield (
            f"pulse {name}, {schedule}:",
            ";  ".join(f"{k} → {v}" for k, v in pulse["set"].items()),
        )
    for title, form in (("define", "{} ="), ("species", "species {} ="), ("integrals", "{} = ∫")):
        for name, text in model.get(title, {}).items():
            yield form.format(name), text
    for name, table in model.get("tables", {}).items():
        yield f"{name}(t) =", f"a table of {len(table['time']):,} rows, {table['interpolate']}"


def _parameters(sweep: dict[str, Any], cube: xr.Dataset) -> Iterator[tuple[str, Any, str]]:
    written = {
        k: v if isinstance(v, dict) else {"value": v}
        for k, v in sweep["model"].get("parameters", {}).items()
    }
    values = {
        name: f"swept from {float(cube[name].min()):g} to {float(cube[name].max()):g}"
        for name in swept_parameters(cube)
    } | sweep["parameters"]
    for name in {**values, **written}:
        entry = written.get(name, {})
        value = values.get(
            name,
            cube[name].values.item()
            if name in cube.coords and not cube[name].ndim
            else entry.get("value"),
        )
        yield name, value, with_units(entry.get("doc", ""), entry.get("units"))


def _layers(cube: xr.Dataset, names: Sequence[str]) -> Iterator[tuple[str, xr.DataArray]]:
    for name in filter(cube.data_vars.__contains__, names):
        further = [dim for dim in cube[name].dims if dim not in sweep_dims(cube)]
        if not further:
            yield name, cube[name]
        for dim in further:
            for index, label in enumerate(cube[dim].values[:_MOST_SPECIES]):
                yield f"{name} of {str(label)[:60]}", cube[name].isel({dim: index})


def _cost(array: xr.DataArray) -> int:
    return 1 if is_categorical(array) else 4


def _thin(cube: xr.Dataset, omissions: list[str]) -> xr.Dataset:
    sizes = {dim: cube.sizes[dim] for dim in sweep_dims(cube)}
    for dim in sizes:
        width = sum(
            400 if c.dtype.kind in "OTU" else 26 for c in cube.coords.values() if c.dims == (dim,)
        )
        sizes[dim] = min(sizes[dim], _AXIS_BYTES // len(sizes) // width)
    most = _DATA_BYTES // (1 + sum(_cost(array) for _, array in _layers(cube, _ESSENTIAL)))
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
    return cube.isel(cuts)


def _map_data(cube: xr.Dataset, ranked: list[str]) -> tuple[dict[str, Any], list[str]]:
    omissions: list[str] = []
    cube = _thin(cube, omissions)
    dims, species = sweep_dims(cube), list(sweep_of(cube)["extinction"]["threshold"])
    status, room, layers = compute(cube.status)[0].values, _DATA_BYTES - cube.status.size, []
    for name in (*_ESSENTIAL, *_OPTIONAL):
        group = dict(_layers(cube, [name]))
        if (cost := sum(map(_cost, group.values())) * status.size) <= room:
            room -= cost
            layers += [
                _layer(title, array, status, species)
                for title, array in zip(group, compute(*group.values()), strict=True)
            ]
    left_out = [
        str(n) for n in cube.data_vars if not any(layer["variable"] == n for layer in layers)
    ]
    omissions.append(f"The cube also holds, but this map does not: {', '.join(left_out)}.")
    if max(cube.sizes["species"], cube.sizes["state"]) > _MOST_SPECIES:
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
        "logOffset": _LOG_OFFSET,
        "ramp": [to_hex(RAMP(index)) for index in range(RAMP.N)],
    }
    return data, omissions


def _layer(
    title: str, array: xr.DataArray, status: np.ndarray, species: list[str]
) -> dict[str, Any]:
    common = {"title": title, "variable": array.name}
    if is_categorical(array):
        kinds = categorize(array, status, species)
        words = [word[:_MOST_CHARACTERS] for word in kinds.words]
        return common | {"words": words, "colours": kinds.colours, "data": _encoded(kinds.index)}
    with np.errstate(all="ignore"):
        packed = np.where(
            array == 0, 0, np.sign(array.values) * (np.log(abs(array.values)) + _LOG_OFFSET)
        )
    return common | {"log": wants_log(array.values), "data": _encoded(packed.astype("<f4"))}


def _encoded(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
