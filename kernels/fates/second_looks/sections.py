"""Following a cycle that no pulse or season keeps time for, from one turn of it to the next.

Snapshots at even times catch such a cycle at any phase, so it only seems to recur. Here a pulse
that changes nothing fires as one state rises through the middle of its range, and the snapshots
follow that pulse: a Poincaré section.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kernels.codes import Behaviour, FollowUp
from kernels.fates.clocks import Cells
from kernels.fates.judge import Judge
from kernels.flow.batch import Arrays
from kernels.settings import KernelSettings
from kernels.structure.section import SECTION_LEVEL, SECTION_STATE, with_section
from kernels.system import System, without_integrals


class Sections:
    def __init__(self, system: System, settings: KernelSettings) -> None:
        self._system, self._settings = system, settings

    def marked(self, batch: Cells, results: Arrays) -> tuple[np.ndarray, Cells]:
        """The numbers of the cells that swing freely, and those cells as `judge` needs them."""
        cells = np.flatnonzero(results["follow_ups"] & FollowUp.SWINGS)
        if not len(cells):
            return cells, batch[cells]
        levels = results["snapshot_levels"][cells]
        with np.errstate(invalid="ignore"):
            # Summed in order, so that the padding for other cells' snapshots changes no digit.
            total = np.nancumsum(levels, axis=1)[:, -1:]
            middle = total / (~np.isnan(levels)).sum(axis=1, keepdims=True)
            returns = ((levels[:, :-1] < middle) & (levels[:, 1:] >= middle)).sum(axis=1)
        swings = np.isin(results["behaviour"][cells], (Behaviour.RECURRING, Behaviour.RETURNING))
        # Where cycles drive one another, the one that returns least often takes in the others.
        state = np.where(swings & (returns > 0), returns, np.inf).argmin(axis=1)
        level = middle[np.arange(len(cells)), 0, state]
        is_signed = np.array([s.signed for s in self._system.states])[state]
        with np.errstate(over="ignore"):
            section = {
                SECTION_STATE: state.astype(float),
                SECTION_LEVEL: np.where(is_signed, level, np.exp(level)),
            }
        chosen = batch[cells]
        return cells, replace(chosen, inputs={**chosen.inputs, **section})

    @cached_property
    def judge(self) -> Judge:
        return Judge(without_integrals(with_section(self._system)), self._settings)
