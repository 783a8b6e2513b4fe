"""Compiling a system, and integrating batches of its cells."""

import hashlib
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kernels.codegen.program import Extension
from kernels.codes import Status
from kernels.flow import parts, selftest
from kernels.flow.batch import Arrays, Batch, Clock, Inputs, widened
from kernels.flow.checkpoints import Checkpoints
from kernels.flow.recorders import Recorders
from kernels.flow.solvers import EXPLICIT, SOLVERS, STIFF
from kernels.flow.workspace import Workspace
from kernels.layout.constants import NEEDS_ROOM, TINY
from kernels.layout.problem import FlowOptions, Forcing
from kernels.layout.results import OUTPUTS
from kernels.machine import compiled, native
from kernels.machine.parts import building
from kernels.monitor import Monitor
from kernels.settings import KernelSettings
from kernels.symbolic.evaluate import evaluate
from kernels.system import System

DEFAULT_STEPS = 1_000_000  # for a cell: far more than a healthy one takes
DEFAULT_STEPS_PER_STOP = 100  # so that a run with many pulses is not cut short
PERTURBATION_FLOOR = 1e-2  # a perturbation is kept at a size of 1
FIRST_SEGMENTS, MORE_SEGMENTS = 128, 8  # room for the past, and the factor by which it grows
_MOST_IDLE_BYTES = 2**25  # a workspace with a longer past is not kept between calls
_OK = int(Status.OK)


class _Call(NamedTuple):
    """All that a workspace is made for."""

    recorders: Recorders
    rtol: float
    is_progress: bool
    methods: tuple[str, str]  # that each cell starts with, and that it may change over to
    segments: int


class Flow:
    """A system compiled for this CPU. Any number of threads may run it at once."""

    def __init__(
        self,
        system: System,
        settings: KernelSettings,
        recorders: Recorders,
        perturbed: bool = False,
        extend: Extension | None = None,
    ) -> None:
        """Compile a system, and what these recorders need. Any others compile when first used."""
        self.system, self.settings = system, settings
        self._is_auto = settings.method == "auto"
        self._first = self._stiff = EXPLICIT if self._is_auto else settings.method
        self._segments, self._idle = FIRST_SEGMENTS, dict[_Call, list[Workspace]]()
        self._cell_bytes: dict[_Call, int] = {}
        self._forcing = lru_cache(maxsize=2)(self._forcing_until)
        [self._end] = system.in_inputs([system.end])
        # On a new machine, the model and the self-test compile while the integrator's parts do.
        with building(parts.ALWAYS), native.provisional_cache():
            self.model = compiled.CompiledModel(system, perturbed, extend)
            solver = parts.PARTS[SOLVERS[self._first].part]
            with building([*parts.needed_by(self.model.layout, recorders), solver]):
                self._vouch_for(self._first)
                parts.shared_routines(parts.needed_by(self.model.layout, recorders))

    def batch(self, inputs: Inputs, count: int) -> Batch[Clock]:
        """These cells, from time 0 to their `end`."""
        if self._end.op == "number":
            return Batch(inputs, Clock.until(np.full(count, self._end.value)))
        end = np.nan_to_num(evaluate(self._end, inputs), posinf=0, neginf=0)
        return Batch(inputs, Clock.until(np.full(count, end)))

    def run(
        self,
        batch: Batch[Clock],
        recorders: Recorders,
        monitor: Monitor,
        *,
        resume: Checkpoints | None = None,
        rtol: float | None = None,
        is_progress: bool = False,
        into: Arrays | None = None,
        room: Arrays | None = None,
    ) -> Arrays:
        """Integrate every cell to the end of its clock, and return the recorders' outputs.

        Args:
            resume: where the cells stopped, if they are not to start afresh.
            rtol: in place of that of the settings.
            is_progress: whether the monitor counts the cells as done.
            into: the arrays to write some of the outputs to.
            room: memory for large outputs, which a caller keeps so that calls can reuse it.
        """
        rtol = rtol or self.settings.rtol
        call = _Call(recorders, rtol, is_progress, (self._first, self._stiff), self._segments)
        results = self._run_once(call, batch, resume, monitor, into or {}, room)
        status = results["status"]
        if (status == _OK).all():
            return results
        # A cell that needs the stiff solver, or more room for its past, runs again with that.
        while len(left := np.flatnonzero(status < _OK)):
            if (status[left] == NEEDS_ROOM).any():
                self._segments = max(self._segments, MORE_SEGMENTS * call.segments)
            if (status[left] == Status.PENDING).any():
                self._vouch_for(STIFF)
                self._stiff = STIFF
            call = call._replace(methods=(self._first, self._stiff), segments=self._segments)
            redone = self._run_once(call, batch[left], resume and resume[left], monitor, {}, None)
            if recorders.checkpoints:
                size = redone["checkpoint_used"].max(initial=0)
                results["checkpoint"] = widened(results["checkpoint"], size)
                results["checkpoint"][left, :size] = redone.pop("checkpoint")[:, :size]
            for name, array in redone.items():
                results[name][left] = array
        for name, array in results.items():
            if OUTPUTS[name].is_gradual and array.dtype == float:
                array[status != _OK] = np.nan
        return results

    def cell_bytes(self, recorders: Recorders) -> int:
        """The size of one cell's outputs."""
        call = _Call(recorders, self.settings.rtol, False, (self._first,) * 2, self._segments)
        if call not in self._cell_bytes:
            self._cell_bytes[call] = self._workspace(call).cell_bytes
        return self._cell_bytes[call]

    def _run_once(
        self,
        call: _Call,
        batch: Batch[Clock],
        resume: Checkpoints | None,
        monitor: Monitor,
        into: Arrays,
        room: Arrays | None,
    ) -> Arrays:
        workspace = self._workspace(call)
        if self.system.tables:
            horizon = 2.0 ** math.ceil(math.log2(batch.clock.end.max(initial=1e-300)))
            workspace.work.point_to(forcing=self._forcing(horizon))
        inputs = [batch.inputs[name] for name in self.system.inputs]
        with monitor.watching() as signals:
            results = workspace.integrate(inputs, batch, resume, signals, into, room)
        if workspace.past_bytes <= _MOST_IDLE_BYTES:
            self._idle.setdefault(call, []).append(workspace)
        return results

    def _workspace(self, call: _Call) -> Workspace:
        """One that no other thread is using."""
        try:
            return self._idle[call].pop()
        except (KeyError, IndexError):
            first, stiff = (SOLVERS[name].interface(self.model) for name in call.methods)
            options = self._options(call)
            return Workspace(
                self.model.layout, options, call.recorders, first, stiff, call.segments
            )

    def _vouch_for(self, method: str) -> None:
        """Test a solver's machine code, unless it has passed or is being tested."""

        def solve(system: System, settings: KernelSettings, inputs: Inputs) -> Arrays:
            flow = Flow(system, settings, Recorders())
            return flow.run(flow.batch(inputs, 1), Recorders(), Monitor())

        selftest.run_once(EXPLICIT, solve)
        selftest.run_once(method, solve)

    def _forcing_until(self, end: float) -> Forcing:
        segments = [table.segments_until(end) for table in self.system.tables]
        return Forcing(
            bounds=np.cumsum([0, *map(len, segments)], dtype=np.int64),
            segments=np.concatenate(segments),
        )

    def floors(self) -> list[float]:
        """For each state, the size below which its error is absolute."""
        signed_floor = self.settings.atol / self.settings.rtol
        return [signed_floor if state.signed else TINY for state in self.system.states]

    def threshold_levels(self) -> np.ndarray:
        pairs = zip(self.system.thresholds, self.model.signed_species, strict=True)
        return np.array([math.log(x) if x > 0 and not signed else -math.inf for x, signed in pairs])

    def _options(self, call: _Call) -> FlowOptions:
        settings, recorders, floors = self.settings, call.recorders, self.floors()
        thresholds = self.threshold_levels()
        if not (recorders.crossings or self.system.absorbing):
            thresholds[:] = -math.inf
        return FlowOptions(
            **vars(recorders),
            rtol=call.rtol,
            signed_floor=settings.atol / settings.rtol,
            floors=np.array(floors + [PERTURBATION_FLOOR] * len(floors)),
            thresholds=thresholds,
            max_steps=settings.max_steps or DEFAULT_STEPS,
            steps_per_stop=0 if settings.max_steps else DEFAULT_STEPS_PER_STOP,
            changes_over=self._is_auto,
            is_progress=call.is_progress,
            is_under_way=settings.is_under_way,
            sample_count=len(recorders.times),
            sample_times=np.array(recorders.times, float),
            strobe_count=recorders.strobes,
            firing_count=recorders.firings,
            noise_step=settings.noise_step or 0.0,
            keys=np.array([_key(settings.seed, place) for place in self.model.places], np.int64),
        )


def _key(seed: int, place: str) -> int:
    """The 64 bits that set the random numbers of one place apart."""
    digest = hashlib.sha256(f"{seed} {place}".encode()).digest()
    return int.from_bytes(digest[:8], "little", signed=True)


def strobes_in_order(results: Arrays, count: int) -> np.ndarray:
    """The last `count` states in the ring of strobes: the latest last, and missing ones first."""
    ring = results["strobe_ring"]
    order = (results["strobes_taken"][:, None] + np.arange(-count, 0)) % ring.shape[1]
    strobes = ring[np.arange(len(ring))[:, None], order]
    return np.where(results["pulses_ceased"][:, None, None], np.nan, strobes)
