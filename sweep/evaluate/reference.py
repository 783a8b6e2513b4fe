"""Asking the reference solver, which checks the delays, for some cells' states."""

from dataclasses import dataclass

import numpy as np

from kernels.monitor import Cancelled, Monitor
from kernels.reference.method_of_steps import Tolerance, solve
from sweep.plan.recipe import load_recipe
from sweep.results.declaration import Arrays

END_TIME = "time at which it ends"  # a further column of the points: no parameter has a space


@dataclass(frozen=True)
class ReferenceRequest:
    """Asks for `trajectory`, at `times` and then at each cell's END_TIME. NaN is "not reached"."""

    recipe: str
    times: tuple[float, ...]
    tolerance: Tolerance
    budget: float  # of operations for one cell
    outputs: tuple[str, ...] = ("trajectory",)

    def evaluate(self, points: Arrays, count: int, monitor: Monitor | None) -> Arrays:
        recipe = load_recipe(self.recipe)
        found = np.full((count, len(self.times) + 1, len(recipe.system.states)), np.nan)
        for cell in range(count):
            if monitor and monitor.is_cancelled:
                raise Cancelled
            values = {name: float(column[cell]) for name, column in points.items()}
            times = np.array([*self.times, end := values.pop(END_TIME)])
            found[cell, times <= end] = solve(
                recipe.system, recipe.fixed | values, times[times <= end], self.tolerance,
                self.budget,
            )  # fmt: skip
        return {"trajectory": found}
