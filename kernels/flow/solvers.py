"""What Python knows of each solver. Their code is in `integrator/solvers`, which needs Numba."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codes import Solver
from kernels.flow.parts import PARTS, entry
from kernels.layout.solver import (
    ENTRY_POINTS,
    LSODA_NODES,
    LsodaWorkspace,
    RosenbrockWorkspace,
    SolverInterface,
)
from kernels.machine.compiled import CompiledModel
from kernels.machine.lsoda_library import lsoda_address
from kernels.memory import Structure, rows

AddressOf = Callable[[str], int]  # finds a compiled function by its name


@dataclass(frozen=True)
class SolverSpec:
    """Describes a solver. `SolverInterface` says what its traits mean."""

    module: str  # in `integrator/solvers`
    part: str  # of the machine code, which is built when it is first needed
    code: Solver
    has_reliable_slopes: bool = True
    most_stalls: int = 40
    workspace: Callable[[CompiledModel, AddressOf], Structure] | None = None

    def interface(self, model: CompiledModel) -> SolverInterface:
        """Find its entry points, and allocate its own memory for one workspace."""

        def address(function: str) -> int:
            return entry(PARTS[self.part], f"solvers.{self.module}.{function}")

        return SolverInterface(
            **{name: address(name) for name in ENTRY_POINTS},
            code=self.code,
            has_reliable_slopes=self.has_reliable_slopes,
            most_stalls=self.most_stalls,
            workspace=self.workspace(model, address) if self.workspace else 0,
        )


def _rosenbrock_workspace(compiled: CompiledModel, address_of: AddressOf) -> RosenbrockWorkspace:
    model, linear = compiled.layout, compiled.linearised()
    integrated = model.dynamic + model.species + model.integrals
    return RosenbrockWorkspace(
        **linear,
        matrix=rows(linear["entries"] + integrated),
        row=rows(integrated),
        point=rows(2 * model.dynamic + 1),
        k=rows(model.observed * STAGE_SLOTS),
        curve=rows(4 * integrated),
    )


def _lsoda_workspace(compiled: CompiledModel, address_of: AddressOf) -> LsodaWorkspace:
    model = compiled.layout
    return LsodaWorkspace(
        lsoda=lsoda_address(),
        rates=address_of("scaled_rates"),
        **{name: np.zeros(1, np.int64) for name in ("lane", "has_bad_rate", "success")},
        **{name: np.zeros(model.dynamic) for name in ("origin", "scale", "start")},
        times=np.zeros(LSODA_NODES),
        solution=np.zeros(LSODA_NODES * model.dynamic),
        nodes=np.zeros(LSODA_NODES * model.outputs),
    )


SOLVERS = {  # by the name that `KernelSettings.method` gives
    "explicit": SolverSpec("dop853", "loop", Solver.EXPLICIT),
    "rosenbrock": SolverSpec(
        "rosenbrock", "rosenbrock", Solver.ROSENBROCK, workspace=_rosenbrock_workspace
    ),
    # A stiff cell's slopes are mostly noise, and each of LSODA's steps costs many explicit ones.
    "lsoda": SolverSpec(
        "lsoda", "lsoda", Solver.LSODA,
        has_reliable_slopes=False, most_stalls=4, workspace=_lsoda_workspace,
    ),
}  # fmt: skip
EXPLICIT, STIFF = "explicit", "rosenbrock"  # the two that `auto` changes between
