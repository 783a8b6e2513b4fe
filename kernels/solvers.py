"""What Python knows of each solver. Their code is in `integrator/solvers`, which needs Numba."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.codes import Solver
from kernels.layout.problem import Model
from kernels.layout.solver import ENTRY_POINTS, SolverInterface
from kernels.machine.lsoda_library import lsoda_address
from kernels.memory import Floats, Integers, Structure, laid_out

LSODA_NODES = 16  # points of a step at which LSODA reports: twice the terms that are fitted to them

AddressOf = Callable[[str], int]  # finds a compiled function by its name


@dataclass(frozen=True)
class SolverSpec:
    """Describes a solver. `SolverInterface` says what its traits mean."""

    module: str  # in `integrator/solvers`
    code: Solver
    has_reliable_slopes: bool
    most_stalls: int
    workspace: Callable[[Model, AddressOf], Structure] | None = None

    def symbol(self, function: str) -> str:
        """The name in the machine code of one of its entry points or callbacks."""
        return f"{self.module}_{function}"

    def interface(self, model: Model, address_of: AddressOf) -> SolverInterface:
        """Find its entry points and allocate its workspace, for one call of the integrator."""

        def own_address(function: str) -> int:
            return address_of(self.symbol(function))

        return SolverInterface(
            **{name: own_address(name) for name in ENTRY_POINTS},
            has_reliable_slopes=self.has_reliable_slopes,
            most_stalls=self.most_stalls,
            workspace=self.workspace(model, own_address) if self.workspace else 0,
        )


@laid_out
class LsodaWorkspace(Structure):
    """One cell in LSODA's variables z, where y = origin + scale * z."""

    lsoda: int  # the address of LSODA
    rates: int  # that of the function that it calls
    lane: Integers
    has_bad_rate: Integers
    success: Integers
    origin: Floats
    scale: Floats
    start: Floats
    times: Floats
    solution: Floats  # (LSODA_NODES, dynamic)
    nodes: Floats  # (outputs, LSODA_NODES)


def _lsoda_workspace(model: Model, address_of: AddressOf) -> LsodaWorkspace:
    return LsodaWorkspace(
        lsoda=lsoda_address(),
        rates=address_of("scaled_rates"),
        **{name: np.zeros(1, np.int64) for name in ("lane", "has_bad_rate", "success")},
        **{name: np.zeros(model.dynamic) for name in ("origin", "scale", "start")},
        times=np.zeros(LSODA_NODES),
        solution=np.zeros(LSODA_NODES * model.dynamic),
        nodes=np.zeros(LSODA_NODES * model.outputs),
    )


SOLVERS = {  # by the name that `Settings.method` gives
    "explicit": SolverSpec("dop853", Solver.EXPLICIT, has_reliable_slopes=True, most_stalls=40),
    # A stiff cell's slopes are mostly noise, and each of LSODA's steps costs many explicit ones.
    "lsoda": SolverSpec(
        "lsoda", Solver.LSODA, has_reliable_slopes=False, most_stalls=4, workspace=_lsoda_workspace
    ),
}


def choose_solvers(method: str) -> tuple[SolverSpec, SolverSpec | None]:
    """The solver that every cell starts with, and the one that does stiff cells again, if any."""
    if method == "auto":
        return SOLVERS["explicit"], SOLVERS["lsoda"]
    return SOLVERS[method], None
