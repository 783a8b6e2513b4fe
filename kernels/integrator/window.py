"""The window, and the marks that cut it into blocks of whole pulse periods."""

import math

from kernels.integrator.cycles import repeats_to_the_end
from kernels.integrator.lanes import routine
from kernels.integrator.perturbation import separation
from kernels.integrator.rows import levels, slopes, time_of
from kernels.integrator.tableau import START
from kernels.layout import BLOCKS, Work

ROUNDING = 1e-9


@routine
def plan_window(w: Work, lane: int) -> None:
    end, agenda = w.options.end, w.agenda
    length = w.options.window * end
    period, periods = length / BLOCKS, float(BLOCKS)
    if agenda.longest[lane] >= 0:
        row = w.model.schedule_bounds[int(agenda.longest[lane])]
        every, first = w.p[row, lane], w.p[row + 1, lane]
        length = min(max(math.ceil(length / every - ROUNDING), 2) * every, end)
        period, periods = every, float(math.floor(length / every + ROUNDING))
        # Each block must hold a pulse, which one that starts at time 0 may lack.
        if end - periods * every <= w.options.instant < first:
            periods -= 1
        if periods < 1:
            period, periods = length / BLOCKS, float(BLOCKS)
    blocks = int(min(periods, BLOCKS))
    for mark in range(blocks + 1):
        agenda.marks[mark, lane] = (
            end - math.floor(periods * (blocks - mark) / blocks + 0.5) * period
        )
    agenda.blocks[lane], agenda.next_mark[lane] = blocks, 0.0
    agenda.window_start[lane], agenda.is_open[lane] = end - length, 0.0


@routine
def next_window_stop(w: Work, lane: int) -> float:
    if not w.agenda.is_open[lane]:
        return w.agenda.window_start[lane]
    return w.agenda.marks[int(w.agenda.next_mark[lane]), lane]


@routine
def choose_lead(w: Work, lane: int) -> None:
    """With no pulses to strobe by, take the peaks of the first species that is on the move."""
    fastest, lead = 0.0, 0
    for species in range(w.model.species - 1, -1, -1):
        speed = abs(slopes(w, species)[START, lane])
        if not w.model.signed_species[species]:
            speed *= math.exp(levels(w, species)[START, lane])
        fastest = speed if speed > fastest else fastest
        lead = species if speed > 1e-4 * fastest else lead
    w.agenda.lead[lane] = lead


@routine
def open_window(w: Work, lane: int) -> None:
    w.agenda.is_open[lane] = 1.0
    for species in range(w.model.species):
        w.tally.minimum[species, lane], w.tally.peak[species, lane] = math.inf, -math.inf
        w.tally.earlier_peak[species, lane] = -math.inf
        w.tally.total[species, lane] = w.tally.bulk[species, lane] = w.tally.area[species, lane] = (
            0.0
        )
    if w.options.strobe_count and not w.model.named_pulses:
        choose_lead(w, lane)


@routine
def pass_mark(w: Work, lane: int) -> None:
    """Close a block. Levels are read before any pulse, as they are at the end of the run."""
    tally, mark = w.tally, int(w.agenda.next_mark[lane])
    for species in range(w.model.species):
        tally.mark_level[species * (BLOCKS + 1) + mark, lane] = levels(w, species)[START, lane]
        if mark > 0:
            length = w.agenda.marks[mark, lane] - w.agenda.marks[mark - 1, lane]
            tally.block_mean[species * BLOCKS + mark - 1, lane] = (
                tally.total[species, lane] / length
            )
        tally.area[species, lane] += tally.total[species, lane]
        tally.total[species, lane] = tally.bulk[species, lane] = 0.0
    if w.model.dynamic > w.model.states:
        tally.mark_stretch[mark, lane] = separation(w, lane)
    w.agenda.next_mark[lane] = mark + 1


@routine
def repeat_block(w: Work, lane: int) -> None:
    """Make every block to come like the one just closed."""
    tally, closed, marks = w.tally, int(w.agenda.next_mark[lane]) - 1, w.agenda.marks
    for species in range(w.model.species):
        level, mean = tally.mark_level + species * (BLOCKS + 1), tally.block_mean + species * BLOCKS
        for block in range(closed, int(w.agenda.blocks[lane])):
            level[block + 1, lane], mean[block, lane] = level[closed, lane], mean[closed - 1, lane]
        tally.area[species, lane] += mean[closed - 1, lane] * (w.options.end - marks[closed, lane])


@routine
def keep_window(w: Work, lane: int) -> bool:
    """Do what the window asks for at a stop, and return whether the summaries are complete."""
    agenda, tally, due = w.agenda, w.tally, time_of(w, lane) + w.options.instant
    is_complete = False
    if not agenda.is_open[lane] and agenda.window_start[lane] <= due:
        open_window(w, lane)
    if agenda.is_open[lane] and next_window_stop(w, lane) <= due:
        pass_mark(w, lane)
        is_complete = agenda.next_mark[lane] > agenda.blocks[lane]
        if repeats_to_the_end(w, lane):
            repeat_block(w, lane)
            is_complete = True
        for species in range(0 if is_complete else w.model.species):
            tally.earlier_peak[species, lane] = max(
                tally.earlier_peak[species, lane], tally.peak[species, lane]
            )
            tally.peak[species, lane] = -math.inf
    agenda.window_stop[lane] = next_window_stop(w, lane)
    return is_complete
