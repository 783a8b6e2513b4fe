"""The window, and the marks that cut it into blocks of whole pulse periods."""

import math

from kernels.codegen.pulses import EVERY, FIRST
from kernels.integrator.recorders.cycles import repeats_to_the_end
from kernels.integrator.recorders.gains import ROUNDING, begin_gains
from kernels.integrator.recorders.perturbation import log_perturbation_size
from kernels.integrator.rows import START, levels, slopes, time_of
from kernels.layout.constants import BLOCKS
from kernels.layout.work import WithRecorders
from kernels.vectors.routines import routine

FEWEST_PERIODS = 2  # in the window, so that there are two blocks to compare
MOVING = 1e-4  # of the fastest species' speed: a slower one has all but settled


@routine
def plan_window(w: WithRecorders, lane: int) -> None:
    """Set a cell's window and marks, in whole periods of its slowest periodic pulse."""
    end, window = w.run.end[lane], w.window
    window.next_mark[lane] = window.is_open[lane] = w.totals.has_species[lane] = 0.0
    window.is_closing[lane] = 0.0
    for species in range(w.model.species):  # until it opens, nothing can beat these records
        w.summary.minimum[species, lane], w.summary.peak[species, lane] = -math.inf, math.inf
    for pulse in range(w.model.named_pulses):
        w.firings.first[pulse, lane], w.firings.cycles[pulse, lane] = math.nan, 0.0
    if not w.options.window:  # it opens and closes at the end
        window.start[lane] = window.marks[0, lane] = end
        window.blocks[lane] = 0.0
        return
    left = end - time_of(w, lane)
    length = min(w.options.window * (end - w.run.start[lane]), left)
    period, periods = length / BLOCKS, float(BLOCKS)
    if w.schedules.longest[lane] >= 0:
        row = w.model.schedule_bounds[int(w.schedules.longest[lane])]
        every, first = w.p[row + EVERY, lane], w.p[row + FIRST, lane]
        length = min(max(math.ceil(length / every - ROUNDING), FEWEST_PERIODS) * every, left)
        period, periods = every, float(math.floor(length / every + ROUNDING))
        # Each block must hold a pulse, which one that starts at time 0 may lack.
        if end - periods * every <= w.run.instant[lane] < first:
            periods -= 1
        if periods < 1:
            period, periods = length / BLOCKS, float(BLOCKS)
    blocks = int(min(periods, BLOCKS))
    for mark in range(blocks + 1):
        window.marks[mark, lane] = (
            end - math.floor(periods * (blocks - mark) / blocks + 0.5) * period
        )
    window.blocks[lane], window.start[lane] = blocks, end - length


@routine
def next_window_stop(w: WithRecorders, lane: int) -> float:
    """When the window opens, or else its next mark."""
    if not w.window.is_open[lane]:
        return w.window.start[lane]
    return w.window.marks[int(w.window.next_mark[lane]), lane]


@routine
def begin_peak(w: WithRecorders, lane: int, species: int) -> float:
    """Seek a species' peak afresh, and return the one so far."""
    summary, peak = w.summary, w.summary.peak[species, lane]
    summary.closing_peak[species, lane] = max(summary.closing_peak[species, lane], peak)
    summary.peak[species, lane] = -math.inf
    return peak


@routine
def begin_closing(w: WithRecorders, lane: int) -> None:
    """Start the closing stretch, which need not fit the window's blocks."""
    w.window.is_closing[lane] = 1.0
    for species in range(w.model.species):
        w.summary.before_closing[species, lane] = begin_peak(w, lane, species)
        w.summary.closing_peak[species, lane] = -math.inf


@routine
def block_peak(w: WithRecorders, lane: int, species: int) -> float:
    """A species' highest level in the present block."""
    return max(w.summary.peak[species, lane], w.summary.before_closing[species, lane])


@routine
def choose_strobed_species(w: WithRecorders, lane: int) -> None:
    """Choose whose peaks to strobe by, where there are no pulses: the first species that moves."""
    fastest, strobed = 0.0, 0
    for species in range(w.model.species - 1, -1, -1):
        speed = abs(slopes(w, species)[START, lane])
        if not w.model.signed_species[species]:
            speed *= math.exp(levels(w, species)[START, lane])
        fastest = speed if speed > fastest else fastest
        strobed = species if speed > MOVING * fastest else strobed
    w.recording.strobed_species[lane] = strobed


@routine
def open_window(w: WithRecorders, lane: int) -> None:
    """Start the summaries that describe the window."""
    w.window.is_open[lane], w.totals.has_species[lane] = 1.0, w.options.averages
    for species in range(w.model.species):
        begin_peak(w, lane, species)
        w.summary.minimum[species, lane] = math.inf
        w.summary.earlier_peak[species, lane] = w.summary.before_closing[species, lane] = -math.inf
        w.totals.signed[species, lane] = w.totals.unsigned[species, lane] = 0.0
        w.summary.area[species, lane] = 0.0
    if w.options.strobe_count and not w.model.named_pulses:
        choose_strobed_species(w, lane)


@routine
def pass_mark(w: WithRecorders, lane: int) -> None:
    """Close a block. Levels are read before any pulse, as they are at the end of the run."""
    summary, mark = w.summary, int(w.window.next_mark[lane])
    for species in range(w.model.species):
        summary.mark_level[species * (BLOCKS + 1) + mark, lane] = levels(w, species)[START, lane]
        if mark > 0:
            length = w.window.marks[mark, lane] - w.window.marks[mark - 1, lane]
            summary.block_mean[species * BLOCKS + mark - 1, lane] = (
                w.totals.signed[species, lane] / length
            )
        summary.area[species, lane] += w.totals.signed[species, lane]
        w.totals.signed[species, lane] = w.totals.unsigned[species, lane] = 0.0
    if w.model.dynamic > w.model.states:
        summary.mark_log_growth[mark, lane] = log_perturbation_size(w, lane)
    w.window.next_mark[lane] = mark + 1


@routine
def repeat_block(w: WithRecorders, lane: int) -> None:
    """Make every block to come like the one just closed."""
    summary, closed, marks = w.summary, int(w.window.next_mark[lane]) - 1, w.window.marks
    for species in range(w.model.species):
        level, mean = (
            summary.mark_level + species * (BLOCKS + 1),
            summary.block_mean + species * BLOCKS,
        )
        for block in range(closed, int(w.window.blocks[lane])):
            level[block + 1, lane], mean[block, lane] = level[closed, lane], mean[closed - 1, lane]
        summary.area[species, lane] += mean[closed - 1, lane] * (
            w.run.end[lane] - marks[closed, lane]
        )


@routine
def update_window(w: WithRecorders, lane: int) -> bool:
    """Open the window or close a block if it is due. Return whether the summaries are complete."""
    window, summary, due = w.window, w.summary, time_of(w, lane) + w.run.instant[lane]
    is_complete = False
    if not w.gains.has_begun[lane] and w.gains.start[lane] <= due:
        begin_gains(w, lane)
    if not window.is_open[lane] and window.start[lane] <= due:
        open_window(w, lane)
    if window.is_open[lane] and next_window_stop(w, lane) <= due:
        pass_mark(w, lane)
        is_complete = window.next_mark[lane] > window.blocks[lane]
        if repeats_to_the_end(w, lane):
            repeat_block(w, lane)
            is_complete = True
        for species in range(0 if is_complete else w.model.species):
            peak = max(begin_peak(w, lane, species), summary.before_closing[species, lane])
            summary.earlier_peak[species, lane] = max(summary.earlier_peak[species, lane], peak)
            summary.before_closing[species, lane] = -math.inf
    window.stop[lane] = next_window_stop(w, lane)
    if (
        not w.gains.has_begun[lane]
        and w.gains.start[lane] < window.stop[lane] - w.run.instant[lane]
    ):
        window.stop[lane] = w.gains.start[lane]
    if not (window.is_closing[lane] or is_complete):
        if w.run.closing[lane] <= due:
            begin_closing(w, lane)
        elif w.run.closing[lane] < window.stop[lane] - w.run.instant[lane]:
            window.stop[lane] = w.run.closing[lane]
    return is_complete
