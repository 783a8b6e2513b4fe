"""A lane takes a cell, and hands in its results."""

import math

from kernels.integrator.cycles import start_cycles
from kernels.integrator.faults import REVIEW_STEPS
from kernels.integrator.lanes import routine
from kernels.integrator.perturbation import start_perturbation
from kernels.integrator.pointers import call
from kernels.integrator.pulses import start_schedules
from kernels.integrator.record import abundance, write_states
from kernels.integrator.rows import INVALID_PARAMETERS, OK, PENDING, integrands, levels
from kernels.integrator.tableau import START
from kernels.integrator.tendency import trend
from kernels.integrator.window import plan_window
from kernels.layout import CELLS_DONE, CELLS_TAKEN, Work
from kernels.target import WIDTH


@routine
def prepare_group(w: Work, first: int) -> None:
    """Work out the constants of the next WIDTH cells together."""
    cells = w.cells
    for column in range(cells.varying):
        for member in range(WIDTH):
            value = cells.values[column * cells.count + min(first + member, cells.count - 1)]
            cells.inputs[cells.varying_rows[column], member] = value
    call(w.model.setup, (cells.inputs, cells.inputs, cells.prepared))


@routine
def reset_lane(w: Work, lane: int) -> None:
    control, agenda, tally = w.control, w.agenda, w.tally
    w.is_done[lane] = w.step.y[w.model.dynamic, lane] = 0.0
    control.steps[lane] = control.restart[lane] = control.is_restarting[lane] = 0.0
    control.stalls[lane] = control.stiffness[lane] = control.reviewed_time[lane] = 0.0
    control.last_switch[lane] = control.rapid_switches[lane] = control.rapid_firings[lane] = 0.0
    control.allowance[lane], control.until_review[lane] = w.options.max_steps, REVIEW_STEPS
    agenda.next_sample[lane] = agenda.firings[lane] = agenda.last_firing[lane] = 0.0
    agenda.lead[lane] = -1.0
    control.cuts[lane] = w.switching.is_rebounding[lane] = 0.0
    for index in range(integrands(w)):
        tally.total[index, lane] = tally.bulk[index, lane] = 0.0
    for species in range(w.model.species):
        tally.lowest[species, lane] = math.inf
        tally.first_below[species, lane] = tally.last_fall[species, lane] = math.nan
        # Until the window opens, nothing can beat these records.
        tally.minimum[species, lane], tally.peak[species, lane] = -math.inf, math.inf


@routine
def take_cell(w: Work, lane: int) -> None:
    """Start the next valid cell in this lane, or leave the lane empty."""
    w.cell[lane] = -1
    while w.cell[lane] < 0 and w.signals[CELLS_TAKEN] < w.cells.count:
        cell = w.signals[CELLS_TAKEN]
        w.signals[CELLS_TAKEN] = cell + 1
        if cell % WIDTH == 0:
            prepare_group(w, cell)
        if w.cells.prepared[w.model.valid_row, cell % WIDTH]:
            w.cell[lane] = cell
        else:
            w.results.status[cell] = INVALID_PARAMETERS
            w.signals[CELLS_DONE] += 1
    if w.cell[lane] < 0:
        return
    for row in range(w.model.constants):
        w.p[row, lane] = w.cells.prepared[row, w.cell[lane] % WIDTH]
    for i in range(w.model.states):
        w.step.y[i, lane] = w.step.trial[i, lane] = w.p[w.model.initial_row + i, lane]
    reset_lane(w, lane)
    start_perturbation(w, lane)
    start_schedules(w, lane)
    start_cycles(w, lane)
    plan_window(w, lane)


@routine
def write_summaries(w: Work, lane: int, species: int) -> None:
    out, tally, entry = w.results, w.tally, w.cell[lane] * w.model.species + species
    least = abundance(w, species, tally.minimum[species, lane])
    recent = abundance(w, species, tally.peak[species, lane])
    greatest = max(recent, abundance(w, species, tally.earlier_peak[species, lane]))
    average = tally.area[species, lane] / (w.options.end - w.agenda.window_start[lane])
    out.minimum[entry], out.maximum[entry], out.recent_maximum[entry] = least, greatest, recent
    out.average[entry] = min(max(average, least), greatest)
    out.lowest[entry] = abundance(w, species, tally.lowest[species, lane])
    if not w.model.signed_species[species]:
        out.first_below[entry] = tally.first_below[species, lane]
        if levels(w, species)[START, lane] < w.options.thresholds[species]:
            out.extinction_time[entry] = tally.last_fall[species, lane]
        out.tendency[entry], out.growth_rate[entry] = trend(w, lane, species)


@routine
def write_stretch(w: Work, lane: int) -> None:
    blocks, stretch, entry = int(w.agenda.blocks[lane]), w.tally.mark_stretch, 3 * w.cell[lane]
    start, middle, end = stretch[0, lane], stretch[blocks // 2, lane], stretch[blocks, lane]
    span = w.options.end - w.agenda.marks[0, lane]
    w.results.stretch[entry] = (end - start) / span if end > -math.inf else -math.inf
    w.results.stretch[entry + 1], w.results.stretch[entry + 2] = middle - start, end - middle


@routine
def hand_in(w: Work, lane: int) -> None:
    """Write a cell's results, once."""
    cell, model = w.cell[lane], w.model
    if w.results.status[cell] == OK:
        return
    w.results.status[cell] = OK
    write_states(w, w.step.y, lane, w.results.final, cell)
    for species in range(model.species):
        write_summaries(w, lane, species)
    for index in range(model.integrals):
        w.results.integral[cell * model.integrals + index] = w.tally.total[
            model.species + index, lane
        ]
    for pulse in range(model.named_pulses):
        w.results.pulse_count[cell * model.named_pulses + pulse] = (
            w.agenda.fired[pulse, lane] + w.cycles.periods_left_out[lane]
        )
    if model.dynamic > model.states:
        write_stretch(w, lane)


@routine
def release(w: Work, lane: int) -> None:
    """Note how a lane's cell ended. One that is left pending will be done again by LSODA."""
    cell = w.cell[lane]
    if w.results.status[cell] != OK:
        w.results.status[cell] = int(w.status[lane])
    w.signals[CELLS_DONE] += w.results.status[cell] != PENDING
