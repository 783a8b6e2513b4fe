"""Allocating the memory that one call of the integrator works in."""

from collections.abc import Mapping

import numpy as np

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.switches import READINGS
from kernels.layout.constants import BLOCKS, DEGREE
from kernels.layout.events import Schedules, Switching
from kernels.layout.problem import Cells, Model, Options
from kernels.layout.results import Results
from kernels.layout.solver import SolverInterface
from kernels.layout.stepping import Control, DenseOutput, Sliding, Step
from kernels.layout.summaries import Cycles, Recording, Summary, Window
from kernels.layout.work import Work
from kernels.memory import rows
from kernels.target import WIDTH


def allocate(
    model: Model,
    options: Options,
    solver: SolverInterface,
    inputs: list[float | np.ndarray],
    results: Mapping[str, np.ndarray],
    signals: np.ndarray,
) -> Work:
    """Allocate a `Work` that reads these inputs and writes these results."""
    n, species, outputs = model.dynamic, model.species, model.outputs
    integrands = species + model.integrals
    stage_rows = model.observed * STAGE_SLOTS
    spacing = rows(1)
    spacing[0] = np.linspace(0, 1, WIDTH)
    by_switch = "previous edge_band marked inward depth margin".split()
    by_pulse = "next_time fired was_true fired_at".split()
    by_species = "area lowest minimum peak earlier_peak first_below last_fall".split()
    return Work(
        model=model,
        options=options,
        solver=solver,
        cells=_cells(model, inputs, len(results["status"])),
        results=Results(**results),
        step=Step(
            **{name: rows(n + 1) for name in ("y", "trial", "stage")},
            k=rows(stage_rows),
            gain=rows(integrands),
            curve=rows(outputs * DEGREE),
        ),
        control=Control(),
        schedules=Schedules(**{name: rows(model.pulses) for name in by_pulse}),
        switching=Switching(
            readings=rows(READINGS * model.switches + model.pulses),
            kept=rows(2 * model.switches),
            **{name: rows(model.switches) for name in by_switch},
        ),
        sliding=Sliding(
            sides=rows(stage_rows if model.groups else 0),
            changes=rows(model.groups * model.observed),
            matrix=rows(model.groups**2),
            weights=rows(model.groups),
            saved=rows(2 * model.switches),
        ),
        summary=Summary(
            **{name: rows(species) for name in by_species},
            total=rows(integrands),
            unsigned_total=rows(integrands),
            mark_level=rows(species * (BLOCKS + 1)),
            block_mean=rows(species * BLOCKS),
            mark_log_growth=rows(BLOCKS + 1),
        ),
        window=Window(marks=rows(BLOCKS + 2)),
        recording=Recording(),
        cycles=Cycles(y=rows(n), total=rows(integrands), gain=rows(integrands)),
        dense=DenseOutput(
            curve=np.zeros(n * (DEGREE + 1)),
            y=rows(n + 1),
            p=rows(model.constants),
            out=rows(stage_rows),
            spacing=spacing,
        ),
        p=rows(model.constants),
        scratch=rows(max(n, 2)),
        cell=np.full(WIDTH, -1, np.int64),
        signals=signals,
    )


def _cells(model: Model, inputs: list[float | np.ndarray], count: int) -> Cells:
    """Lay out the inputs: fixed ones in every lane, and varying ones by cell."""
    varying = [row for row, value in enumerate(inputs) if isinstance(value, np.ndarray)]
    group = rows(model.inputs)
    group[:] = np.array([0 if isinstance(x, np.ndarray) else x for x in inputs], float)[:, None]
    return Cells(
        count=count,
        varying=len(varying),
        varying_rows=np.array(varying, np.int64),
        values=np.array([inputs[row] for row in varying], float),
        inputs=group,
        prepared=rows(model.constants),
    )
