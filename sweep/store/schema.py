"""What a cube holds: its variables, coordinates and attributes."""

import json
import math
import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from importlib import metadata
from typing import Any

import numpy as np

from kernels.codes import OPEN, OUTCOME_BITS, Fate, Solver, Status, Tendency
from kernels.stiff import lsoda_source
from kernels.system import is_signed
from kernels.target import cpu
from sweep.plan.plan import Plan
from sweep.plan.recipe import Recipe
from sweep.reading.section import Mistakes
from sweep.store.codes import FORMAT_VERSION, Regime
from sweep.store.conventions import conforming
from sweep.version import __version__

_PLAIN_NAME = re.compile(r"(?!__|(con|prn|aux|nul|com\d|lpt\d)$)\w+", re.IGNORECASE)
_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "dask", "xarray", "zarr")

Coordinate = tuple[str, np.ndarray, dict[str, Any]]  # its dimension, values and attributes


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]  # after those of the sweep
    shape: tuple[int, ...]
    dtype: str
    fill: float  # what a cell holds until it is computed
    attrs: dict[str, Any] = field(default_factory=dict)

    def blank(self, cells: tuple[int, ...]) -> np.ndarray:
        return np.full((*cells, *self.shape), self.fill, self.dtype)


def flags(codes: type[IntEnum]) -> dict[str, Any]:
    return {
        "flag_values": [int(code) for code in codes],
        "flag_meanings": " ".join(code.name.lower() for code in codes),
    }


def signed_species(recipe: Recipe) -> list[bool]:
    return [is_signed(recipe.system, expr) for expr in recipe.system.species]


def inner_coordinates(recipe: Recipe) -> dict[str, np.ndarray]:
    model, record = recipe.model, recipe.tables["record"]
    names: dict[str, Mapping[str, Any]] = {
        "state": model.states,
        "species": model.species,
        "quantity": model.integrals,
        "pulse": model.pulses,
    }
    coordinates = {dim: np.array(list(table), object) for dim, table in names.items()} | {
        "time": np.array(record.get("times", ()), float),
        "cycle": np.arange(-record["pulses"], 0),
    }
    return {dim: values for dim, values in coordinates.items() if len(values)}


def variables(recipe: Recipe) -> dict[str, Variable]:
    sizes = {dim: len(values) for dim, values in inner_coordinates(recipe).items()}
    unit, settings = recipe.model.time_units, recipe.settings
    time: dict[str, Any] = {"units": unit} if unit else {}
    rate: dict[str, Any] = {"units": f"1/{unit.partition(' since ')[0]}"} if unit else {}
    limit: dict[str, Any] = {"threshold": list(recipe.thresholds.values())}
    found: dict[str, Variable] = {}

    def add(
        name: str, dims: str, title: str, dtype: str = "f8", fill: float = 0, **attrs: Any
    ) -> None:
        if all(dim in sizes for dim in dims.split()):
            shape = tuple(sizes[dim] for dim in dims.split())
            fill = math.nan if dtype == "f8" else fill
            attrs = conforming({"long_name": title, **attrs})
            found[name] = Variable(tuple(dims.split()), shape, dtype, fill, attrs)

    add("status", "", "status", "i1", **flags(Status))
    add("solver", "", "solver", "i1", **flags(Solver))
    add("final", "state", "final value")
    add("average", "species", "average over the window")
    add("minimum", "species", "minimum over the window")
    add("maximum", "species", "maximum over the window")
    add("recent_maximum", "species", "maximum over the last block of the window")
    add("growth_rate", "species", "growth rate over the window", **rate)
    add("lowest", "species", "minimum over the whole run")
    add("first_below", "species", "time of the first fall below the threshold", **time, **limit)
    add("extinction_time", "species", "time of the last fall below the threshold", **time, **limit)
    add("tendency", "species", "tendency", "i1", **flags(Tendency))
    add("fate", "species", "fate", "i1", **flags(Fate), **limit)
    counted = list(recipe.model.species)[:OUTCOME_BITS]
    add(
        "outcome", "", "surviving species", "i1" if len(counted) < 8 else "i8", OPEN,
        flag_masks=[1 << bit for bit in range(len(counted))],
        flag_meanings=" ".join("_".join(name.split()) for name in counted),
        comment="-1 where any fate is open",
    )  # fmt: skip
    add("integral", "quantity", "integral over the run")
    add("pulse_count", "pulse", "number of pulses")
    add("trajectory", "time state", "value")
    add("strobe", "cycle state", "value before a pulse" if "pulse" in sizes else "value at a peak")
    if settings.strobes:
        add("regime", "", "regime", "i1", **flags(Regime))
        add("cycle_length", "", "length of the cycle, in pulse periods or peaks")
    if settings.lyapunov:
        add("lyapunov", "", "largest Lyapunov exponent", **rate)
    return found


def cell_bytes(recipe: Recipe) -> int:
    return sum(variable.blank(()).nbytes for variable in variables(recipe).values())


def coordinates(plan: Plan) -> dict[str, Coordinate]:
    model = plan.recipe.model
    found: dict[str, Coordinate] = {}
    for axis in plan.axes:
        if axis.name not in axis.columns or axis.key != ("grid",):
            found[axis.name] = (
                axis.name,
                np.arange(len(axis)) if axis.labels is None else axis.labels,
                {},
            )
        for name, column in axis.columns.items():
            attrs = {"scale": axis.scales.get(name)}
            if parameter := model.parameters.get(name):
                attrs |= {"long_name": parameter.doc, "units": parameter.units}
            found[name] = axis.name, column, {key: text for key, text in attrs.items() if text}
    for dim, values in inner_coordinates(plan.recipe).items():
        found[dim] = (
            dim,
            values,
            {"units": model.time_units} if dim == "time" and model.time_units else {},
        )
    found["species"][2]["signed"] = [*map(int, signed_species(plan.recipe))]
    return {name: (dim, values, conforming(attrs)) for name, (dim, values, attrs) in found.items()}


def attributes(plan: Plan) -> dict[str, Any]:
    software = {"pulsesweep": __version__, "python": platform.python_version()}
    software |= {name: metadata.version(name) for name in _LIBRARIES}
    return {
        "format": "pulsesweep",
        "format_version": FORMAT_VERSION,
        "model_name": plan.model_name,
        "sweep": json.dumps(plan.describe()),
        "software": json.dumps(software | {"cpu": cpu()[0], "lsoda": lsoda_source()}),
    }


def check_names(plan: Plan) -> None:
    """Each swept parameter becomes a folder, on file systems that may ignore case."""
    own = [*variables(plan.recipe), *inner_coordinates(plan.recipe)]
    own += [axis.name for axis in plan.axes if axis.key != ("grid",)]
    taken: Mapping[str, str] = {name: f"the cube's own '{name}'" for name in own}
    mistakes = Mistakes(plan.places)
    for axis in plan.axes:
        for name in axis.columns:
            clash = taken.get(
                name.casefold(), "" if _PLAIN_NAME.fullmatch(name) else "a reserved name"
            )
            if clash:
                other = f"{name.lstrip('_')}_swept"
                mend = f'Sweep {other} instead, and add {name} = "{other}" to [parameters]'
                mistakes.add((*axis.key, name), f"this name would clash with {clash}. {mend}")
            taken = {**taken, name.casefold(): f"'{name}' on macOS and Windows"}
    mistakes.raise_any()
