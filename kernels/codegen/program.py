"""From a system's equations to the functions that the integrator calls, and where their rows lie.

`y` holds the states as they are integrated, then their perturbations if any, then the time.
`rates` writes, at a stride of STAGE_SLOTS rows: the rates of those, the species, the integrands
and the guards. `observe` adds each species' *level* (its logarithm, unless it is signed) and slope,
then each switch's gap and slope. `switch` writes each switch's reading, gap, size and mode at zero,
then whether each pulse's condition holds. `gap_changes` writes how a perturbation moves each gap.
"""

from collections.abc import Callable
from dataclasses import dataclass

from kernels.codegen.builder import Builder
from kernels.codegen.emit import Function
from kernels.codegen.noise import add_noise
from kernels.codegen.past import add_past, list_history_switches
from kernels.codegen.pulses import add_pulses
from kernels.codegen.rates import add_flow
from kernels.codegen.zeros import can_run_out
from kernels.structure.chance import at_means
from kernels.structure.guilds import flattened
from kernels.symbolic.expressions import ONE, leaf, leaves, node, substitute
from kernels.symbolic.rounding import without_residue
from kernels.system import System


@dataclass(frozen=True)
class Program:
    """A model's functions, with all that the integrator must know to call them."""

    functions: dict[str, Function]
    sizes: dict[str, int]  # the counts and row numbers of `layout.problem.Model`
    lists: dict[str, list[int]]  # its arrays
    places: tuple[str, ...] = ()  # of each draw, and then of each source of noise


# Adds a client's own functions, sizes and lists to a program, so that they can read its `p`.
Extension = Callable[[Builder, System], None]


def lower(system: System, perturbed: bool = False, extend: Extension | None = None) -> Program:
    """Lower a system. With `perturbed`, it carries a perturbation for the Lyapunov exponent."""
    builder = Builder(system, perturbed)
    add_past(builder)
    add_flow(builder)
    list_history_switches(builder)
    add_pulses(builder)
    add_noise(builder, system)
    _list_species(builder)
    if extend:
        extend(builder, system)
    _add_setup(builder)
    builder.sizes |= {
        "states": builder.n,
        "dynamic": builder.n + len(builder.perturbations),
        "species": len(builder.system.species),
        "integrals": len(builder.system.integrals),
        "pulses": len(builder.pulses),
        "named_pulses": builder.named_pulses,
        "inputs": len(builder.system.inputs),
        "rare_size": builder.n - 1 if system.has_rare_guild else -1,
        "constants": len(builder.constants.values),
    }
    builder.lists |= {
        "logarithmic": [*map(int, builder.logarithmic), *[0] * len(builder.perturbations)],
        "signed_species": [*map(int, builder.signed_species)],
        "can_run_out": [
            int(not state.signed and can_run_out(state.rate, i))
            for i, state in enumerate(builder.system.states)
        ],
    }
    return Program(builder.functions, builder.sizes, builder.lists, tuple(builder.places))


def _list_species(builder: Builder) -> None:
    """List the states of each species, and where its highest level is kept."""
    species, lists = builder.system.species, builder.lists
    lists["parts"], lists["part_bounds"] = flattened([leaves([x], "state") for x in species])
    rows = {leaf("state", i): i for i, is_log in enumerate(builder.logarithmic) if is_log}
    others = [x for x in dict.fromkeys(species) if x not in rows]
    rows |= {x: builder.n + index for index, x in enumerate(others)}
    lists["high_rows"], builder.sizes["highs"] = [rows[x] for x in species], builder.n + len(others)


def _add_setup(builder: Builder) -> None:
    """Add `setup`, which reads a cell's inputs from `y` and writes all of `p`."""
    values = at_means([state.initial for state in builder.system.states])  # until they are drawn
    initial = [
        node("log", value) if logarithmic else value
        for value, logarithmic in zip(values, builder.logarithmic, strict=True)
    ]
    builder.sizes["replicate_row"] = builder.constants.append(builder.system.replicate)
    builder.sizes["initial_row"] = builder.constants.append(*initial)
    valid = ONE
    for requirement in builder.system.requirements:
        valid = node("and", valid, requirement)
    builder.sizes["valid_row"] = builder.constants.append(valid)
    system = builder.system
    inputs = {leaf("parameter", name): leaf("input", i) for i, name in enumerate(system.inputs)}
    rows = without_residue(substitute(system.in_inputs(builder.constants.values), inputs))
    builder.functions["setup"] = Function(dict(enumerate(rows)))
