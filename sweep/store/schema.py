"""What a cube holds besides its results: its coordinates and attributes."""

import json
import platform
import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from itertools import filterfalse
from typing import Any

import numpy as np

from kernels.machine.lsoda_library import lsoda_source
from kernels.structure.chance import at_means
from kernels.target import cpu
from sweep.plan.distributions import Distribution
from sweep.plan.plan import Plan, probed_points
from sweep.plan.starts import coordinate_names
from sweep.reading.section import Mistakes
from sweep.results.catalogue import inner_coordinates, recordable
from sweep.results.conventions import conforming
from sweep.store.provenance import FATE_RULE, RULE
from sweep.version import __version__

FORMAT_VERSION = 2
READABLE_FORMATS = (1, 2)
# What every file system takes as the name of a folder. A member's name may be in brackets.
_PLAIN_NAME = re.compile(
    r"""(?!__|(con|prn|aux|nul|com\d|lpt\d)$)\w+(\[[^\0-\x1f/\\:*?"<>|]+\])?""", re.IGNORECASE
)
_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "dask", "xarray", "zarr")
_version_of = cache(metadata.version)  # which parses a whole file

Coordinate = tuple[str, np.ndarray, dict[str, Any]]  # its dimension, values and attributes


def coordinates(plan: Plan) -> dict[str, Coordinate]:
    """The labels of a plan's cube: its swept parameters, then its further dimensions."""
    model = plan.recipe.model
    found: dict[str, Coordinate] = {}
    for axis in plan.axes:
        if axis.name not in axis.columns:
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
    found |= _start_coordinates(plan)
    for dim, values in inner_coordinates(plan.recipe).items():
        found[dim] = (
            dim,
            values,
            {"units": model.time_units} if dim == "time" and model.time_units else {},
        )
    found["species"][2]["signed"] = [*map(int, plan.recipe.signed_species)]
    return {name: (dim, values, conforming(attrs)) for name, (dim, values, attrs) in found.items()}


def _start_coordinates(plan: Plan) -> dict[str, Coordinate]:
    """The values of each state that [starts] varies. NaN is one that differs between cells."""
    recipe, starts = plan.recipe, plan.recipe.settings.starts
    axis = next((axis for axis in plan.axes if recipe.start in axis.columns), None)
    if not (axis and starts and recipe.start):
        return {}
    points = {name: x[:, None] for name, x in probed_points(plan.axes).items()}
    points |= {name: column.astype(float) for name, column in axis.columns.items()}
    states, found = dict(zip(recipe.model.states, recipe.system.states, strict=True)), {}
    for state, name in coordinate_names(starts, recipe.start).items():
        initial = states[state].initial
        values = np.atleast_2d(recipe.value(at_means([initial])[0], points)) + np.zeros(len(axis))
        values = np.where((values == values[0]).all(axis=0), values[0], np.nan)
        attrs = {
            "long_name": f"initial value of {state}",
            "scale": Distribution.described(starts.ranges[state]).scale,
        }
        # They are rounded, so that every machine writes the same bytes.
        found[name] = axis.name, np.array([float(f"{x:.12g}") for x in values]), attrs
    return found


def software() -> str:
    """The attribute that says which versions did the work, and on which CPU."""
    versions = {"pulsesweep": __version__, "python": platform.python_version()}
    versions |= {name: _version_of(name) for name in _LIBRARIES}
    return json.dumps(versions | {"cpu": cpu()[0], "lsoda": lsoda_source()})


def attributes(plan: Plan) -> dict[str, Any]:
    return {
        "format": "pulsesweep",
        "format_version": FORMAT_VERSION,
        RULE: FATE_RULE,
        "model_name": plan.model_name,
        "sweep": json.dumps(plan.describe()),
        "software": software(),
    }


def check_names(plan: Plan) -> None:
    """Refuse a swept name that cannot be a folder of its own, where letter case may be ignored."""
    own = [*(v.name for v in recordable(plan.recipe).values()), *inner_coordinates(plan.recipe)]
    own += plan.recipe.settings.results
    own += [axis.name for axis in plan.axes if axis.name not in axis.columns]
    taken: Mapping[str, str] = {name.casefold(): f"the cube's own '{name}'" for name in own}
    mistakes = Mistakes(plan.places)
    for name in filterfalse(_PLAIN_NAME.fullmatch, plan.recipe.settings.results):
        mistakes.add(("results", name), "Windows allows no folder of this name. Choose another")
    for axis in plan.axes:
        for name in axis.columns:
            odd = "the rules for a folder's name" if "[" in name else "a reserved name"
            clash = taken.get(name.casefold(), "" if _PLAIN_NAME.fullmatch(name) else odd)
            if clash:
                other = re.sub(r"\W+", "_", f"{name}_swept").lstrip("_").replace("__", "_")
                key = name if name.isidentifier() else f"'{name}'"
                mend = f'Sweep {other} instead, and add {key} = "{other}" to [parameters]'
                mistakes.add(axis.key_of(name), f"this name would clash with {clash}. {mend}")
            taken = {**taken, name.casefold(): f"'{name}' on macOS and Windows"}
    mistakes.raise_any()
