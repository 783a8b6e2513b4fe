"""A program in the making, and how it holds the states."""

from kernels.codegen.absorption import with_absorption
from kernels.codegen.emit import Function
from kernels.codegen.hoisting import Constants, reduce_strength
from kernels.codegen.lags import Lags
from kernels.codegen.logarithms import compare_logarithms
from kernels.codegen.switches import Switches
from kernels.codegen.zeros import zero_where_absent
from kernels.codes import Noise
from kernels.structure.noise import all_terms
from kernels.symbolic.algebra import differentiate, factor
from kernels.symbolic.expressions import TIME, ZERO, Expr, leaf, node, rewrite, substitute
from kernels.system import System, is_signed
from kernels.tables import LAG


class Builder:
    """Gathers the functions, sizes and lists of a program, and the rows of `p`."""

    def __init__(self, system: System, perturbed: bool) -> None:
        self.named_pulses, self.perturbed = len(system.pulses), perturbed
        self.system = system = with_absorption(system)
        self.n = len(system.states)
        self.held = [leaf("y", i) for i in range(self.n)]
        self.perturbations = [leaf("y", self.n + i) for i in range(self.n * perturbed)]
        self.time = leaf("y", self.n + len(self.perturbations))
        self.constants = Constants()
        self.per_capita = [
            None if state.signed or state.rate is ZERO else factor(state.rate, leaf("state", i))
            for i, state in enumerate(system.states)
        ]
        for term in all_terms(system):  # such noise can lift a population from zero
            if term.kind == Noise.ADDITIVE:
                self.per_capita[term.state] = None
        if system.has_rare_guild:  # a rare guild's size may pass any number
            self.per_capita[-1] = self.per_capita[-1] or ZERO
        self.logarithmic = [rate is not None for rate in self.per_capita]
        self.signed_species = [is_signed(system, expr) for expr in system.species]
        self.pulses = system.pulses
        logarithms = {y for y, g in zip(self.held, self.per_capita, strict=True) if g is not None}
        populations = {y for y, s in zip(self.held, system.states, strict=True) if not s.signed}
        self.plain_populations = populations - logarithms
        self.switches = Switches(self.constants, logarithms)
        self.meanings = {TIME: self.time, **self._tables()}
        for i, held in enumerate(self.held):
            value = node("population", held) if self.logarithmic[i] else held
            self.meanings[leaf("state", i)] = value
        self.lags = Lags(system, self.constants, self.logarithmic, self.time)
        self.meanings |= self.lags.meanings
        self.plain_populations |= self.lags.plain_populations
        self.places: list[str] = []  # of the draws, and then of the sources of noise
        self.functions: dict[str, Function] = {}
        self.delay = self.constants.new_slot()
        self.sizes: dict[str, int] = {"delay_row": self.delay.value}
        self.lists: dict[str, list[int]] = {}

    def _tables(self) -> dict[Expr, Expr]:
        """Give the tables the first rows of `p`, as `kernels/tables.py` lays them out."""
        meanings = {}
        for index, table in enumerate(self.system.tables):
            knot, value, slope = (self.constants.new_slot() for _ in range(LAG))
            cycles = node("floor", table.lag / table.repeat) * table.repeat if table.repeat else 0
            self.constants.append(table.lag - cycles)
            meanings[leaf("table", index)] = value + slope * (self.time - knot)
        return meanings

    def in_held_terms(self, roots: list[Expr]) -> list[Expr]:
        """Write expressions in the rows of `y`, in place of the states and the time."""
        return rewrite(substitute(roots, self.meanings), compare_logarithms)

    def add_function(
        self, name: str, results: list[Expr], stride: int = 1, plain: bool = True
    ) -> list[Expr]:
        """Add a function that writes these results, and return them as it computes them.

        `plain` says that its `y` holds the populations as they are integrated.
        """
        populations = self.plain_populations if plain else ()
        hoisted = self.constants.hoist(reduce_strength(zero_where_absent(results, populations)))
        self.functions[name] = Function({i * stride: expr for i, expr in enumerate(hoisted)})
        return hoisted

    def perturb(self, results: list[Expr], is_late: bool = False) -> list[Expr]:
        """The change in each result along the perturbation, or nothing if there is none.

        With `is_late`, the time changes too, by the delay of a pulse.
        """
        if not self.perturbed:
            return []
        changes = dict(zip(self.held, self.perturbations, strict=True))
        return differentiate(results, changes | {self.time: self.delay if is_late else ZERO})
