"""The functions and lists with which fates are judged.

`growth` reads each population's logarithm, then the time and its phase. It writes each state's
growth per capita, each species' level, whether each pulse's condition holds, and then what each
assignment adds to the logarithm. No switch is frozen, and delays are left out. `inflows` reads
plain abundances, and writes what may flow into each state while it is absent, and then what
certainly does.
"""

from kernels.codegen.builder import Builder
from kernels.codegen.logarithms import compare_logarithms, logarithm
from kernels.structure.chance import without_draws
from kernels.structure.delays import undelayed
from kernels.structure.guilds import Feeding, flattened, influences, loops
from kernels.structure.inflows import inflows
from kernels.structure.timing import PHASE, has_trend, with_phases
from kernels.symbolic.expressions import TIME, ZERO, Expr, leaf, leaves, node, rewrite, substitute
from kernels.system import System

# A state is central if all the others depend on it, and it is a guild or a source by itself. It is
# judged by snapshots alone if it has no inflow, and no lone guild's invasion rate can vouch for it.
CENTRAL, BY_SNAPSHOTS_ALONE = 1, 2


def add_equations(builder: Builder, system: System) -> None:
    """Add them to a flow's program, for the system without absorption and without draws."""
    system = without_draws(system)
    builder.add_function("growth", _growth(builder, system), plain=False)
    fed = [*inflows(system), *inflows(system, certain=True)]
    plain = {leaf("state", i): held for i, held in enumerate(builder.held)}
    builder.add_function("inflows", substitute(fed, plain), plain=False)
    feeding, links = Feeding(system), influences(system)
    lists = builder.lists
    lists["influences"], lists["influence_bounds"] = flattened(links)
    lists["feeding_groups"], lists["loops"] = feeding.feeding_groups(), loops(links)
    cores = feeding.cores
    lists["cores"] = [-1 if i in system.shares else core for i, core in enumerate(cores)]
    can_invade = feeding.lone_guild is not None
    is_one_loop = len(set(lists["loops"])) == 1
    lists["centralities"] = [
        (CENTRAL if can_invade or inflow is not ZERO else BY_SNAPSHOTS_ALONE)
        * (is_one_loop and cores.count(core) == 1)
        for core, inflow in zip(cores, fed, strict=False)
    ]
    builder.sizes["has_trend"] = int(has_trend(system))


def _growth(builder: Builder, system: System) -> list[Expr]:
    states, held = system.states, builder.held
    meanings = builder.meanings | {TIME: leaf("y", builder.n), PHASE: leaf("y", builder.n + 1)}
    meanings |= {
        leaf("state", i): held[i] if state.signed else node("population", held[i])
        for i, state in enumerate(states)
    }
    for table in leaves(meanings, "table"):  # its segment holds only near the present
        [meanings[leaf("table", table)]] = substitute(
            [builder.meanings[leaf("table", table)]], {builder.time: meanings[PHASE]}
        )

    def written(roots: list[Expr]) -> list[Expr]:
        return rewrite(substitute(with_phases(undelayed(roots)), meanings), compare_logarithms)

    growth = [
        state.rate if state.signed else per_capita or state.rate / leaf("state", i)
        for i, (state, per_capita) in enumerate(zip(states, builder.per_capita, strict=True))
    ]
    levels = [
        ZERO if signed else logarithm(species)
        for species, signed in zip(
            written(list(system.species)), builder.signed_species, strict=True
        )
    ]
    conditions = [pulse.condition for pulse in system.pulses]
    targets = [i for pulse in system.pulses for i in pulse.assignments]
    values = written([value for pulse in system.pulses for value in pulse.assignments.values()])
    jumps = [
        (value if states[i].signed else logarithm(value)) - held[i]
        for i, value in zip(targets, values, strict=True)
    ]
    holds = [node("where", condition, 1, 0) for condition in written(conditions)]
    return [*written(growth), *levels, *holds, *jumps]
