"""How a result is declared, and the variable that it becomes in the cube of one recipe."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from sweep.plan.recipe import Recipe
from sweep.results.conventions import conforming

Arrays = dict[str, np.ndarray]  # by name, each with the cell as its first axis
Attributes = dict[str, Any]


class Rule(NamedTuple):
    """How some results follow from the kernel's."""

    reads: Callable[[Recipe], Iterable[str]]
    # From those, the recipe and the thresholds for fates, to one or more new results.
    apply: Callable[[Arrays, Recipe, Sequence[float]], Mapping[str, np.ndarray]]


class Units(Enum):
    NONE = auto()
    TIME = auto()
    PER_TIME = auto()

    def attributes(self, time_units: str) -> Attributes:
        if self is Units.NONE or not time_units:
            return {}
        interval = time_units.partition(" since ")[0]
        return {"units": time_units if self is Units.TIME else f"1/{interval}"}


@dataclass(frozen=True)
class Variable:
    name: str  # in the cube
    dims: tuple[str, ...]  # after those of the sweep
    shape: tuple[int, ...]
    dtype: str
    fill: float  # what a cell holds until it is computed
    attrs: Attributes = field(default_factory=dict)

    def blank(self, cells: tuple[int, ...]) -> np.ndarray:
        """An array for cells that are all pending."""
        return np.full((*cells, *self.shape), self.fill, self.dtype)


@dataclass(frozen=True)
class Result:
    """One thing that can be known of a cell.

    Attributes:
        dims: its dimensions after those of the sweep. A cube that lacks one lacks the result.
        title: its `long_name`.
        codes: what its values mean, if they are codes and not quantities.
        adapt: any change to its variable that depends on the recipe.
        asked_by: whether the cube of a recipe holds it.
        rule: how it is derived. Without one, it is the kernel's result of the same name.
        report_rank: where it comes among the report's maps, if it is one of them.
        since: the first format of cube that has it.
    """

    name: str
    dims: tuple[str, ...]
    title: str
    units: Units = Units.NONE
    codes: type[IntEnum] | None = None
    adapt: Callable[[Variable, Recipe], Variable] = lambda variable, recipe: variable
    asked_by: Callable[[Recipe], bool] = lambda recipe: True
    rule: Rule | None = None
    report_rank: int | None = None
    since: int = 1

    def name_in(self, recipe: Recipe) -> str:
        """Its name in a cube. A later result gives way to an axis, whose sweep once ran."""
        name, taken = self.name, {axis.casefold() for axis in recipe.swept}
        while self.since > 1 and name in taken:
            name += "_"
        return name

    def variable(self, recipe: Recipe, sizes: Mapping[str, int]) -> Variable:
        """Its variable for a recipe, given the sizes of the further dimensions."""
        attrs = {"long_name": self.title, **self.units.attributes(recipe.model.time_units)}
        name, shape = self.name_in(recipe), tuple(sizes[dim] for dim in self.dims)
        if self.codes:
            plain = Variable(name, self.dims, shape, "i1", 0, attrs | flags(self.codes))
        else:
            plain = Variable(name, self.dims, shape, "f8", math.nan, attrs)
        adapted = self.adapt(plain, recipe)
        return replace(adapted, attrs=conforming(adapted.attrs))


def flags(codes: type[IntEnum]) -> Attributes:
    """The CF attributes that give each code its word."""
    return {
        "flag_values": [int(code) for code in codes],
        "flag_meanings": " ".join(code.name.lower() for code in codes),
    }
