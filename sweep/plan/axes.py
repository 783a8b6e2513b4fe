"""The dimensions of a sweep: the grid's axes, samples, starts and replicates."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from typing import Any

import numpy as np

from sweep import limits
from sweep.errors import InputError
from sweep.reading.section import Mistakes, Section, as_boolean, as_integer, as_list, as_number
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
        inner = ("ranges",) if self.kind is AxisKind.SAMPLES else ()
        return (self.kind.value, *inner, parameter)


def read_bounds(entry: Section) -> tuple[str, float, float]:
    scales = [scale for scale in ("linear", "log") if scale in entry]
    if len(scales) != 1 or len(ends := as_list(entry.data[scales[0]])) != 2:
        raise InputError("a range is linear = [from, to] or log = [from, to]")
    start, stop = map(as_number, ends)
    if scales[0] == "log" and min(start, stop) <= 0:
        raise InputError("both ends of a log range must be above 0")
    return scales[0], start, stop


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


def read_samples(samples: Section) -> Axis:
    """Read [samples], and draw them."""
    samples.allow("method", "seed", required=["n", "ranges"])
    method = samples.choice("method", ("sobol", "lhs", "random"))
    n, seed = samples.integer("n", 1, 1, limits.SAMPLES), samples.integer("seed", 0, 0, 2**53)
    ranges, bounds = samples.section("ranges"), {}
    for name in ranges.data:
        bounds[name] = "linear", 0.0, 1.0  # stands in while the mistakes are gathered
        with ranges.at(name):
            bounds[name] = read_bounds(ranges.section(name).allow("linear", "log"))
    if not bounds:
        raise InputError("[samples.ranges] needs a parameter, such as b = { log = [0.1, 100] }")
    if n * len(bounds) > 10 * limits.SAMPLES or len(bounds) > limits.TABLE_COLUMNS:
        raise InputError(f"n times the ranges is more than the limit of {10 * limits.SAMPLES:,}")
    values = {}
    for shares, (name, (scale, a, b)) in zip(
        _draw(method, n, len(bounds), seed).T, bounds.items(), strict=True
    ):
        drawn = a * (b / a) ** shares if scale == "log" else a + (b - a) * shares
        values[name] = np.clip(drawn, min(a, b), max(a, b))
    spans = {name: {scale: [a, b]} for name, (scale, a, b) in bounds.items()}
    description = {"method": method, "n": n, "seed": seed, "ranges": spans}
    return Axis(
        "sample", values, AxisKind.SAMPLES, description, {k: b[0] for k, b in bounds.items()}
    )


def _draw(method: str, n: int, dimensions: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    if method == "random":
        return rng.random((n, dimensions))
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # n need not be a power of 2
        engine = qmc.Sobol if method == "sobol" else qmc.LatinHypercube
        return np.asarray(engine(dimensions, rng=rng).random(n))


def read_start_axis(starts: Section, name: str) -> Axis:
    n = starts.integer("n", USUAL_STARTS, 1, limits.STARTS)
    return Axis(name, {name: np.arange(n, dtype=np.int64)}, AxisKind.STARTS, {"n": n})


def read_replicates(replicates: Section) -> Axis:
    n = replicates.integer("n", 1, 1, limits.REPLICATES)
    return Axis(REPLICATE, {REPLICATE: np.arange(n, dtype=np.int64)}, AxisKind.REPLICATES, {"n": n})


def drawn_afresh(axis: Axis, first: int, count: int) -> Axis:
    """Other samples, starts or replicates, in sets of the axis's size. Its own is number 0."""
    size = len(axis)
    if axis.kind is AxisKind.SAMPLES:
        seeds = [axis.description["seed"] ^ number for number in range(first, first + count)]
        sets = [
            read_samples(Section(axis.description | {"seed": x}, (), Mistakes({}))) for x in seeds
        ]
        columns = {name: np.concatenate([x.columns[name] for x in sets]) for name in axis.columns}
        return replace(axis, columns=columns)
    numbers = np.arange(first * size, (first + count) * size)
    numbers = numbers % limits.STARTS if axis.kind is AxisKind.STARTS else numbers
    return replace(axis, columns={axis.name: numbers})
