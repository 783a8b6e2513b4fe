"""Running the searches of many lines together, so that their guesses fill the vectors."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kernels.monitor import Cancelled
from kernels.orbits.equations import Equations
from kernels.orbits.orbit import COARSE, Guess, Search, Task
from kernels.orbits.solving import solve

# No run checks Newton's last step, so where it could cross a border it must be this short.
_NEAR_BORDERS = 3e-8
_Pool = list[tuple[int, Task[Any], Guess]]  # each guess, after its line and the task that made it


def run_together(
    searches: Sequence[Search[None]],
    coarse: Equations,
    fine: Equations,
    on_done: Callable[[], None],
) -> None:
    """Run a search for each line. Guesses are pooled by kind, and the fullest pool is next."""
    is_forced, roots = coarse.lines.is_forced.tolist(), [*map(Task, searches)]
    pools: defaultdict[tuple[Equations, int], _Pool] = defaultdict(list)

    def resume(line: int, task: Task[Any], outcome: Any) -> None:
        """Send a task an outcome, and run it until it has to wait."""
        task.is_started = True
        while not isinstance(outcome, Guess):
            try:
                outcome = task.search.send(outcome)
            except StopIteration as end:
                task.results.append(end.value)
                if task is roots[line]:
                    on_done()
                if task.waiting:
                    resume(line, task.waiting, None)
                return
            if isinstance(other := outcome, Task):
                if other.is_started:
                    other.waiting = task
                    return
                resume(line, other, None)
                outcome = None
        if coarse.flows.has_borders and outcome.tolerance > _NEAR_BORDERS:
            outcome = outcome._replace(tolerance=_NEAR_BORDERS)
        is_fine = outcome.periods and outcome.tolerance < COARSE
        kind = outcome.periods and 1 + is_forced[line]
        pools[fine if is_fine else coarse, kind].append((line, task, outcome))

    for line, task in enumerate(roots):
        resume(line, task, None)
    while pools:
        if coarse.monitor.is_cancelled:
            raise Cancelled
        fullest = max(pools, key=lambda key: len(pools[key]))
        lines, tasks, guesses = zip(*pools.pop(fullest), strict=True)
        outcomes = solve(fullest[0], np.array(lines), guesses)
        for line, task, outcome in zip(lines, tasks, outcomes, strict=True):
            resume(line, task, outcome)
