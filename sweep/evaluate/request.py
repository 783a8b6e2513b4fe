"""What is wanted of some cells, and working it out on the calling thread."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from kernels.errors import MachineCodeError
from kernels.solve import Inputs, Kernel, Monitor, Settings
from kernels.symbolic.expressions import leaves
from kernels.system import System
from sweep.errors import SweepError
from sweep.plan.recipe import Recipe, load_recipe
from sweep.results.catalogue import RESULTS
from sweep.results.declaration import Arrays

RARE = 1e-140  # a factor on a species' start, small enough to leave the others undisturbed
_KERNELS_KEPT = 4  # a boundary alternates between two

_lock = threading.Lock()


@dataclass(frozen=True)
class Request:
    """Plain data, so that it can be sent to workers. Each compiles the model for its own CPU."""

    recipe: str
    outputs: tuple[str, ...]  # names from the catalogue of results
    settings: Settings
    thresholds: tuple[float, ...]  # for fates, by species
    rare_species: str | None

    @classmethod
    def of(
        cls,
        recipe: Recipe,
        outputs: Iterable[str],
        thresholds: Sequence[float] | None = None,
        rare_species: str | None = None,
        **changes: Any,
    ) -> "Request":
        """Ask for these results, and record nothing that they do not need.

        Args:
            thresholds: those for fates, if not the recipe's own.
            rare_species: one to start RARE times rarer than the model says.
            changes: to the kernel's settings, such as another `method`.
        """
        outputs, settings = tuple(outputs), replace(recipe.settings.for_kernel(), **changes)
        optional = {field for result in RESULTS.values() for field in result.needs}
        needed = {field for name in outputs for field in RESULTS[name].needs}
        defaults = {field: getattr(Settings, field) for field in optional - needed}
        limits = tuple(thresholds or recipe.thresholds)
        return cls(recipe.dumps(), outputs, replace(settings, **defaults), limits, rare_species)

    def compile(self) -> Kernel:
        """Build the machine code, or find it built."""
        try:
            with _lock:
                return _kernel(self.recipe, self.settings, self.rare_species)
        except MachineCodeError as error:
            raise SweepError(str(error)) from error

    def evaluate(self, points: Inputs, count: int, monitor: Monitor | None = None) -> Arrays:
        """The wanted results for `count` cells, given the values of their swept parameters."""
        kernel, recipe = self.compile(), load_recipe(self.recipe)
        results = kernel.solve({**recipe.fixed, **points}, count, monitor)
        for rule in dict.fromkeys(RESULTS[name].rule for name in self.outputs):
            if rule:
                results.update(rule(results, recipe, self.thresholds))
        return {name: results[name] for name in self.outputs}


@lru_cache(maxsize=_KERNELS_KEPT)
def _kernel(text: str, settings: Settings, rare_species: str | None) -> Kernel:
    recipe = load_recipe(text)
    system = recipe.system if rare_species is None else _starting_rare(recipe, rare_species)
    return Kernel(system, settings)


def _starting_rare(recipe: Recipe, species: str) -> System:
    own = leaves([recipe.model.species[species]], "state")
    states = [
        replace(state, initial=state.initial * RARE) if i in own else state
        for i, state in enumerate(recipe.system.states)
    ]
    return replace(recipe.system, states=tuple(states))
