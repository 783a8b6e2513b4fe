"""The dimensions of a sweep: the grid's axes, samples, starts and replicates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from typing import Any

import numpy as np

from sweep import limits
from sweep.errors import InputError
from sweep.plan.distributions import read_bounds
from sweep.reading.section import Section, as_boolean, as_integer, as_list, as_number
from sweep.reading.toml import Key


class AxisKind(StrEnum):
    """Each is a section of the sweep file."""

    GRID = "grid"
    SAMPLES = "samples"
    CASES = "cases"
    STARTS = "starts"
    REPLICATES = "replicates"


DRAWN = (AxisKind.SAMPLES, AxisKind.STARTS, AxisKind.REPLICATES)  # a mean is taken over these
REPLICATE = "replicate"  # the name of that axis, which is also a parameter of a model with chance
START = "start"  # the same for [starts], unless the model has that name
USUAL_STARTS = 32  # a basin that holds a tenth of the ranges is then seldom missed


@dataclass(frozen=True)
class Axis:
    """One dimension of the cube. Each step along it sets one or more parameters."""

    name: str
    columns: dict[str, np.ndarray]
    kind: AxisKind
    description: Any  # plain data that gives this axis again
    scales: dict[str, str] = field(default_factory=dict)  # "log" or "linear", where it was said
    labels: np.ndarray | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def key_of(self, parameter: str) -> Key:
        """Where the sweep file names one of its parameters, for messages."""
        if self.kind in (AxisKind.STARTS, AxisKind.REPLICATES):
            return (self.kind.value, "n")
        is_sampled = self.kind is AxisKind.SAMPLES
        if is_sampled and parameter not in self.description["ranges"]:
            return (self.kind.value, "from")
        inner = ("ranges",) if is_sampled else ()
        return (self.kind.value, *inner, parameter)


def _spaced(scale: str, start: float, stop: float, n: int) -> list[float]:
    """The values of a range. Those such as 0.3 come out as written, and alike on every machine."""
    if n == 1:
        return [start]
    if scale == "log":
        inner = np.geomspace(start, stop, n)[1:-1]
        return [start, *(float(f"{value:.12g}") for value in inner), stop]
    first, last = Fraction(repr(start)), Fraction(repr(stop))
    unit = math.lcm(first.denominator, last.denominator)
    a, b = int(first * unit), int(last * unit)
    return [(a * (n - 1 - i) + b * i) / (unit * (n - 1)) for i in range(n)]


def as_column(values: list[Any]) -> np.ndarray:
    truths = [as_boolean(value) for value in values]
    return np.array(truths if None not in truths else [as_number(value) for value in values])


def read_values(section: Section, name: str) -> tuple[np.ndarray, Any, str | None]:
    """Read a list or a range, and return its values, its description and its scale."""
    scale = description = None
    if isinstance(section.data[name], Mapping):
        entry = section.section(name).allow("linear", "log", "n")
        scale, start, stop = read_bounds(entry)
        if "n" not in entry:
            raise InputError("a range needs n, the number of values")
        n = as_integer(entry.data["n"], 1, limits.AXIS_VALUES)
        values, description = (
            np.array(_spaced(scale, start, stop, n)),
            {scale: [start, stop], "n": n},
        )
    else:
        written = as_list(section.data[name])
        if not 0 < len(written) <= limits.AXIS_VALUES:
            raise InputError("the list is empty" if not written else "the list is past the limit")
        values = as_column(written)
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"the value {distinct[counts.argmax()]:g} is repeated")
    return values, description or values.tolist(), scale


def read_grid(grid: Section) -> list[Axis]:
    axes = []
    if len(grid.data) > limits.AXES:
        grid.mistakes.add(grid.key, f"there are more than the limit of {limits.AXES} axes")
        grid.mistakes.raise_any()
    for name in grid.data:
        with grid.at(name):
            values, description, scale = read_values(grid, name)
            axes.append(
                Axis(
                    name, {name: values}, AxisKind.GRID, description, {name: scale} if scale else {}
                )
            )
    return axes


def read_start_axis(starts: Section, name: str) -> Axis:
    n = starts.integer("n", USUAL_STARTS, 1, limits.STARTS)
    return Axis(name, {name: np.arange(n, dtype=np.int64)}, AxisKind.STARTS, {"n": n})


def read_replicates(replicates: Section) -> Axis:
    n = replicates.integer("n", 1, 1, limits.REPLICATES)
    return Axis(REPLICATE, {REPLICATE: np.arange(n, dtype=np.int64)}, AxisKind.REPLICATES, {"n": n})
