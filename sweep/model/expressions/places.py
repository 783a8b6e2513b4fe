"""Telling each draw from the others, by where it is written and for which members.

A place keys the random numbers, so it must not depend on what else the model or the sweep holds.
"""

from collections.abc import Sequence
from typing import NamedTuple

from kernels.symbolic.expressions import Expr, leaf, leaves, substitute
from sweep.model.indexed.indices import Bound


class Place(NamedTuple):
    path: str
    is_in_function: bool = False  # so that each call makes a draw of its own

    def __str__(self) -> str:
        return self.path


def path_of(text: str, bound: Bound) -> str:
    return " ".join([text, *sorted(f"{index}={member}" for index, member in bound.items())])


def drawn_for(occasion: str, roots: Sequence[Expr]) -> list[Expr]:
    """Make the draws in these expressions those of one pulse, or of the start."""
    places = {
        leaf("place", place): leaf("place", Place(f"{occasion}: {place}"))
        for place in leaves(roots, "place")
    }
    return substitute(roots, places) if places else list(roots)
