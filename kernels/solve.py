"""The kernel's front door: parameter arrays in, summaries out."""

import ctypes
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from kernels import layout, selftest, stiff
from kernels.codes import Solver, Status
from kernels.compiled import CompiledModel, integrator
from kernels.layout import CANCELLED, CELLS_DONE, TINY
from kernels.system import System
from kernels.workspace import allocate, empty_results

DEFAULT_STEPS, DEFAULT_STEPS_PER_STOP = 1_000_000, 100
INSTANT = 1e-13  # of the run
PERTURBATION_FLOOR = 1e-2  # a perturbation is kept at a size of 1

Arrays = dict[str, np.ndarray]
Inputs = Mapping[str, float | np.ndarray]


@dataclass(frozen=True)
class Settings:
    end: float
    window: float = 0.25
    method: str = "auto"
    rtol: float = 1e-7
    atol: float = 1e-10
    max_steps: int | None = None
    times: tuple[float, ...] = ()  # ascending
    strobes: int = 0
    lyapunov: bool = False
    firings: int = 0  # how many to log; asking for any also records the species at `times`


class Cancelled(Exception):
    """The work was stopped from another thread."""


class Monitor:
    """Lets other threads watch and cancel calls of the integrator."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._active: dict[int, np.ndarray] = {}
        self._finished = np.zeros(layout.SIGNALS, np.int64)
        self.is_cancelled = False

    def total(self, signal: int = CELLS_DONE) -> int:
        with self._lock:
            return int(self._finished[signal] + sum(s[signal] for s in self._active.values()))

    def cancel(self) -> None:
        with self._lock:
            self.is_cancelled = True
            for signals in self._active.values():
                signals[CANCELLED] = 1

    @contextmanager
    def watching(self) -> Iterator[np.ndarray]:
        signals = np.zeros(layout.SIGNALS, np.int64)
        with self._lock:
            signals[CANCELLED] = self.is_cancelled
            self._active[id(signals)] = signals
        yield signals
        with self._lock:
            self._finished += self._active.pop(id(signals))
        if self.is_cancelled:
            raise Cancelled


class Kernel:
    """A system compiled for this CPU. Any number of threads may call `solve` at once."""

    def __init__(self, system: System, settings: Settings) -> None:
        selftest.run_once(Kernel, Settings)
        self.system, self.settings = system, settings
        self._integrator = integrator()
        self._model = CompiledModel(system)
        self._perturbed = CompiledModel(system, perturbed=True) if settings.lyapunov else None

    def solve(self, inputs: Inputs, count: int, monitor: Monitor | None = None) -> Arrays:
        """Each input is one number or an array (count,). Results have the shape (count, ...)."""
        values = [inputs[name] for name in self.system.inputs]
        monitor = monitor or Monitor()
        results = self._solve_all(self._model, values, count, monitor)
        if self._perturbed:  # a run of its own, so that asking for it changes no other result
            second = self._solve_all(self._perturbed, values, count, monitor)
            results["lyapunov"] = second["stretch"][:, 0]
            results["log_growth"] = second["stretch"][:, 1:]
        if self.settings.strobes:
            _unroll_strobe(results)
        failed = results["status"] != Status.OK
        for name in ("trajectory", "species_trajectory", "strobe", "lyapunov", "log_growth"):
            if name in results:
                results[name][failed] = np.nan
        return results

    def _solve_all(
        self, model: CompiledModel, values: list[float | np.ndarray], count: int, monitor: Monitor
    ) -> Arrays:
        solver = Solver.LSODA if self.settings.method == "lsoda" else Solver.EXPLICIT
        results = self._integrate(model, solver, values, count, monitor)
        left = np.flatnonzero(results["status"] == Status.PENDING)
        if len(left):
            chosen = [x[left] if isinstance(x, np.ndarray) else x for x in values]
            redone = self._integrate(model, Solver.LSODA, chosen, len(left), monitor)
            for name, array in results.items():
                array[left] = redone[name]
        return results

    def _integrate(
        self,
        model: CompiledModel,
        solver: Solver,
        values: list[float | np.ndarray],
        count: int,
        monitor: Monitor,
    ) -> Arrays:
        options = self._options(model, solver)
        results = empty_results(model.layout, options, count)
        with monitor.watching() as signals:
            work = allocate(model.layout, options, values, results, signals)
            self._integrator.integrate(ctypes.addressof(work))
        return results | {"solver": np.full(count, solver, np.int8)}

    def _options(self, model: CompiledModel, solver: Solver) -> layout.Options:
        settings, is_main = self.settings, model is self._model
        signed_floor = settings.atol / settings.rtol
        floors = [signed_floor if state.signed else TINY for state in self.system.states]
        thresholds = [
            math.log(threshold) if threshold > 0 and not signed else -math.inf
            for threshold, signed in zip(self.system.thresholds, model.signed_species, strict=True)
        ]
        return layout.Options(
            end=settings.end,
            instant=INSTANT * settings.end,
            window=settings.window,
            rtol=settings.rtol,
            signed_floor=signed_floor,
            floors=np.array(floors + [PERTURBATION_FLOOR] * len(floors)),
            thresholds=np.array(thresholds, float),
            max_steps=settings.max_steps or DEFAULT_STEPS,
            steps_per_stop=0 if settings.max_steps else DEFAULT_STEPS_PER_STOP,
            hands_over=settings.method == "auto" and solver == Solver.EXPLICIT,
            lsoda=stiff.lsoda_address() if solver == Solver.LSODA else 0,
            lsoda_rates=self._integrator.lsoda_rates,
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
