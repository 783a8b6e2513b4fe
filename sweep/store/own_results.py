"""Working out a cube's [results] again, from the variables that it stores."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from kernels.fates.rule import JUDGED
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import own_variables
from sweep.results.declaration import Arrays
from sweep.results.evaluation import value_of
from sweep.results.language import ResultExpression, read_expression


def stored_expressions(recipe: Recipe) -> dict[str, ResultExpression]:
    return {name: read_expression(name, recipe) for name in own_variables(recipe)}


def reading_fates(recipe: Recipe) -> dict[str, ResultExpression]:
    """The stored results that another threshold could change."""
    stored = stored_expressions(recipe).items()
    return {name: x for name, x in stored if not {*JUDGED}.isdisjoint(x.variables)}


def read_by(expressions: Iterable[ResultExpression], held: Collection[str] = ()) -> list[str]:
    """The variables that these need, besides the verdicts and those that are held."""
    names = dict.fromkeys(name for expression in expressions for name in expression.variables)
    return [name for name in names if name not in (*JUDGED, *held)]


def work_out(
    expressions: Mapping[str, ResultExpression], arrays: Arrays, inputs: Mapping[str, Any]
) -> None:
    """Add these results to some cells' other arrays."""
    arrays |= {name: value_of(x.expr, arrays, inputs) for name, x in expressions.items()}
