"""Following a cycle that no pulse or season keeps time for, from one turn of it to the next.

Snapshots at even times catch such a cycle at any phase, so it only seems to recur. Here a pulse
that changes nothing fires as one state rises through the middle of its range, and the snapshots
follow that pulse: a Poincaré section.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kernels.batch import Arrays, Batch
from kernels.codes import Course, Lead
from kernels.driver import Driver, Purpose
from kernels.monitor import Monitor
from kernels.symbolic.expressions import leaf, node
from kernels.system import Pulse, Triggered

_STATE, _LEVEL = "section state", "section level"  # no model's name has a space


class Sections:
    def __init__(self, driver: Driver) -> None:
        self._plain = driver

    def follow(
        self, batch: Batch, results: Arrays, purpose: Purpose, monitor: Monitor
    ) -> tuple[np.ndarray, Arrays]:
        """Run again the cells that swing freely. Return their numbers, and their new results."""
        cells = np.flatnonzero(results["leads"] & Lead.SWINGS)
        if not len(cells):
            return cells, {name: array[:0] for name, array in results.items()}
        levels = results["snapshots"][cells]
        with np.errstate(invalid="ignore"):
            middle = np.nanmean(levels, axis=1, keepdims=True)
            returns = ((levels[:, :-1] < middle) & (levels[:, 1:] >= middle)).sum(axis=1)
        swings = np.isin(results["course"][cells], (Course.RECURRING, Course.RETURNING))
        # Where cycles drive one another, the one that returns least often takes in the others.
        state = np.where(swings & (returns > 0), returns, np.inf).argmin(axis=1)
        level = middle[np.arange(len(cells)), 0, state]
        is_signed = np.array([s.signed for s in self._plain.system.states])[state]
        with np.errstate(over="ignore"):
            section = {
                _STATE: state.astype(float),
                _LEVEL: np.where(is_signed, level, np.exp(level)),
            }
        chosen = batch[cells]
        chosen = replace(chosen, inputs={**chosen.inputs, **section})
        return cells, self._driver.integrate(chosen, purpose, monitor)

    @cached_property
    def _driver(self) -> Driver:
        system, value = self._plain.system, leaf("state", 0)
        for i in range(1, len(system.states) - system.has_tally):
            value = node("where", node("eq", leaf("parameter", _STATE), i), leaf("state", i), value)
        marker = Pulse(Triggered(node("le", leaf("parameter", _LEVEL), value)), {})
        inputs, pulses = (*system.inputs, _STATE, _LEVEL), (*system.pulses, marker)
        return Driver(replace(system, inputs=inputs, pulses=pulses), self._plain.settings)
