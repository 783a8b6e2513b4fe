"""What a sweep with [optimize] asks, and measuring a policy against that."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kernels.symbolic.expressions import ZERO, Expr, leaves, node
from sweep import limits
from sweep.analysis.optimize.space import Space
from sweep.errors import InputError
from sweep.evaluate.draws import Runs
from sweep.plan.axes import DRAWN
from sweep.plan.plan import Plan, values_along
from sweep.plan.samples import drawn_afresh
from sweep.results.catalogue import kept_variables
from sweep.results.checking import NOTHING_TO_AVERAGE
from sweep.results.declaration import Arrays
from sweep.results.evaluation import mean_over_draws, value_of
from sweep.results.language import READING, ResultExpression, masked, operands, read_expression

_SETS = 4  # of further draws, and as many again of fresh ones: four halve the sampling error
_OF_A_RUN = ("status", "solver", "failure_time", "failure_state")  # an answer did not fail


class Measures(NamedTuple):
    """Of some policies. Those of the constraints have a column for each."""

    objective: np.ndarray  # the mean over the draws
    holds: np.ndarray  # 1 if it does in every draw, 0 if not, and NaN if that is not known
    margin: np.ndarray  # by how much, in the worst draw
    size: np.ndarray  # of the things compared
    status: np.ndarray  # of a draw that failed, if any did

    @property
    def is_known(self) -> np.ndarray:
        """Whether it is sure to be feasible, or not to be."""
        return np.asarray(self.is_feasible | (self.holds == 0).any(axis=1))

    @property
    def is_feasible(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.objective) & (self.holds == 1).all(axis=1))


class Problem:
    def __init__(self, plan: Plan) -> None:
        recipe, goal = plan.recipe, plan.recipe.settings.optimize
        assert goal is not None
        self.plan, self.recipe, self.goal, self.space = plan, recipe, goal, Space(goal.over)
        self.sign = -1.0 if goal.maximize else 1.0  # which makes a loss of the objective
        self.objective = read_expression(goal.objective, recipe)
        self.constraints = [read_expression(text, recipe) for text in goal.such_that]
        self.results = {name: read_expression(name, recipe) for name in recipe.settings.results}
        self.axes = [axis for axis in plan.axes if axis.kind not in DRAWN]
        self.drawn = [axis for axis in plan.axes if axis.kind in DRAWN]
        self.searches, self.draws = (math.prod(map(len, x)) for x in (self.axes, self.drawn))
        for count, limit, what in (
            (self.searches, limits.SEARCHES, "searches"),
            (self.draws, limits.DRAWS, "combinations of samples, starts and replicates"),
        ):
            if count > limit:
                raise InputError(f"{count:,} {what} are more than the limit of {limit:,}")
        if not self.drawn and any(x.has_mean for x in (self.objective, *self.constraints)):
            raise InputError(f"optimize: {NOTHING_TO_AVERAGE}")
        self._roots = [
            [masked(root(x.plain), x.is_about_failures) for x in self.constraints]
            for root in (lambda condition: condition, _margin, _size)
        ]

    @property
    def judged_by(self) -> list[str]:
        """The variables that the objective and the constraints read."""
        return [name for x in (self.objective, *self.constraints) for name in x.variables]

    @property
    def stored(self) -> list[str]:
        """Those that a sweep of the same file would compute."""
        read = (name for x in self.results.values() for name in x.variables)
        return [*kept_variables(self.recipe), *read]

    @property
    def reported(self) -> list[str]:
        """The cube's variables that an answer gives. Over draws, a code has no mean."""
        declared = kept_variables(self.recipe).items()
        names = [name for name, x in declared if x.dtype == "f8" or not self.drawn]
        return [name for name in names if name not in _OF_A_RUN]

    def own_draws(self) -> list[Arrays]:
        return [axis.columns for axis in self.drawn]

    def further_draws(self) -> list[Arrays]:
        """Those on which a policy must be feasible too. The last of their axes is made longer."""
        return [drawn_afresh(x, 1, _SETS if x is self.drawn[-1] else 1).columns for x in self.drawn]

    def fresh_draws(self) -> list[list[Arrays]]:
        """Some sets of draws that no search sees."""
        numbers = range(1 + _SETS, 1 + 2 * _SETS) if self.drawn else ()
        return [[drawn_afresh(x, number, 1).columns for x in self.drawn] for number in numbers]

    def parameters(self, cells: np.ndarray, points: np.ndarray) -> Arrays:
        """Those of some cells, given by number, under the policies at some points."""
        return values_along(self.axes, cells) | self.space.policies(points)

    def loss_without_a_run(self, parameters: Arrays) -> np.ndarray | None:
        """The loss, if the objective is a cost that the policy alone decides."""
        given: dict[str, Any] = self.recipe.fixed | parameters
        if not all(
            x.op == "parameter" and x.value in given for x in operands(self.objective.plain)
        ):
            return None
        return self.sign * value_of(self.objective.plain, {}, given)

    def measure(self, runs: Runs, parameters: Arrays) -> Measures:
        none = np.zeros((0, len(self.constraints)))
        parts = [Measures(np.zeros(0), none, none, none, np.zeros(0, int))]
        for arrays, inputs in runs.blocks(parameters):
            objective = mean_over_draws(value_of(self.objective.expr, arrays, inputs))[:, 0]
            columns = (
                np.array([value_of(x, arrays, inputs).min(axis=1) for x in roots])
                for roots in self._roots
            )
            holds, margin, size = (x.reshape(-1, len(objective)).T for x in columns)
            margin = np.where(holds == 1, np.maximum(margin, 0), margin)  # a tie may round below 0
            parts.append(Measures(objective, holds, margin, size, arrays["status"].max(axis=1)))
        return Measures(*map(np.concatenate, zip(*parts, strict=True)))

    def notes(self) -> list[str]:
        """Where there are draws: how a result without a mean is read, and if they are too few."""
        over = " and ".join(axis.kind.value for axis in self.drawn)
        found = [f"The objective is its mean over the {over}"] * self._varies(self.objective)
        found += filter(None, (doubt_about_fresh_draws(x.description) for x in self.drawn))
        return found + [
            f"{x.text} must hold for all the {over}. To allow some risk, write "
            f"mean({x.text}) >= 0.95"
            for x in filter(self._varies, self.constraints)
        ]

    def _varies(self, expression: ResultExpression) -> bool:
        drawn = {name for axis in self.drawn for name in axis.columns}
        return bool(drawn) and any(
            x.op == READING or (x.op == "parameter" and x.value in drawn)
            for x in operands(expression.plain)
        )


def _margin(condition: Expr) -> Expr:
    """How far a condition is from changing: above zero where it holds, and below where not."""
    match condition.op, condition.args:
        case "lt" | "le", (lesser, greater):
            return greater - lesser
        case "not", (inner,):
            return -_margin(inner)
        case "and" | "or", (first, second):
            return node("min" if condition.op == "and" else "max", _margin(first), _margin(second))
        case "eq", (first, second) if not _reads_a_code(condition):
            return -node("abs", first - second)
    return node("where", condition, 1, -1)  # a fate is no nearer in one policy than in another


def _reads_a_code(expr: Expr) -> bool:
    return any(x.variable in ("fate", "outcome", "regime") for x in leaves([expr], READING))


def _size(condition: Expr) -> Expr:
    if condition.op not in ("lt", "le"):
        return ZERO
    return node("min", *(node("abs", side) for side in condition.args))


def doubt_about_fresh_draws(samples: Mapping[str, Any]) -> str:
    """A warning if the samples come from a fit that has too few draws to spare, or else ""."""
    held, sets = len(next(iter(samples.get("draws", {}).values()), ())), 1 + 2 * _SETS
    if not 0 < held < sets * samples["n"]:
        return ""
    return (
        f"The fit has {held:,} draws, and a check on fresh ones takes {sets} times n. So the check "
        "reuses some that the search has seen, and the policy may be less safe than it seems. "
        f"Lower n under [samples] to {held // sets:,}, or raise draws under [fit]"
    )
