"""What is wanted of some cells, and working it out on the calling thread."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from kernels.errors import MachineCodeError
from kernels.solve import Inputs, Kernel, KernelSettings, Monitor, Points
from sweep.errors import SweepError
from sweep.plan.recipe import Recipe, load_recipe
from sweep.results.catalogue import RESULTS
from sweep.results.declaration import Arrays, Rule

_KERNELS_KEPT = 4  # a boundary alternates between three

_lock = threading.Lock()


@dataclass(frozen=True)
class Request:
    """Plain data, so that it can be sent to workers. Each compiles the model for its own CPU."""

    recipe: str
    outputs: tuple[str, ...]  # names from the catalogue of results
    settings: KernelSettings
    thresholds: tuple[float, ...]  # for fates, by species
    checks_inputs: bool = False  # whether the kernel must, since no plan has checked the points

    @classmethod
    def of(
        cls,
        recipe: Recipe,
        outputs: Iterable[str],
        thresholds: Sequence[float] | None = None,
        **changes: Any,
    ) -> "Request":
        """Ask for these results, and compute nothing that they do not need.

        Args:
            thresholds: those for fates, if not the recipe's own.
            changes: to the kernel's settings, such as another `method`.
        """
        outputs, wanted = tuple(outputs), set[str]()
        for name in outputs:
            rule = RESULTS[name].rule
            wanted.update(rule.reads(recipe) if rule else [name])
        settings = replace(recipe.settings.for_kernel(), wanted=frozenset(wanted), **changes)
        return cls(recipe.dumps(), outputs, settings, tuple(thresholds or recipe.thresholds))

    @property
    def rules(self) -> list[Rule]:
        """Those that derive the outputs from the kernel's results."""
        return [rule for rule in dict.fromkeys(RESULTS[x].rule for x in self.outputs) if rule]

    def compile(self) -> Kernel:
        """Build the machine code, or find it built."""
        try:
            with _lock:
                return _kernel(self.recipe, self.settings, self.checks_inputs)
        except MachineCodeError as error:
            raise SweepError(str(error)) from error

    def evaluate(self, points: Inputs, count: int, monitor: Monitor | None = None) -> Arrays:
        """The wanted results for `count` cells, given the values of their swept parameters."""
        [results] = self.evaluate_each([(points, count)], monitor)
        return results

    def evaluate_each(self, batches: Iterable[Points], monitor: Monitor | None) -> Iterator[Arrays]:
        """The same for one batch after another, with the cells that run on pooled."""
        kernel, recipe, rules = self.compile(), load_recipe(self.recipe), self.rules
        inputs = (({**recipe.fixed, **points}, count) for points, count in batches)
        for results in kernel.solve_each(inputs, monitor):
            for rule in rules:
                results.update(rule.apply(results, recipe, self.thresholds))
            yield {name: results[name] for name in self.outputs}


@lru_cache(maxsize=_KERNELS_KEPT)
def _kernel(text: str, settings: KernelSettings, checks_inputs: bool) -> Kernel:
    recipe = load_recipe(text)
    return Kernel(recipe.system_with_every_check if checks_inputs else recipe.system, settings)
