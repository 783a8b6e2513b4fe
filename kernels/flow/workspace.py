"""The memory that the integrator works in, which serves one call after another."""

import ctypes
import math
from typing import NamedTuple

import numpy as np

from kernels.flow import parts
from kernels.flow.allocation import allocate
from kernels.flow.batch import Arrays, Batch, Clock
from kernels.flow.checkpoints import Checkpoints
from kernels.flow.recorders import Recorders
from kernels.layout.problem import CLOCK_FIELDS, FlowOptions, ModelCode
from kernels.layout.results import OUTPUTS, Results
from kernels.layout.solver import SolverInterface
from kernels.memory import Integers
from kernels.target import WIDTH

_INTEGRATE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # it releases the interpreter's lock


class _Array(NamedTuple):
    """How an output is allocated."""

    shape: tuple[int, ...]  # for one cell
    is_integer: bool
    is_cleared: bool


class Workspace:
    """For one model, with one choice of options, recorders and solvers."""

    def __init__(
        self,
        model: ModelCode,
        options: FlowOptions,
        recorders: Recorders,
        solver: SolverInterface,
        stiff_solver: SolverInterface,
        segments: int,
    ) -> None:
        """`segments` is how many steps of each cell's past it has room for, if they fit."""
        routines = parts.shared_routines(parts.needed_by(model, recorders))
        self.work = work = allocate(model, options, solver, stiff_solver, routines, segments)
        self.past_bytes = 8 * WIDTH * work.past.capacity * work.past.size
        self._integrate = _INTEGRATE(parts.entry(parts.PARTS["loop"], "loop.integrate"))
        self._cells, self._results = work.cells, work.results
        self._group = work.arrays["cells"].arrays["inputs"]
        lengths = {
            "state": model.states,
            "species": model.species,
            "integral": model.integrals,
            "pulse": model.named_pulses,
            "constant": model.constants,
            "sample": len(recorders.times),
            "strobe": recorders.strobes,
            "firing": recorders.firings,
            "column": work.snapshots.columns.size,
            "checkpoint": work.checkpointing.size,
        }
        is_asked = {**vars(recorders), "": True, "perturbed": model.dynamic > model.states}
        self._outputs = {
            name: _Array(
                tuple(lengths[x] if isinstance(x, str) else x for x in output.shape),
                Results.kinds()[name] is Integers,
                output.is_cleared,
            )
            for name, output in OUTPUTS.items()
            if is_asked[output.recorder]
        }
        self.cell_bytes = 8 * sum(math.prod(x.shape) for x in self._outputs.values())

    def integrate(
        self,
        inputs: list[float | np.ndarray],
        batch: Batch[Clock],
        resume: Checkpoints | None,
        signals: np.ndarray,
        into: Arrays,
        room: Arrays | None,
    ) -> Arrays:
        """Run every cell, and return the outputs."""
        count = len(batch)
        results = {name: self._empty(name, count, into, room) for name in self._outputs}
        for name, values in resume.records.items() if resume else ():
            results[name][:] = values
        self._results.point_to_borrowed(results)
        cells = self._lay_out(inputs, batch, resume)
        self._cells.point_to_borrowed(cells)
        self.work.point_to_borrowed({"signals": signals, "has_levels": batch.levels is not None})
        self._integrate(ctypes.addressof(self.work))
        return results

    def _empty(self, name: str, count: int, into: Arrays, room: Arrays | None) -> np.ndarray:
        of_a_cell, is_integer, is_cleared = self._outputs[name]
        shape = count, *of_a_cell
        if room is not None and name in room:
            if room[name].size < math.prod(shape):
                room[name] = np.empty(math.prod(shape))
            return room[name][: math.prod(shape)].reshape(shape)
        array = into[name] if name in into else np.empty(shape, np.int64 if is_integer else float)
        if is_cleared:
            array.fill(0 if is_integer else np.nan)
        return array

    def _lay_out(
        self, inputs: list[float | np.ndarray], batch: Batch[Clock], resume: Checkpoints | None
    ) -> dict[str, np.ndarray | int]:
        """The fields of `CellInputs`. Fixed inputs go in every lane, and varying ones by cell."""
        varying = [row for row, value in enumerate(inputs) if isinstance(value, np.ndarray)]
        fixed = [0 if isinstance(value, np.ndarray) else value for value in inputs]
        self._group[:] = np.array(fixed, float)[:, None]
        return {
            "count": len(batch),
            "varying": len(varying),
            "varying_rows": np.array(varying, np.int64),
            "values": np.array([inputs[row] for row in varying], float),
            "clocks": np.array([getattr(batch.clock, name) for name in CLOCK_FIELDS], float),
            "levels": 0 if batch.levels is None else np.ascontiguousarray(batch.levels),
            "resumes": resume is not None,
            "checkpoints": np.ascontiguousarray(resume.rows) if resume else 0,
            "checkpoint_size": resume.rows.shape[1] if resume else 0,
        }
