"""Guessing where a fate changes, from short runs that are not judged.

A species that starts just above its critical mass is growing at `end`, and one just below is
declining, long before either has a fate. A guess only chooses where to probe, so it may be wrong.
"""

from dataclasses import replace

import numpy as np

from sweep.analysis.brackets import Brackets, bisect
from sweep.analysis.probes import Requests
from sweep.evaluate.points import evaluate
from sweep.execute.executor import Executor

_SHARE = 0.1  # of the tolerance: how closely a guess is found
_SETTLED = 0.01  # of the decline at the dead end: a species that changes more slowly has settled
_ESTABLISHED = 0.5  # of the level at which it has: above this it is taken to survive


class Guesser:
    """Finds where one species changes from declining at `end` to not declining."""

    def __init__(self, requests: Requests, tolerance: float, executor: Executor) -> None:
        self._request, self._index = requests.trends, requests.index
        self._tolerance, self._executor = _SHARE * tolerance, executor

    def guess(self, brackets: Brackets) -> np.ndarray:
        """A value in each bracket, or NaN where the short runs do not tell its ends apart."""
        guesses = np.full(len(brackets), np.nan)
        if self._request is None:
            return guesses
        request, brackets = self._request, replace(brackets)  # numbered from 0

        def look(some: Brackets, values: np.ndarray) -> list[np.ndarray]:
            found = evaluate(request, some.cells(values), self._executor)
            return [found[name][:, self._index] for name in ("growth_rate", "average")]

        at_dead, _ = look(brackets, brackets.dead)
        at_alive, level = look(brackets, brackets.alive)
        # Once the species has settled, the sign of its growth is noise, but its level tells.
        is_settled = abs(at_alive) < -_SETTLED * at_dead
        enough = np.where(is_settled, _ESTABLISHED * level, np.inf)

        def side(some: Brackets, values: np.ndarray) -> np.ndarray:
            growth, average = look(some, values)
            return np.where((growth > 0) | (average > enough[some.numbers]), 1, -1)

        chosen = (at_dead < 0) & (is_settled | (at_alive > 0))
        found = bisect(brackets[chosen], side, self._tolerance)
        guesses[chosen] = (found.dead + found.alive) / 2
        return guesses
