"""Running cells with snapshots, weighing their evidence, and running on while it is lacking."""

import ctypes
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.fates.bounds.operations import CHANGE_SIZE, GIVEN, ROW
from kernels.fates.bounds.tape import Tape
from kernels.fates.clocks import Cells, extended
from kernels.fates.equations import add_equations
from kernels.fates.layout import (
    SERIES_ROWS,
    Bounds,
    Criteria,
    Equations,
    Findings,
    Judging,
    Times,
    Verdicts,
    snapshot_noise,
)
from kernels.flow.allocation import snapshot_columns
from kernels.flow.batch import Arrays, join, joined, take, widened
from kernels.flow.checkpoints import Checkpoints
from kernels.flow.flow import Flow
from kernels.flow.recorders import Recorders
from kernels.layout.recorders import SNAPSHOTS
from kernels.layout.results import OUTPUTS, Results
from kernels.machine import parts
from kernels.memory import Integers, rows
from kernels.monitor import Monitor
from kernels.settings import KernelSettings
from kernels.structure.inflows import arbitrary
from kernels.structure.rare import RARE_STATE
from kernels.system import System
from kernels.target import WIDTH

_ENTRY = "kernels.fates.evidence.verdict.write_verdicts"
EVIDENCE = parts.Part("evidence", entries=(_ENTRY,))
_BLOCK_BYTES, _MOST_IN_A_BLOCK = 2**25, 8192
_FEWEST_IN_A_BLOCK = 4 * WIDTH  # with fewer, the slowest cell would leave most lanes empty
_CODES = ("evidence", "certainty", "doubt")
_REUSED = ("snapshots", "constants", "window_levels", "final_held", "slack", "last_present")
_ONLY_FOR_EVIDENCE = {name for name, output in OUTPUTS.items() if output.recorder == "snapshots"}
_ONLY_FOR_EVIDENCE -= {"is_lost", "snapshot_interval"}  # which second looks read too


class Precision(NamedTuple):
    """What is wanted of a rare guild's rate, as a share of it."""

    exact: float = 0.0
    statistical: float = 0.0


@dataclass(frozen=True)
class Judged:
    """Some cells, at the end of a stretch of their runs."""

    cells: Cells
    numbers: np.ndarray  # by which a caller knows them, in whatever order they finish
    results: Arrays
    checkpoints: Checkpoints | None  # if any may run on

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Judged":
        checkpoints = self.checkpoints and self.checkpoints[chosen]
        results = take(self.results, chosen)
        return Judged(self.cells[chosen], self.numbers[chosen], results, checkpoints)

    @staticmethod
    def joined(parts: Sequence["Judged"]) -> "Judged":
        if len(parts) == 1:
            return parts[0]
        saved = [part.checkpoints for part in parts if part.checkpoints]
        most = max(part.results.get("snapshot_times", np.zeros((0, 0))).shape[1] for part in parts)
        return Judged(
            joined([part.cells for part in parts]),
            np.concatenate([part.numbers for part in parts]),
            join([_padded(part.results, most) for part in parts]),
            Checkpoints.joined(saved) if saved else None,
        )

    @property
    def can_run_on(self) -> np.ndarray:
        if not self.checkpoints:
            return np.zeros(len(self), bool)
        return (self.checkpoints.used > 0) & (self.cells.clock.end < self.cells.clock.longest)


def _padded(results: Arrays, snapshots: int) -> Arrays:
    """The same results, with room for this many snapshots."""
    names = results.keys() & {"snapshot_times", "snapshot_levels"}
    return results | {name: widened(results[name], snapshots) for name in names}


class Judge:
    """A system's flow, with the compiled rule that reads its snapshots."""

    def __init__(
        self, system: System, settings: KernelSettings, wanted: Recorders | None = None
    ) -> None:
        self._recorders = replace(
            wanted or Recorders(), window=settings.window, extrema=True, snapshots=True, levels=True
        )
        self._saving = replace(self._recorders, checkpoints=True)
        self._tape = Tape()
        extend = partial(add_equations, self._tape)
        with parts.building([EVIDENCE]):
            self.flow = Flow(system, settings, self._recorders, extend=extend)
            address = parts.address(EVIDENCE, parts.entry_symbol(_ENTRY))
        self._write_verdicts = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)
        self._idle: list[tuple[Judging, Arrays]] = []

    @property
    def block_cells(self) -> int:
        """How many cells to weigh at once, so that their snapshots take little memory."""
        size = self.flow.cell_bytes(self._saving)
        return min(max(_BLOCK_BYTES // size, _FEWEST_IN_A_BLOCK), _MOST_IN_A_BLOCK)

    def blocks(self, count: int) -> Iterator[slice]:
        """Cut some cells into blocks of even size, which shrink if the cells' past grows."""
        start = 0
        while True:
            left = count - start
            size = math.ceil(left / max(math.ceil(left / self.block_cells), 1))
            yield slice(start, start + size)
            start += size
            if start == count:
                return

    def weigh(
        self,
        cells: Cells,
        monitor: Monitor,
        precision: Precision = Precision(),  # noqa: B008
        *,
        saves: bool = False,
        resume: Checkpoints | None = None,
        is_progress: bool = False,
        into: Arrays | None = None,
    ) -> Judged:
        """Integrate a block of cells to their `end`, and weigh the evidence there.

        Any result for which `into` has an array is written there.
        """
        try:
            judging, room = self._idle.pop()
        except IndexError:
            judging, room = _allocate(self.flow, self._tape), dict.fromkeys(_REUSED, np.zeros(0))
        recorders = self._saving if saves else self._recorders
        found = self.flow.run(
            cells, recorders, monitor, resume=resume, is_progress=is_progress, into=into, room=room
        )
        judging.most_snapshots = most = int(found["snapshot_count"].max(initial=1))
        verdicts = _no_verdicts(judging.model, len(cells), most)
        for name, array in into.items() if into else ():
            if name in verdicts:
                array[:], verdicts[name] = verdicts[name], array
        times = {name: np.array(getattr(cells.clock, name), float) for name in Times.kinds()}
        judging.count, judging.has_growth_rates = len(cells), recorders.averages
        judging.options.precision, judging.options.noisy_precision = precision
        judging.options.rare_state = int(cells.inputs.get(RARE_STATE, -1))
        judging.flow.point_to_borrowed(found)
        judging.run.point_to_borrowed(times)
        judging.verdicts.point_to_borrowed(verdicts)
        self._write_verdicts(ctypes.addressof(judging))
        self._idle.append((judging, room))
        checkpoints = Checkpoints.taken_from(found) if saves else None
        kept = {name: array for name, array in found.items() if name not in _ONLY_FOR_EVIDENCE}
        return Judged(cells, np.arange(len(cells)), kept | verdicts, checkpoints)

    def run_on(
        self,
        judged: Judged,
        monitor: Monitor,
        precision: Precision = Precision(),  # noqa: B008
    ) -> Judged:
        """Take a block of cells up again for as long as they have run, and weigh them anew."""
        assert judged.checkpoints
        # The costliest go first, so that the lanes all run out of cells at about the same time.
        judged = judged[np.argsort(-judged.checkpoints.steps)]
        longer = extended(judged.cells)
        found = self.weigh(longer, monitor, precision, saves=True, resume=judged.checkpoints)
        return replace(found, numbers=judged.numbers)


def _no_verdicts(model: Equations, count: int, snapshots: int) -> Arrays:
    return {
        **{name: np.zeros((count, model.species), np.int64) for name in _CODES},
        "peak_low": np.full((count, model.species), math.nan),
        "peak_high": np.full((count, model.species), math.nan),
        "rare_rate": np.full((count, 2 * (model.rare_size >= 0)), math.nan),
        "may_change": np.zeros(count, np.int64),
        "follow_ups": np.zeros(count, np.int64),
        "behaviour": np.empty((count, model.states), np.int64),
        "snapshot_times": np.empty((count, snapshots)),
        "snapshot_levels": np.empty((count, snapshots, model.states)),
        "returning_peak": np.empty((count, model.species)),
    }


def _bounds(tape: Tape, states: int, constants: int) -> Bounds:
    lists = {
        name: np.array(rows, np.int64) for name, rows in vars(tape).items() if name != "numbers"
    }
    return Bounds(
        **lists,
        length=(length := len(tape.rows) // ROW),
        numbers=np.array(tape.numbers),
        constants=np.zeros(constants),
        given=np.zeros(CHANGE_SIZE * (1 + GIVEN * states)),
        changes=np.zeros(CHANGE_SIZE * length),
    )


def _allocate(flow: Flow, tape: Tape) -> Judging:
    model, settings = flow.model.layout, flow.settings
    n, series = model.states, rows(2 * SERIES_ROWS)
    findings = {
        name: np.zeros(n, np.int64 if kind is Integers else float)
        for name, kind in Findings.kinds().items()
    }
    return Judging(
        model=Equations(**flow.model.fields, arbitrary=np.array([arbitrary(i) for i in range(n)])),
        options=Criteria.unset(
            rtol=settings.rtol,
            noise=snapshot_noise(settings.rtol),
            is_absorbing=flow.system.absorbing,
            signed_floor=settings.atol / settings.rtol,
            floors=np.array(flow.floors()),
            thresholds=flow.threshold_levels(),
        ),
        count=0,
        most_snapshots=0,
        has_growth_rates=0,
        run=Times.unset(),
        bounds=_bounds(tape, n, model.constants),
        flow=Results.unset(),
        columns=snapshot_columns(model),
        verdicts=Verdicts.unset(),
        prepared_cell=np.zeros(1, np.int64),
        findings=Findings(**findings),
        times=np.zeros(SNAPSHOTS),
        values=series[:SERIES_ROWS],
        peaks=series[SERIES_ROWS:],
        troughs=np.zeros(SNAPSHOTS),
        series=series,
        frequency=np.zeros(model.named_pulses),
        members=4,
        y=n + 1,
        p=model.constants,
        out=n * (2 + model.named_pulses),
        effect=n,
        low=np.zeros(model.species),
        high=np.zeros(model.species),
        evidence=np.zeros(model.species, np.int64),
        is_fading=np.zeros(model.species, np.int64),
    )
