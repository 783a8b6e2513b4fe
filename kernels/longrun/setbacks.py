"""Testing that a guild which keeps coming back would also do so from a worse trough.

Irregular swings may go on for a long time, and then one takes a species below its critical mass.
So each such guild is started again from its lowest snapshot, but lower still.
"""

from dataclasses import replace

import numpy as np

from kernels.batch import Arrays, Batch
from kernels.codes import Course, Lead, Status
from kernels.driver import Driver, Purpose
from kernels.longrun.clocks import Clocks
from kernels.longrun.community import Community
from kernels.monitor import Monitor

# The setback, as a share of the range of ln abundance, after this many periods or snapshots. It
# shrinks with the root of their number, as more of the troughs have then been seen.
_SETBACK, _USUAL_CYCLES = 0.3, 64
_INTERVALS = 16  # of the snapshots, in which it must be back
_RECOVERY = Purpose(judges=False, window=0.75)


def withdraw_the_frail(
    driver: Driver,
    community: Community,
    clocks: Clocks,
    batch: Batch,
    results: Arrays,
    monitor: Monitor,
) -> None:
    """Withdraw the evidence that rests on a recurring guild which fails to recover."""
    chosen = np.flatnonzero(results["leads"] & Lead.RECURRED)
    for among, feeding in community.by_feeding(batch[chosen]):
        cores = np.array(feeding.cores())
        for first in np.unique(cores).tolist():
            core = np.flatnonzero(cores == first)
            species = community.species_with(core.tolist())
            cells = chosen[among]
            cells = cells[(results["course"][cells][:, core] == Course.RECURRING).any(axis=1)]
            if len(cells) and species and feeding.guild_of([first]):
                set_back, setback = _set_back(clocks, batch[cells], results, cells, core)
                found = driver.integrate(set_back, _RECOVERY, monitor)
                halfway = results["peak_low"][cells][:, species] * np.exp(-setback / 2)[:, None]
                is_back = found["maximum"][:, species] >= halfway
                is_frail = ~is_back.all(axis=1) | (found["status"] != Status.OK)
                community.withdraw(results, cells[is_frail], core.tolist())
                results["leads"][cells[is_frail]] |= Lead.FRAIL


def _set_back(
    clocks: Clocks, batch: Batch, results: Arrays, cells: np.ndarray, core: np.ndarray
) -> tuple[Batch, np.ndarray]:
    """The cells at the lowest snapshot of some states, with those lowered further, and by what."""
    times, levels, rows = (
        results["snapshot_times"][cells],
        results["snapshots"][cells],
        np.arange(len(cells)),
    )
    is_taken = ~np.isnan(times)
    size = np.ma.masked_array(levels[:, :, core].max(axis=2), ~is_taken).filled(np.nan)
    size[np.isneginf(size)] = np.inf  # it is gone at such snapshots, and cannot be set back
    lowest = np.nanargmin(size, axis=1)
    spread = np.where(np.isfinite(size), size, -np.inf).max(axis=1) - size[rows, lowest]
    span, intervals = np.nanmax(times, axis=1) - times[:, 0], is_taken.sum(axis=1) - 1
    extension = results["end_time"][cells] / batch.clock.scale
    with np.errstate(divide="ignore"):
        cycles = np.where(batch.clock.period > 0, span / batch.clock.period, intervals * extension)
    setback = (
        _SETBACK * np.nan_to_num(spread, neginf=0) * np.sqrt(np.minimum(_USUAL_CYCLES / cycles, 1))
    )
    start_levels = levels[rows, lowest]
    start_levels[:, core] -= setback[:, None]
    start = clocks.like_the_end(batch.timed(end=times[rows, lowest]).clock)
    stop = start + span * np.minimum(_INTERVALS / intervals, 1)
    timed = batch.timed(start=start, end=stop, longest=stop, scale=results["end_time"][cells])
    return replace(timed, levels=start_levels), setback
