"""What is wanted of some cells, and working it out on the calling thread."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from kernels.errors import MachineCodeError
from kernels.solve import Inputs, Kernel, KernelSettings, Monitor, Points
from sweep.errors import SweepError
from sweep.plan.recipe import Recipe, load_recipe
from sweep.plan.starts import established, with_given_end
from sweep.results.catalogue import RESULTS
from sweep.results.declaration import Arrays
from sweep.results.evaluation import value_of
from sweep.results.language import ResultExpression, read_expression

_KERNELS_KEPT = 4  # a boundary alternates between three

_lock = threading.Lock()


@dataclass(frozen=True)
class Request:
    """Plain data, so that it can be sent to workers. Each compiles the model for its own CPU."""

    recipe: str
    outputs: tuple[str, ...]  # names from the catalogue of results, or expressions without a mean
    settings: KernelSettings
    thresholds: tuple[float, ...]  # for fates, by species
    checks_inputs: bool = False  # whether the kernel must, since no plan has checked the points
    is_established: bool = False  # whether the runs go on from states that the points give
    has_given_end: bool = False  # whether they stop at times that the points give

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
        text, outputs, wanted = recipe.dumps(), tuple(outputs), set[str]()
        for name in _variables(text, outputs):
            rule = RESULTS[name].rule
            wanted.update(rule.reads(recipe) if rule else [name])
        settings = replace(recipe.settings.for_kernel(), wanted=frozenset(wanted), **changes)
        return cls(text, outputs, settings, tuple(thresholds or recipe.thresholds))

    def finisher(self) -> Callable[[Arrays, Inputs], Arrays]:
        """A function from the kernel's results, and all its inputs, to the outputs."""
        recipe, expressions = load_recipe(self.recipe), _expressions(self.recipe, self.outputs)
        rules = dict.fromkeys(RESULTS[x].rule for x in _variables(self.recipe, self.outputs))
        roots = {text: expression.expr for text, expression in expressions.items()}

        def finish(results: Arrays, inputs: Inputs) -> Arrays:
            for rule in filter(None, rules):
                results.update(rule.apply(results, recipe, self.thresholds))
            return {
                name: value_of(roots[name], results, inputs) if name in roots else results[name]
                for name in self.outputs
            }

        return finish

    def compile(self) -> Kernel:
        """Build the machine code, or find it built."""
        try:
            with _lock:
                return _kernel(
                    self.recipe,
                    self.settings,
                    self.checks_inputs,
                    self.is_established,
                    self.has_given_end,
                )
        except MachineCodeError as error:
            raise SweepError(str(error)) from error

    def evaluate(self, points: Inputs, count: int, monitor: Monitor | None = None) -> Arrays:
        """The wanted results for `count` cells, given the values of their swept parameters."""
        [results] = self.evaluate_each([(points, count)], monitor)
        return results

    def evaluate_each(self, batches: Iterable[Points], monitor: Monitor | None) -> Iterator[Arrays]:
        """The same for one batch after another, with the cells that run on pooled."""
        kernel, fixed, finish = self.compile(), load_recipe(self.recipe).fixed, self.finisher()
        begun = deque[Inputs]()

        def with_fixed_values() -> Iterator[Points]:
            for points, count in batches:
                begun.append({**fixed, **points})
                yield begun[-1], count

        for results in kernel.solve_each(with_fixed_values(), monitor):
            yield finish(results, begun.popleft())


@lru_cache(maxsize=_KERNELS_KEPT)
def _expressions(recipe: str, outputs: tuple[str, ...]) -> dict[str, ResultExpression]:
    return {x: read_expression(x, load_recipe(recipe)) for x in outputs if x not in RESULTS}


def _variables(recipe: str, outputs: tuple[str, ...]) -> list[str]:
    """Those of the catalogue that are among the outputs, or that their expressions read."""
    read = (
        x for expression in _expressions(recipe, outputs).values() for x in expression.variables
    )
    return list(dict.fromkeys([*filter(RESULTS.__contains__, outputs), *read]))


@lru_cache(maxsize=_KERNELS_KEPT)
def _kernel(
    text: str,
    settings: KernelSettings,
    checks_inputs: bool,
    is_established: bool,
    has_given_end: bool,
) -> Kernel:
    recipe = load_recipe(text)
    system = recipe.system_with_every_check if checks_inputs else recipe.system
    system = with_given_end(system) if has_given_end else system
    return Kernel(established(system) if is_established else system, settings)
