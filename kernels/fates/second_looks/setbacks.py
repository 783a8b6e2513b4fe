"""Testing that a guild which keeps coming back would also do so from a worse trough.

Irregular swings may go on for a long time, and then one takes a species below its critical mass.
So each such guild is started again from its lowest snapshot, but lower still.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from kernels.codes import Behaviour, Doubt, FollowUp, Status
from kernels.fates.clocks import Cells, Clocks
from kernels.fates.second_looks.community import Community
from kernels.flow.batch import Arrays, joined
from kernels.flow.flow import Flow
from kernels.flow.recorders import Recorders
from kernels.monitor import Monitor

# The setback, as a share of the range of ln abundance, after this many periods or snapshots. It
# shrinks with the root of their number, as more of the troughs have then been seen.
_SETBACK, _USUAL_CYCLES = 0.3, 64
_INTERVALS = 16  # of the snapshots, in which it must be back
_RECOVERY = Recorders(window=0.75, extrema=True)
_WORTH_A_CALL = 1000  # cells: a call of the integrator costs as much as a hundred short runs


class _Trial(NamedTuple):
    """Some cells with one guild set back."""

    cells: np.ndarray
    core: list[int]
    batch: Cells
    setback: np.ndarray


def withdraw_unless_resilient(
    flow: Flow,
    community: Community,
    clocks: Clocks,
    batch: Cells,
    results: Arrays,
    monitor: Monitor,
) -> None:
    """Withdraw the evidence that rests on a recurring guild which fails to recover."""
    for trials in _together(_trials(community, clocks, batch, results)):
        found = flow.run(joined([trial.batch for trial in trials]), _RECOVERY, monitor)
        peaks = np.where(found["status"][:, None] == Status.OK, found["maximum"], np.nan)
        for cells, core, _, setback in trials:
            species = community.species_with(core)
            peak, peaks = peaks[: len(cells), species], peaks[len(cells) :]
            halfway = results["peak_low"][cells][:, species] * np.exp(-setback / 2)[:, None]
            unrecovered = cells[~(peak >= halfway).all(axis=1)]
            community.withdraw(results, unrecovered, core, Doubt.UNSTABLE)
            results["follow_ups"][unrecovered] |= FollowUp.WITHDRAWN


def _trials(
    community: Community, clocks: Clocks, batch: Cells, results: Arrays
) -> Iterator[_Trial]:
    """A trial for each guild that recurs in some cells."""
    chosen = np.flatnonzero(results["follow_ups"] & FollowUp.RECURRED)
    for among, feeding in community.by_feeding(batch[chosen]):
        cores = np.array(feeding.cores)
        for first in np.unique(cores).tolist():
            core, cells = np.flatnonzero(cores == first).tolist(), chosen[among]
            cells = cells[(results["behaviour"][cells][:, core] == Behaviour.RECURRING).any(axis=1)]
            if len(cells) and community.species_with(core) and feeding.guild_of([first]):
                yield _Trial(cells, core, *_set_back(clocks, batch[cells], results, cells, core))


def _together(trials: Iterable[_Trial]) -> Iterator[list[_Trial]]:
    """Group the trials that are too small to be worth a call of the integrator each."""
    group: list[_Trial] = []
    for trial in trials:
        group.append(trial)
        if sum(len(member.cells) for member in group) >= _WORTH_A_CALL:
            yield group
            group = []
    if group:
        yield group


def _set_back(
    clocks: Clocks, batch: Cells, results: Arrays, cells: np.ndarray, core: list[int]
) -> tuple[Cells, np.ndarray]:
    """The cells at the lowest snapshot of some states, with those lowered further, and by what."""
    times, rows = results["snapshot_times"][cells], np.arange(len(cells))
    is_taken, end = ~np.isnan(times), results["end_time"][cells]
    span, intervals = np.nanmax(times, axis=1) - times[:, 0], is_taken.sum(axis=1) - 1
    size = reduce(np.maximum, (results["snapshot_levels"][cells, :, state] for state in core))
    is_present = is_taken & np.isfinite(size)  # where it is gone, it cannot be set back
    lowest = np.where(is_present, size, np.inf).argmin(axis=1)
    with np.errstate(invalid="ignore"):
        spread = (size - size[rows, lowest, None]).max(axis=1, where=is_present, initial=0.0)
    period, extension = batch.clock.period, end / batch.clock.scale
    with np.errstate(divide="ignore"):
        cycles = np.where(period > 0, span / period, intervals * extension)
    setback = _SETBACK * spread * np.sqrt(np.minimum(_USUAL_CYCLES / cycles, 1))
    levels = results["snapshot_levels"][cells, lowest]
    levels[:, core] -= setback[:, None]
    length = span * np.minimum(_INTERVALS / intervals, 1)
    restarted = clocks.restarted(batch.timed(end=times[rows, lowest]), levels, length)
    return restarted.timed(scale=end), setback
