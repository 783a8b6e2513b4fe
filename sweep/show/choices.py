"""What the caller of `plot` has chosen, for the functions that draw."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Default(str):
    """An argument that was left out, though it equals one that may be given."""


UNLESS_TOO_MANY, OF_A_SPECIES = Default("outcome"), Default("fate")


@dataclass(frozen=True)
class Choices:
    variable: str | None  # None if it was left out
    kind: str
    x: str | None
    y: str | None
    row: str | None
    col: str | None
    select: dict[str, Any]
    log: bool | None
    bifurcations: Any = False  # True, or an answer, if they are to be drawn too

    @property
    def named(self) -> list[str]:
        """The dimensions and parameters that were given a role."""
        return [x for x in (self.x, self.y, self.row, self.col, *self.select) if x]

    @property
    def cell(self) -> dict[str, Any]:
        """The part of the selection that picks cells, and not what is shown of them."""
        return {name: x for name, x in self.select.items() if name not in ("species", "state")}


class Caption(NamedTuple):
    slices: list[str]  # where the axes that are not shown are held, for the title
    notes: list[str]  # on what was chosen for the caller

    @classmethod
    def of_selection(cls, phrases: list[str]) -> "Caption":
        """From the phrases of `nearest`, with a note on each value that was not on its axis."""
        notes = [f"Took {phrase}." for phrase in phrases if "nearest" in phrase]
        return cls([phrase.partition(" (nearest")[0] for phrase in phrases], notes)
