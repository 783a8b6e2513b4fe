"""Calling the integrator: its options, the choice of solver, and finishing its results."""

import ctypes
import math
from collections.abc import Mapping

import numpy as np

from kernels.codes import Status
from kernels.layout.constants import TINY
from kernels.layout.problem import Options
from kernels.layout.results import RESULTS, empty_results
from kernels.machine.compiled import CompiledModel, integrator
from kernels.monitor import Monitor
from kernels.settings import INSTANT, Settings
from kernels.solvers import SolverSpec, choose_solvers
from kernels.system import System
from kernels.workspace import allocate

DEFAULT_STEPS = 1_000_000  # for a cell: far more than a healthy one takes
DEFAULT_STEPS_PER_STOP = 100  # so that a run with many pulses is not cut short
PERTURBATION_FLOOR = 1e-2  # a perturbation is kept at a size of 1

_PERTURBED = [name for name, result in RESULTS.items() if result.perturbed]

Arrays = dict[str, np.ndarray]
Inputs = Mapping[str, float | np.ndarray]


class Driver:
    """Compiles a system and integrates its cells, without testing the machine code first."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.settings = system, settings
        self._integrator = integrator()
        self._model = CompiledModel(system)
        self._perturbed = CompiledModel(system, perturbed=True) if settings.lyapunov else None

    def solve(self, inputs: Inputs, count: int, monitor: Monitor | None = None) -> Arrays:
        """Integrate `count` cells.

        Each input is one number or an array (count,). Results have the shape (count, ...).
        """
        values = [inputs[name] for name in self.system.inputs]
        monitor = monitor or Monitor()
        results = self._solve_all(self._model, values, count, monitor)
        results = {name: array for name, array in results.items() if name not in _PERTURBED}
        if self._perturbed:  # a run of its own, so that asking for it changes no other result
            second = self._solve_all(self._perturbed, values, count, monitor)
            results |= {name: second[name] for name in _PERTURBED}
        if self.settings.strobes:
            _unroll_strobe(results)
        failed = results["status"] != Status.OK
        for name, result in RESULTS.items():
            if result.blanked and name in results:
                results[name][failed] = np.nan
        return results

    def _solve_all(
        self, model: CompiledModel, values: list[float | np.ndarray], count: int, monitor: Monitor
    ) -> Arrays:
        """Integrate every cell, and do again those that the first solver found stiff."""
        solver, fallback = choose_solvers(self.settings.method)
        results = self._integrate(model, solver, values, count, monitor, hands_over=bool(fallback))
        left = np.flatnonzero(results["status"] == Status.PENDING)
        if fallback and len(left):
            chosen = [x[left] if isinstance(x, np.ndarray) else x for x in values]
            redone = self._integrate(model, fallback, chosen, len(left), monitor)
            for name, array in results.items():
                array[left] = redone[name]
        return results

    def _integrate(
        self,
        model: CompiledModel,
        solver: SolverSpec,
        values: list[float | np.ndarray],
        count: int,
        monitor: Monitor,
        hands_over: bool = False,
    ) -> Arrays:
        """Call the integrator once. With `hands_over`, stiff cells are left pending."""
        options = self._options(model, hands_over)
        interface = solver.interface(model.layout, self._integrator.address)
        results = empty_results(model.layout, options, count)
        with monitor.watching() as signals:
            work = allocate(model.layout, options, interface, values, results, signals)
            self._integrator.integrate(ctypes.addressof(work))
        return results | {"solver": np.full(count, solver.code, np.int8)}

    def _options(self, model: CompiledModel, hands_over: bool) -> Options:
        """Turn the settings into options. The perturbed run records nothing."""
        settings, is_main = self.settings, model is self._model
        signed_floor = settings.atol / settings.rtol
        floors = [signed_floor if state.signed else TINY for state in self.system.states]
        thresholds = [
            math.log(threshold) if threshold > 0 and not signed else -math.inf
            for threshold, signed in zip(self.system.thresholds, model.signed_species, strict=True)
        ]
        return Options(
            end=settings.end,
            instant=INSTANT * settings.end,
            window=settings.window,
            rtol=settings.rtol,
            signed_floor=signed_floor,
            floors=np.array(floors + [PERTURBATION_FLOOR] * len(floors)),
            thresholds=np.array(thresholds, float),
            max_steps=settings.max_steps or DEFAULT_STEPS,
            steps_per_stop=0 if settings.max_steps else DEFAULT_STEPS_PER_STOP,
            hands_over=hands_over,
            sample_count=len(settings.times) * is_main,
            sample_times=np.array(settings.times, float),
            strobe_count=settings.strobes * is_main,
            firing_count=settings.firings * is_main,
        )


def _unroll_strobe(results: Arrays) -> None:
    """Turn the ring so that the latest state comes last, and missing ones first."""
    size = results["strobe"].shape[1]
    order = (results["strobes_taken"][:, None] + np.arange(size)) % size
    results["strobe"] = np.take_along_axis(results["strobe"], order[:, :, None], axis=1)
