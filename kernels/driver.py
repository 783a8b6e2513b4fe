"""Calling the integrator: its options, the choice of solver, and finishing its results."""

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kernels import selftest
from kernels.batch import Arrays, Batch
from kernels.codes import Lead, Status
from kernels.layout.constants import TINY
from kernels.layout.problem import Forcing, Options
from kernels.layout.results import RESULTS, empty_results
from kernels.machine import compiled, native, parts
from kernels.monitor import Monitor
from kernels.settings import Settings
from kernels.solvers import EXPLICIT, SOLVERS, STIFF
from kernels.system import System
from kernels.workspace import allocate

DEFAULT_STEPS = 1_000_000  # for a cell: far more than a healthy one takes
DEFAULT_STEPS_PER_STOP = 100  # so that a run with many pulses is not cut short
PERTURBATION_FLOOR = 1e-2  # a perturbation is kept at a size of 1
FIRST_SEGMENTS, MORE_SEGMENTS = 128, 8  # room for the past, and the factor by which it grows


@dataclass(frozen=True)
class Purpose:
    """What one call of the integrator is for."""

    judges: bool = True  # whether to weigh the evidence, and run on while it is lacking
    records: bool = False  # whether to record what the settings ask for
    counts: bool = False  # whether its cells are progress
    window: float | None = None  # in place of that of the settings
    rtol: float = math.inf  # if tighter than that of the settings
    precision: float = 0.0  # wanted of a rare guild's rate, as a share of it
    noisy_precision: float = 0.0  # the same where its error is statistical


class Driver:
    """Compiles a system and integrates its cells."""

    def __init__(self, system: System, settings: Settings, perturbed: bool = False) -> None:
        self.system, self.settings = system, settings
        self._is_auto = settings.method == "auto"
        self._first = EXPLICIT if self._is_auto else settings.method
        self._needs_stiff, self._segments = False, FIRST_SEGMENTS
        self._forcing = lru_cache(maxsize=2)(self._forcing_until)
        # On a new machine, the model and the self-test compile while the integrator's parts do.
        with parts.building(), native.provisional_cache():
            self._model = compiled.CompiledModel(system, perturbed)
            needed = self._parts((self._first, self._first), self._options(Purpose(records=True)))
            with parts.building(needed):
                self._vouch_for(self._first)
                parts.integrator(needed)

    def integrate(self, batch: Batch, purpose: Purpose, monitor: Monitor) -> Arrays:
        """Integrate every cell. One that needs the stiff solver, or more room, starts again."""
        segments = self._segments
        results = self._call(batch, self._options(purpose), monitor, segments)
        while len(left := np.flatnonzero(results["status"] == Status.PENDING)):
            is_cramped = results["leads"][left] == Lead.CRAMPED
            if is_cramped.any():
                self._segments = segments = MORE_SEGMENTS * segments
            if not is_cramped.all():
                self._vouch_for(STIFF)
                self._needs_stiff = True
            redone = self._call(batch[left], self._options(purpose), monitor, segments)
            for name, array in results.items():
                array[left] = redone[name]
        if results["strobe"].size:
            _unroll_strobe(results)
        failed = results["status"] != Status.OK
        for name, result in RESULTS.items():
            if result.blanked:
                results[name][failed] = np.nan
        return results

    def _vouch_for(self, method: str) -> None:
        """Test a solver's machine code, unless it has passed or is being tested."""

        def solve(system: System, settings: Settings, batch: Batch) -> Arrays:
            return Driver(system, settings).integrate(batch, Purpose(), Monitor())

        selftest.run_once(EXPLICIT, solve)
        selftest.run_once(method, solve)

    def _call(self, batch: Batch, options: Options, monitor: Monitor, segments: int) -> Arrays:
        """Call the integrator once. Without a stiff solver, it leaves stiff cells pending."""
        model = self._model.layout
        methods = self._first, STIFF if self._needs_stiff else self._first
        integrator = parts.integrator(self._parts(methods, options))
        first, stiff = (SOLVERS[name].interface(self._model, integrator) for name in methods)
        results = empty_results(model, options, len(batch))
        horizon = np.maximum(batch.clock.end, batch.clock.longest).max(initial=1e-300)
        forcing = self._forcing(2.0 ** math.ceil(math.log2(horizon)))
        inputs = [batch.inputs[name] for name in self.system.inputs]
        with monitor.watching() as signals:
            work = allocate(
                model, options, (first, stiff), forcing, inputs, batch, results, signals, segments
            )
            integrator.integrate(work)
        return results

    def _parts(self, methods: tuple[str, str], options: Options) -> frozenset[str]:
        """The parts of the integrator that a call can reach."""
        model, needed = self._model.layout, {SOLVERS[name].part for name in methods}
        if model.switches or model.triggers:
            needed.add("switches")
        if options.sample_count or options.strobe_count or options.firing_count:
            needed.add("records")
        needed |= {"delays"} if model.lags else set()
        needed |= {"chance"} if model.has_chance else set()
        return parts.ALWAYS | needed

    def _forcing_until(self, end: float) -> Forcing:
        segments = [table.segments_until(end) for table in self.system.tables]
        return Forcing(
            bounds=np.cumsum([0, *map(len, segments)], dtype=np.int64),
            segments=np.concatenate([np.zeros((0, 3)), *segments]),
        )

    def _options(self, purpose: Purpose) -> Options:
        settings, records = self.settings, purpose.records
        signed_floor = settings.atol / settings.rtol
        floors = [signed_floor if state.signed else TINY for state in self.system.states]
        signs = self._model.signed_species
        thresholds = [
            math.log(threshold) if threshold > 0 and not signed else -math.inf
            for threshold, signed in zip(self.system.thresholds, signs, strict=True)
        ]
        return Options(
            window=purpose.window or settings.window,
            rtol=min(settings.rtol, purpose.rtol),
            signed_floor=signed_floor,
            floors=np.array(floors + [PERTURBATION_FLOOR] * len(floors)),
            thresholds=np.array(thresholds, float),
            max_steps=settings.max_steps or DEFAULT_STEPS,
            steps_per_stop=0 if settings.max_steps else DEFAULT_STEPS_PER_STOP,
            changes_over=self._is_auto,
            judges=purpose.judges,
            counts=purpose.counts,
            precision=purpose.precision,
            noisy_precision=purpose.noisy_precision,
            sample_count=len(settings.times) * records,
            sample_times=np.array(settings.times, float),
            strobe_count=settings.strobes * records,
            firing_count=settings.firings * records,
            noise_step=settings.noise_step or 0.0,
            keys=np.array([_key(settings.seed, place) for place in self._model.places], np.int64),
        )


def _key(seed: int, place: str) -> int:
    """The 64 bits that set the random numbers of one place apart."""
    digest = hashlib.sha256(f"{seed} {place}".encode()).digest()
    return int.from_bytes(digest[:8], "little", signed=True)


def _unroll_strobe(results: Arrays) -> None:
    """Turn the ring so that the latest state comes last, and missing ones first."""
    size = results["strobe"].shape[1]
    order = (results["strobes_taken"][:, None] + np.arange(size)) % size
    results["strobe"] = np.take_along_axis(results["strobe"], order[:, :, None], axis=1)
