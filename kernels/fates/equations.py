"""The functions and lists with which fates are judged.

`growth` reads each population's logarithm, and then the time. It writes each state's growth per
capita, and then what each assignment adds to the logarithm. No switch is frozen, and delays are
left out. `inflows` reads plain abundances, and writes what may flow into each state while it is
absent, and then what certainly does.
"""

from kernels.codegen.builder import Builder
from kernels.codegen.logarithms import compare_logarithms, logarithm
from kernels.fates.bounds.tape import Tape
from kernels.structure.chance import without_draws
from kernels.structure.delays import undelayed
from kernels.structure.guilds import Feeding, flattened, influences, loops
from kernels.structure.inflows import inflows
from kernels.structure.sharpness import switches_on_states, tested_states
from kernels.structure.timing import has_trend
from kernels.symbolic.expressions import ZERO, Expr, leaf, node, rewrite, substitute
from kernels.system import System

# A state is central if all the others depend on it, and it is a guild or a source by itself. It is
# judged by snapshots alone if it has no inflow, and no lone guild's invasion rate can vouch for it.
CENTRAL, BY_SNAPSHOTS_ALONE = 1, 2


def add_equations(tape: Tape, builder: Builder, system: System) -> None:
    """Add them to a flow's program, for the system without absorption and without draws."""
    system = without_draws(system)
    tape.write(system, builder.constants)
    builder.add_function("growth", _growth(builder, system), plain=False)
    fed = [*inflows(system), *inflows(system, certain=True)]
    plain = {leaf("state", i): held for i, held in enumerate(builder.held)}
    builder.add_function("inflows", substitute(fed, plain), plain=False)
    feeding, links = Feeding(system), influences(system)
    lists = builder.lists
    lists["influences"], lists["influence_bounds"] = flattened(links)
    lists["feeders"], lists["feeder_bounds"] = flattened(feeding.feeders)
    lists["loops"] = loops(links)
    cores = feeding.cores
    lists["cores"] = [-1 if i in system.shares else core for i, core in enumerate(cores)]
    can_invade = feeding.lone_guild is not None
    is_one_loop = len(set(lists["loops"])) == 1
    lists["centralities"] = [
        (CENTRAL if can_invade or inflow is not ZERO else BY_SNAPSHOTS_ALONE)
        * (is_one_loop and cores.count(core) == 1)
        for core, inflow in zip(cores, fed, strict=False)
    ]
    builder.sizes["has_switches"] = int(switches_on_states(system))
    lists["is_switched"] = [int(_is_switched(system, i)) for i in range(builder.n)]
    builder.sizes["has_trend"] = int(has_trend(system))


def _is_switched(system: System, index: int) -> bool:
    """Whether a switch could hold a state in place, however its growth drifts meanwhile."""
    pulses = [pulse for pulse in system.pulses if index in pulse.assignments]
    own = [system.states[index].rate, *(pulse.assignments[index] for pulse in pulses)]
    return bool(tested_states(own)) or index in tested_states([p.condition for p in pulses])


def _growth(builder: Builder, system: System) -> list[Expr]:
    states, held = system.states, builder.held
    meanings = builder.meanings | {
        leaf("state", i): held[i] if state.signed else node("population", held[i])
        for i, state in enumerate(states)
    }

    def written(roots: list[Expr]) -> list[Expr]:
        return rewrite(substitute(undelayed(roots), meanings), compare_logarithms)

    growth = [
        state.rate if state.signed else per_capita or state.rate / leaf("state", i)
        for i, (state, per_capita) in enumerate(zip(states, builder.per_capita, strict=True))
    ]
    targets = [i for pulse in system.pulses for i in pulse.assignments]
    values = written([value for pulse in system.pulses for value in pulse.assignments.values()])
    jumps = [
        (value if states[i].signed else logarithm(value)) - held[i]
        for i, value in zip(targets, values, strict=True)
    ]
    return [*written(growth), *jumps]
