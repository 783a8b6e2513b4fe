"""Trying a few cells from other starts, to see whether the outcome depends on the start."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.codes import Evidence, Fate
from kernels.fates.rule import is_alive
from kernels.flow.batch import take
from kernels.monitor import Monitor
from kernels.structure.delays import lags_of
from kernels.symbolic.expressions import Expr, leaves
from kernels.system import equations
from sweep.analysis.probes import without_longest
from sweep.evaluate.request import Request
from sweep.plan.axes import USUAL_STARTS
from sweep.plan.default_starts import default_starts
from sweep.plan.recipe import Recipe, load_recipe
from sweep.plan.starts import start_name
from sweep.results.catalogue import kept_verdicts
from sweep.results.declaration import Arrays

CHECKED_CELLS = 36  # so that a tenth of a map is missed only once in forty checks
_ROUNDS = (4, 12)  # starts in the early ones, so that a check that is cut short has seen every cell


@dataclass(frozen=True)
class Dependence:
    """What some cells have shown so far."""

    cells: int
    compared: int  # those in which some species has a decided fate from two starts
    depending: int  # those in which a species lasts from one start, and dies out from another
    species: list[str]  # that do so
    starts: dict[str, Any]  # the section [starts] that was tried
    is_fitted: bool  # whether a fit has given the parameters

    @property
    def share(self) -> float | None:
        return self.depending / self.cells if self.compared else None


def can_depend_on_start(recipe: Recipe) -> bool:
    """Whether a sweep has verdicts on the long run.

    Others say who is there at `end`. That is luck if there is chance, and else depends on the start
    in any model, since a rare population needs time to grow.
    """
    is_of_the_run = recipe.model.has_chance or recipe.settings.extinction.by_end
    return bool(kept_verdicts(recipe)) and not is_of_the_run and not all(recipe.signed_species)


def random_cells(cells: int, size: int) -> np.ndarray:
    """The numbers of some of these cells, which are the same each time."""
    return np.sort(np.random.default_rng(0).choice(cells, min(size, cells), replace=False))


def on_this_thread(monitor: Monitor) -> Callable[[Request, Arrays], Arrays]:
    """An `evaluate` for `try_other_starts` that the monitor can cancel."""
    return lambda request, at: request.evaluate(at, len(next(iter(at.values()))), monitor)


def try_other_starts(
    recipe: Recipe, thresholds: Sequence[float], points: Arrays, probed: Arrays,
    fitted: Collection[str], evaluate: Callable[[Request, Arrays], Arrays],
    count: int = USUAL_STARTS,
) -> Iterator[Dependence]:  # fmt: skip
    """Yield what is known after each round of runs, of which the quickest come first.

    Unless the recipe has [starts], the ranges are the default ones for the cells in `probed`.
    """
    if not (varied := recipe if recipe.start else _with_default_starts(recipe, probed, fitted)):
        return
    cells, names = len(next(iter(points.values()), [0])), np.array([*recipe.model.species])
    lasts, dies = np.zeros((2, cells, count, len(names)), bool)
    # Where parameters can give the starts, the run's own machine code will do.
    setters = {} if recipe.start else _initial_parameters(recipe, varied)
    whole = recipe if setters else varied
    brief = (recipe.system.has_longest and without_longest(whole)) or whole
    turns = np.digitize(np.arange(count), _ROUNDS)
    rounds = [(brief, turns == turn) for turn in range(len(_ROUNDS) + 1)]
    rounds += [(whole, turns >= 0)] * (brief is not whole)
    is_opposed: Any = np.zeros((cells, len(names)), bool)
    for runs, is_wanted in rounds:
        is_open = ~(lasts | dies | recipe.signed_species).all(axis=2)
        cell, start = np.nonzero(is_wanted & is_open & ~is_opposed.any(axis=1, keepdims=True))
        if not len(cell):
            continue
        at = take(points, cell) | {str(varied.start): start.astype(float)}
        at |= {name: varied.value(initial, at) for name, initial in setters.items()}
        found = evaluate(Request.of(runs, ["fate", "evidence"], thresholds), at)
        is_lasting = found["evidence"] != Evidence.RUN  # or else a table has run out
        lasts[cell, start] = is_alive(found["fate"]) & is_lasting
        dies[cell, start] = (found["fate"] == Fate.EXTINCT) & is_lasting
        is_opposed = lasts.any(axis=1) & dies.any(axis=1)
        yield Dependence(
            cells=cells,
            compared=int(((lasts | dies).sum(axis=1) > 1).any(axis=1).sum()),
            depending=int(is_opposed.any(axis=1).sum()),
            species=names[is_opposed.any(axis=0)].tolist(),
            starts={"n": count} | varied.sections()["starts"],
            is_fitted=bool(fitted),
        )


def _initial_parameters(recipe: Recipe, varied: Recipe) -> dict[str, Expr]:
    """If each varied state starts at a parameter that does nothing else, the values for those."""
    system, setters = recipe.system, {}
    others = [*equations(system), *system.derived.values(), system.end, system.longest]
    for pulse in system.pulses:
        others += [x for x in vars(pulse.schedule).values() if isinstance(x, Expr)]
        others += [pulse.only_if, *getattr(pulse.schedule, "times", ())]
    others += [table.lag for table in system.tables]
    read = set(leaves(others, "parameter"))
    uses = Counter(x for state in system.states for x in leaves([state.initial], "parameter"))
    for own, state in zip(system.states, varied.system.states, strict=True):
        if state.initial is not own.initial:
            name = own.initial.value if own.initial.op == "parameter" else None
            if name not in system.inputs or name in read or uses[name] > 1:
                return {}
            setters[str(name)] = state.initial
    return {} if lags_of(system) else setters


def _with_default_starts(recipe: Recipe, probed: Arrays, fitted: Collection[str]) -> Recipe | None:
    """The recipe with [starts] added, or None if no population is free to start elsewhere."""
    if not (starts := default_starts(recipe, probed, fitted))["ranges"]:
        return None
    name = start_name(
        recipe.model, [*recipe.parameters.values(), *vars(recipe.settings.time).values()]
    )
    changes = {"starts": starts, "swept": [*recipe.swept, name]}
    return load_recipe(json.dumps(json.loads(recipe.dumps()) | changes))
