"""From a system's equations to the functions that the integrator calls, and where their rows lie.

`y` holds the states as they are integrated, then their perturbations if any, then the time.
`rates` writes, at a stride of STAGE_SLOTS rows: the rates of those, the species, the integrands
and the guards. `observe` adds each species' *level* (its logarithm, unless it is signed) and slope,
then each switch's gap and slope. `switch` writes each switch's reading, gap, size and mode at zero,
then whether each pulse's condition holds.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

from kernels.codegen.absorption import with_absorption
from kernels.codegen.emit import Function
from kernels.codegen.hoisting import Constants, cheapen
from kernels.codegen.jumps import cancels, forgiving
from kernels.codegen.logarithms import compare_logarithms, held_logarithm, logarithm
from kernels.codegen.switches import (
    BAND,
    EQUALITY,
    RATES,
    Switch,
    Switches,
    defined_past_the_switch,
)
from kernels.codegen.zeros import can_run_out, zero_where_absent
from kernels.codes import Schedule
from kernels.symbolic.algebra import differentiate, factor
from kernels.symbolic.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    leaf,
    leaves,
    node,
    rewrite,
    substitute,
    walk,
)
from kernels.symbolic.rounding import without_residue
from kernels.system import Listed, Periodic, Pulse, System, Triggered, is_signed

STAGE_SLOTS = 17  # 16 stages, and one more so that rows fall in different cache sets


@dataclass(frozen=True)
class Program:
    functions: dict[str, Function]
    sizes: dict[str, int]  # the counts and row numbers of `layout.Model`
    lists: dict[str, list[int]]  # its arrays


def lower(system: System, perturbed: bool = False) -> Program:
    """With `perturbed`, a small perturbation is carried along, for the Lyapunov exponent."""
    return _Lowering(system, perturbed).program()


class _Lowering:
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
        self.functions: dict[str, Function] = {}
        self.sizes: dict[str, int] = {}
        self.lists: dict[str, list[int]] = {}

    def program(self) -> Program:
        rates, integrands = self._rates(), self._smooth(self._integrands())
        conditions = self._conditions()
        switches = self.switches.inside_out()
        self._add_rates(rates, integrands, switches)
        self._add_switches(switches, conditions)
        for index, pulse in enumerate(self.pulses):
            self._add_jump(index, pulse)
        self._add_schedules()
        self._add_setup()
        self.sizes |= {
            "states": self.n,
            "dynamic": self.n + len(self.perturbations),
            "species": len(self.system.species),
            "integrals": len(self.system.integrals),
            "pulses": len(self.pulses),
            "named_pulses": self.named_pulses,
            "inputs": len(self.system.inputs),
            "constants": len(self.constants.values),
        }
        self.lists |= {
            "logarithmic": [*map(int, self.logarithmic), *[0] * len(self.perturbations)],
            "signed_species": [*map(int, self.signed_species)],
            "can_run_out": [
                int(not state.signed and can_run_out(state.rate, i))
                for i, state in enumerate(self.system.states)
            ],
        }
        return Program(self.functions, self.sizes, self.lists)

    def _tables(self) -> dict[Expr, Expr]:
        """The tables take the first rows of `p`: the last knot, then each value and slope."""
        count = self.system.forcing.segments.shape[1]
        if not count:
            return {}
        elapsed = self.time - self.constants.new_slot()
        new_slot = self.constants.new_slot
        return {leaf("table", i): new_slot() + new_slot() * elapsed for i in range(count)}

    def _in_held_terms(self, roots: list[Expr]) -> list[Expr]:
        return rewrite(substitute(roots, self.meanings), compare_logarithms)

    def _conditions(self) -> list[Expr]:
        schedules = [pulse.schedule for pulse in self.pulses]
        conditions = [s.condition if isinstance(s, Triggered) else ZERO for s in schedules]
        return [
            node("where", *self.switches.freeze([condition], pulse), 1, 0)
            for pulse, condition in enumerate(self._in_held_terms(conditions))
        ]

    def _add_function(self, name: str, results: list[Expr], stride: int = 1) -> list[Expr]:
        hoisted = self.constants.hoist(cheapen(zero_where_absent(results, self.plain_populations)))
        self.functions[name] = Function({i * stride: expr for i, expr in enumerate(hoisted)})
        return hoisted

    def _smooth(self, roots: list[Expr]) -> list[Expr]:
        true = self._in_held_terms(roots)
        return list(map(defined_past_the_switch, self.switches.freeze(true), true))

    def _integrands(self) -> list[Expr]:
        return [*self.system.species, *self.system.integrals]

    def _rates(self) -> list[Expr]:
        """The rates of the states as they are held."""
        written = [g or s.rate for g, s in zip(self.per_capita, self.system.states, strict=True)]
        self.sizes["forced"] = int(TIME in walk([*written, *self._integrands()]))
        return [
            node("where", node("eq", held, -math.inf), 0, rate) if logarithmic else rate
            for held, logarithmic, rate in zip(
                self.held, self.logarithmic, self._smooth(written), strict=True
            )
        ]

    def _add_rates(self, rates: list[Expr], integrands: list[Expr], switches: list[Switch]) -> None:
        species = self._in_held_terms(list(self.system.species))
        guards = [guard for switch in switches for guard in switch.guards]
        # A species that depends on time directly must be resolved like a guard.
        watched = [expr for expr in species if self.time in walk([expr])]
        if self._add_sliding(switches):  # the integrator fills these in for a cell that slides
            guards, watched = [*guards, -ONE], [*watched, ONE]
        outputs = [*rates, *self._perturb(rates), *integrands, *guards, *watched]
        levels = [
            expr if signed else logarithm(expr)
            for expr, signed in zip(species, self.signed_species, strict=True)
        ]
        gaps = [switch.gap for switch in switches]
        motion = {**dict(zip(self.held, rates, strict=True)), self.time: ONE}
        slopes = differentiate([switch.difference for switch in switches], motion)
        observed = [*outputs, *levels, *differentiate(levels, motion), *gaps, *slopes]
        self._add_function("rates", outputs, STAGE_SLOTS)
        self._add_function("observe", observed, STAGE_SLOTS)
        self._add_probes([*levels, *guards])
        self.sizes |= {"guards": len(guards), "outputs": len(outputs), "observed": len(observed)}
        self.lists["cancels"] = [
            int(
                is_signed(self.system, expr)
                or any(x.op == "sub" and x.varies for x in walk([expr]))
            )
            for expr in self._integrands()
        ]

    def _add_sliding(self, switches: list[Switch]) -> bool:
        """Make room in `p` to slide along each switch that the state moves, if there is any."""
        moved = sum(
            switch.owner == RATES
            and switch.kind != EQUALITY
            and any(row < self.n for row in leaves([switch.gap], "y"))
            for switch in switches
        )
        groups = 0 if self.perturbed else min(moved, self.n)
        row = self.constants.append(*[ZERO] * (groups + 1 if groups else 0))
        self.sizes |= {"groups": groups, "sliding_row": row}
        return groups > 0

    def _add_switches(self, switches: list[Switch], conditions: list[Expr]) -> None:
        readings = [expr for s in switches for expr in (s.reading, s.gap, s.size, s.at_zero)]
        self._add_function("switch", readings + conditions)
        self.sizes["switches"] = len(switches)
        bands = [switch.row + BAND for switch in switches for _ in switch.guards]
        self.lists |= {
            "switch_rows": [switch.row for switch in switches],
            "owners": [switch.owner for switch in switches],
            "depths": [switch.depth for switch in switches],
            "kinds_of_switch": [switch.kind for switch in switches],
            "first_guards": [0, *accumulate(len(switch.guards) for switch in switches)],
            "band_rows": bands + [self.sizes["sliding_row"]] * (self.sizes["groups"] > 0),
        }

    def _perturb(self, results: list[Expr]) -> list[Expr]:
        if not self.perturbed:
            return []
        return differentiate(results, dict(zip(self.held, self.perturbations, strict=True)))

    def _add_probes(self, probes: list[Expr]) -> None:
        """One small function for each level and guard, with a list of the rows that it reads."""
        rows: list[int] = []
        bounds = [0]
        for index, probe in enumerate(probes):
            hoisted = self._add_function(f"probe{index}", [probe])
            rows += [i for i in leaves(hoisted, "y") if i < self.n]
            bounds.append(len(rows))
            rows += leaves(hoisted, "constant") + leaves(hoisted, "slot")
            bounds.append(len(rows))
        self.lists |= {"probe_rows": rows, "probe_bounds": bounds}

    def _add_jump(self, index: int, pulse: Pulse) -> None:
        rows = list(pulse.assignments)
        written = [forgiving(value) for value in pulse.assignments.values()]
        after = [
            held_logarithm(x) if self.logarithmic[i] else x
            for i, x in zip(rows, self._in_held_terms(written), strict=True)
        ]
        # A state set to zero has no perturbation, where its logarithm's would be NaN.
        moved = [node("where", node("eq", x, x), x, 0) for x in self._perturb(after)]
        for entry, (i, value) in enumerate(zip(rows, written, strict=True)):
            is_noise = cancels(value, leaf("state", i), self.system.states[i].signed)
            if is_noise is not ZERO:
                zero = -math.inf if self.logarithmic[i] else 0
                after[entry] = node("where", *self._in_held_terms([is_noise]), zero, after[entry])
        self._add_function(f"jump{index}", after + moved)
        rows += [self.n + i for i in rows] if self.perturbed else []
        self.lists.setdefault("jump_rows", []).extend(rows)
        self.lists.setdefault("jump_bounds", [0]).append(len(self.lists["jump_rows"]))

    def _add_schedules(self) -> None:
        kinds: list[int] = []
        bounds = [len(self.constants.values)]
        for index, pulse in enumerate(self.pulses):
            match pulse.schedule:
                case Periodic(every, first, count):
                    kinds.append(Schedule.PERIODIC)
                    self.constants.append(every, first, count)
                case Listed(times):
                    kinds.append(Schedule.LISTED)
                    self.constants.append(*times)
                case Triggered():
                    named = index < self.named_pulses
                    kinds.append(Schedule.TRIGGERED if named else Schedule.ABSORBING)
            bounds.append(len(self.constants.values))
        overlaps = [
            int(not pulse.assignments.keys().isdisjoint(other.assignments))
            for pulse in self.pulses
            for other in self.pulses
        ]
        self.lists |= {"schedule": kinds, "schedule_bounds": bounds, "overlaps": overlaps}
        changes = [value for pulse in self.pulses for value in pulse.assignments.values()]
        is_timed = self.sizes["forced"] or TIME in walk(changes)
        is_timed = is_timed or self.system.forcing.segments.size or self.perturbed
        self.sizes["can_repeat"] = int(set(kinds) == {Schedule.PERIODIC} and not is_timed)
        self.sizes["triggers"] = sum(kind >= Schedule.TRIGGERED for kind in kinds)

    def _add_setup(self) -> None:
        """`setup` reads a cell's inputs from `y`, and writes all of `p`."""
        initial = [
            node("log", state.initial) if logarithmic else state.initial
            for state, logarithmic in zip(self.system.states, self.logarithmic, strict=True)
        ]
        self.sizes["initial_row"] = self.constants.append(*initial)
        valid = ONE
        for requirement in self.system.requirements:
            valid = node("and", valid, requirement)
        self.sizes["valid_row"] = self.constants.append(valid)
        values = {
            leaf("parameter", name): leaf("input", i) for i, name in enumerate(self.system.inputs)
        }
        for name, expr in self.system.derived.items():
            values[leaf("parameter", name)] = substitute([expr], values)[0]
        rows = without_residue(substitute(self.constants.values, values))
        self.functions["setup"] = Function(dict(enumerate(rows)))
