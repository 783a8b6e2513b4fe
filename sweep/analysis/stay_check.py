"""Whether a species lasts past its line `stay`, from a start that the cube has not tried.

A basin may shrink out of reach of every start long before its attractor is gone. So the states in
which the starts end on the living side of the line are tried as starts on the other side.
"""

from dataclasses import replace

import numpy as np

from kernels.codes import Evidence
from kernels.fates.rule import is_alive
from kernels.flow.batch import take
from kernels.structure.delays import lags_of
from sweep.analysis.brackets import Brackets
from sweep.analysis.other_starts import can_depend_on_start
from sweep.analysis.probes import Requests, is_statistical, without_longest
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.plan.starts import given_name
from sweep.results.declaration import Arrays

_MARGIN = 0.002  # of the line's value: every basin vanishes a little before its attractor does
_RARE = 10.0  # times the threshold: what has died out comes back at this, since the starts have it
_MOST_NAMED = 8  # values in the example


class StayCheck:
    """Counts the crossings past which the species lasts, and keeps an example."""

    def __init__(self, requests: Requests, species: str, executor: Executor) -> None:
        self._requests, self._species, self._executor = requests, species, executor
        self._missed, self._example = 0, ""

    def try_past(
        self, starts: Brackets, crossings: np.ndarray, edges: np.ndarray, is_whole: bool
    ) -> None:
        """Carry each start over its crossing, whose bracket has this edge on the dead side."""
        recipe, index = self._requests.recipe, self._requests.index
        # A final state does not hold the past that a delay needs.
        if not len(starts) or not can_depend_on_start(recipe) or lags_of(recipe.system):
            return
        margin = 0 if is_whole else _MARGIN * abs(edges)
        past = starts.cells(edges + np.clip(starts.dead - edges, -margin, margin))
        carried = self._carried(starts.cells(starts.alive), past)
        runs = np.flatnonzero(np.isfinite([*carried.values()]).all(axis=0))
        if not len(runs):
            return
        points = past | {given_name(i): x for i, x in enumerate(carried.values())}
        request = replace(self._requests.fates, is_established=True)
        found = evaluate(request, take(points, runs), self._executor)
        # Irregular swings may be a transient, and a table that runs out leaves no long run.
        is_sure = ~is_statistical(found["evidence"]) & (found["evidence"][:, index] != Evidence.RUN)
        lasting = runs[is_alive(found["fate"][:, index]) & is_sure]
        self._missed += len(np.unique(crossings[lasting]))
        if len(lasting) and not self._example:
            del past[str(recipe.start)]
            self._example = f"at {_listed(past, lasting[0])}, from {_listed(carried, lasting[0])}"

    def _carried(self, living: Arrays, past: Arrays) -> Arrays:
        """By state, where the living cells end. It is NaN if the axis sets the state's start."""
        recipe, carried = self._requests.recipe, {}
        request = Request.of(without_longest(recipe) or recipe, ["final"])
        finals = evaluate(request, living, self._executor)["final"].T
        for name, state, final in zip(
            recipe.model.states, recipe.system.states, finals, strict=True
        ):
            before, own = (recipe.value(state.initial, cells) for cells in (living, past))
            least = -np.inf if state.signed else np.minimum(own, _RARE * max(recipe.thresholds))
            carried[name] = np.where(before == own, np.maximum(final, least), np.nan)
        return carried

    @property
    def doubts(self) -> list[str]:
        return [
            f"For {self._missed:,} of the crossings, the starts put the line stay in the wrong "
            f"place: once {self._species} is established, it lasts beyond the line, as "
            f"{self._example}. Raise n under [starts], or change the ranges, until some start "
            "leads there."
        ] * bool(self._missed)


def _listed(columns: Arrays, row: int) -> str:
    values = [f"{name} = {column[row]:.4g}" for name, column in columns.items()]
    return ", ".join(values[:_MOST_NAMED] + ["..."] * (len(values) > _MOST_NAMED))
