"""Writing a cell's summaries to the results, which `layout/results.py` declares."""

import math

from kernels.fates.tendency import Measurements, trend
from kernels.integrator.rows import OK, PENDING, START, levels
from kernels.integrator.summaries.record import abundance, write_states
from kernels.layout.constants import BLOCKS, CELLS_DONE
from kernels.layout.work import Work
from kernels.vectors.lanes import routine


@routine
def measure(w: Work, lane: int, species: int) -> Measurements:
    """Gather what a species' tendency is judged from."""
    return Measurements(
        lane=lane,
        blocks=int(w.window.blocks[lane]),
        marks=w.window.marks,
        levels=w.summary.mark_level + species * (BLOCKS + 1),
        means=w.summary.block_mean + species * BLOCKS,
        minimum=w.summary.minimum[species, lane],
        peak=w.summary.peak[species, lane],
        earlier_peak=w.summary.earlier_peak[species, lane],
        has_period=w.schedules.longest[lane] >= 0,
        rtol=w.options.rtol,
    )


@routine
def write_summaries(w: Work, lane: int, species: int) -> None:
    """Write the results that describe one species."""
    out, summary, entry = w.results, w.summary, w.cell[lane] * w.model.species + species
    least = abundance(w, species, summary.minimum[species, lane])
    recent = abundance(w, species, summary.peak[species, lane])
    greatest = max(recent, abundance(w, species, summary.earlier_peak[species, lane]))
    average = summary.area[species, lane] / (w.options.end - w.window.start[lane])
    out.minimum[entry], out.maximum[entry], out.recent_maximum[entry] = least, greatest, recent
    out.average[entry] = min(max(average, least), greatest)
    out.lowest[entry] = abundance(w, species, summary.lowest[species, lane])
    if not w.model.signed_species[species]:
        out.first_below[entry] = summary.first_below[species, lane]
        if levels(w, species)[START, lane] < w.options.thresholds[species]:
            out.extinction_time[entry] = summary.last_fall[species, lane]
        out.tendency[entry], out.growth_rate[entry] = trend(measure(w, lane, species), w.scratch)


@routine
def write_lyapunov(w: Work, lane: int) -> None:
    """Write the Lyapunov exponent, and the perturbation's growth in each half of the window."""
    blocks, sizes, cell = int(w.window.blocks[lane]), w.summary.mark_log_growth, w.cell[lane]
    start, middle, end = sizes[0, lane], sizes[blocks // 2, lane], sizes[blocks, lane]
    span = w.options.end - w.window.marks[0, lane]
    w.results.lyapunov[cell] = (end - start) / span if end > -math.inf else -math.inf
    w.results.log_growth[2 * cell] = middle - start
    w.results.log_growth[2 * cell + 1] = end - middle


@routine
def write_results(w: Work, lane: int) -> None:
    """Write a cell's results, once."""
    cell, model = w.cell[lane], w.model
    if w.results.status[cell] == OK:
        return
    w.results.status[cell] = OK
    write_states(w, w.step.y, lane, w.results.final, cell)
    for species in range(model.species):
        write_summaries(w, lane, species)
    for index in range(model.integrals):
        total = w.summary.total[model.species + index, lane]
        w.results.integral[cell * model.integrals + index] = total
    for pulse in range(model.named_pulses):
        w.results.pulse_count[cell * model.named_pulses + pulse] = (
            w.schedules.fired[pulse, lane] + w.cycles.periods_left_out[lane]
        )
    if model.dynamic > model.states:
        write_lyapunov(w, lane)


@routine
def write_status(w: Work, lane: int) -> None:
    """Write how a lane's cell ended. One that is left pending goes to a stiff solver."""
    cell = w.cell[lane]
    if w.results.status[cell] != OK:
        w.results.status[cell] = int(w.status[lane])
    w.signals[CELLS_DONE] += w.results.status[cell] != PENDING
