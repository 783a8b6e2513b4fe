"""Writing a cell's summaries to the results, which `layout/results.py` declares."""

import math

from kernels.integrator.rows import OK, PENDING, START, levels, time_of
from kernels.integrator.summaries.growth import cycle_time, growth_rate, has_ceased, tendency
from kernels.integrator.summaries.record import abundance, write_states
from kernels.layout.constants import CELLS_DONE
from kernels.layout.events import TRIGGERED
from kernels.layout.work import Work
from kernels.vectors.routines import routine

SHARE_OF_THE_WINDOW = 0.3  # one cycle covers a third of any window that holds no more


@routine
def write_summaries(w: Work, lane: int, species: int) -> None:
    """Write the results that describe one species."""
    out, summary, entry = w.results, w.summary, w.cell[lane] * w.model.species + species
    least = abundance(w, species, summary.minimum[species, lane])
    recent = abundance(w, species, summary.peak[species, lane])
    greatest = max(recent, abundance(w, species, summary.earlier_peak[species, lane]))
    average = summary.area[species, lane] / (w.run.end[lane] - w.window.start[lane])
    out.minimum[entry], out.maximum[entry], out.recent_maximum[entry] = least, greatest, recent
    out.average[entry] = min(max(average, least), greatest)
    level = levels(w, species)[START, lane]
    out.lowest[entry] = abundance(w, species, min(summary.lowest[species, lane], level))
    if summary.began_absent[species, lane]:
        out.lowest[entry], out.trough[entry] = 0.0, out.lowest[entry]
    if not w.model.signed_species[species]:
        out.first_below[entry] = summary.first_below[species, lane]
        if level < w.options.thresholds[species]:
            out.extinction_time[entry] = summary.last_fall[species, lane]
        out.growth_rate[entry] = growth = growth_rate(w, lane, species)
        out.tendency[entry] = tendency(w, lane, growth)


@routine
def write_cycles(w: Work, lane: int) -> None:
    """Write the time between firings. Clear a strobe whose pulses have all ceased."""
    cell, pulses, is_over = w.cell[lane], w.model.named_pulses, w.model.named_pulses > 0
    for pulse in range(pulses):
        is_triggered = w.model.schedule[pulse] == TRIGGERED
        is_over &= is_triggered and has_ceased(w, lane, pulse)
        if is_triggered:
            w.results.cycle_time[cell * pulses + pulse] = cycle_time(w, lane, pulse)
    size = w.options.strobe_count * w.model.states
    for entry in range(cell * size, (cell + 1) * size if is_over else 0):
        w.results.strobe[entry] = math.nan


@routine
def write_lyapunov(w: Work, lane: int) -> None:
    """Write the Lyapunov exponent, and the perturbation's growth in each half of the window."""
    blocks, sizes, cell = int(w.window.blocks[lane]), w.summary.mark_log_growth, w.cell[lane]
    start, middle, end = sizes[0, lane], sizes[blocks // 2, lane], sizes[blocks, lane]
    span = w.run.end[lane] - w.window.marks[0, lane]
    exponent = (end - start) / span
    for pulse in range(w.model.named_pulses if w.run.period[lane] == 0 else 0):
        # Its size swings within a cycle that the state sets off, so take whole ones.
        length = cycle_time(w, lane, pulse) * w.firings.cycles[pulse, lane]
        if w.model.schedule[pulse] == TRIGGERED and length > SHARE_OF_THE_WINDOW * span:
            growth = w.firings.last_size[pulse, lane] - w.firings.first_size[pulse, lane]
            exponent = growth / length
    w.results.lyapunov[cell] = exponent if end > -math.inf else -math.inf
    w.results.log_growth[2 * cell] = middle - start
    w.results.log_growth[2 * cell + 1] = end - middle


@routine
def write_results(w: Work, lane: int) -> None:
    """Write a cell's results."""
    cell, model = w.cell[lane], w.model
    w.results.status[cell], w.results.end_time[cell] = OK, w.run.end[lane]
    write_states(w, w.step.y, lane, w.results.final, cell)
    for species in range(model.species):
        write_summaries(w, lane, species)
    for index in range(model.integrals):
        total = w.summary.total[model.species + index, lane]
        w.results.integral[cell * model.integrals + index] = total
    for pulse in range(model.named_pulses):
        w.results.pulse_count[cell * model.named_pulses + pulse] = (
            w.schedules.fired[pulse, lane]
            - w.schedules.passed[pulse, lane]
            + w.cycles.periods_left_out[lane]
        )
    if model.triggers:
        write_cycles(w, lane)
    if model.dynamic > model.states:
        write_lyapunov(w, lane)


@routine
def write_status(w: Work, lane: int) -> None:
    """Write how a lane's cell ended. One that is left pending waits for the stiff solver."""
    cell = w.cell[lane]
    if w.results.status[cell] != OK:
        w.results.status[cell] = int(w.status[lane])
        w.results.failed_at[cell] = time_of(w, lane)
    w.signals[CELLS_DONE] += w.options.counts and w.results.status[cell] != PENDING
