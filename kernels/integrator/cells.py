"""Starting a cell in a lane, and letting one run on."""

import math

from kernels.batch import CLOCK_FIELDS
from kernels.integrator.events.schedules import start_schedules
from kernels.integrator.rows import INVALID_PARAMETERS, integrands, is_population
from kernels.integrator.stepping.cancellation import start_cancellation
from kernels.integrator.stepping.changeover import start_solver
from kernels.integrator.stepping.progress import CHECK_STEPS
from kernels.integrator.summaries.cycles import start_cycles
from kernels.integrator.summaries.history import plan_history, update_history
from kernels.integrator.summaries.perturbation import start_perturbation
from kernels.integrator.summaries.window import plan_window, update_window
from kernels.layout.constants import CELLS_DONE, CELLS_TAKEN, INSTANT, LONGER, SHORTEST_EXTENSION
from kernels.layout.work import Work
from kernels.target import WIDTH
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine

CLOCK_ROWS = len(CLOCK_FIELDS)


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
    """Clear the counters and summaries that the lane's last cell left."""
    control, recording, summary = w.control, w.recording, w.summary
    w.is_done[lane] = w.history.error[lane] = 0.0
    w.step.y[w.model.dynamic, lane] = start = w.run.start[lane]
    control.steps[lane] = control.restart[lane] = control.is_restarting[lane] = 0.0
    control.checked_time[lane] = control.last_switch[lane] = w.schedules.last_firing[lane] = start
    control.stalls[lane] = 0.0
    control.rapid_switches[lane] = control.rapid_firings[lane] = 0.0
    control.allowance[lane], control.until_check[lane] = w.options.max_steps, CHECK_STEPS
    recording.next_sample[lane] = recording.firings[lane] = 0.0
    recording.strobed_species[lane] = -1.0
    control.cuts[lane] = w.switching.is_rebounding[lane] = 0.0
    for index in range(integrands(w)):
        summary.total[index, lane] = summary.unsigned_total[index, lane] = 0.0
    for species in range(w.model.species):
        summary.lowest[species, lane] = math.inf
        summary.first_below[species, lane] = summary.last_fall[species, lane] = math.nan
    for i in range(w.model.states):
        w.history.is_lost[i, lane] = 0.0
    for pulse in range(w.model.named_pulses):
        w.firings.longest_wait[pulse, lane] = math.nan


@routine
def load_cell(w: Work, lane: int) -> None:
    """Give a lane its cell's constants, clock and first state."""
    cell, cells = w.cell[lane], w.cells
    for row in range(w.model.constants):
        w.p[row, lane] = cells.prepared[row, cell % WIDTH]
    for row in range(CLOCK_ROWS):
        w.run.clock[row, lane] = cells.clocks[row * cells.count + cell]
    w.run.instant[lane] = INSTANT * max(w.run.end[lane], w.run.scale[lane])
    for i in range(w.model.states):
        value = w.p[w.model.initial_row + i, lane]
        if cells.has_levels:
            value = cells.levels[cell * w.model.states + i]
            value = math.exp(value) if is_population(w, i) and not w.model.logarithmic[i] else value
        w.step.y[i, lane] = w.step.trial[i, lane] = value


@routine
def start_next_cell(w: Work, lane: int) -> None:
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
            w.results.status[cell], w.results.solver[cell] = INVALID_PARAMETERS, w.solver.code
            w.signals[CELLS_DONE] += w.options.counts
    if w.cell[lane] < 0:
        return
    load_cell(w, lane)
    reset_lane(w, lane)
    start_solver(w, lane)
    start_cancellation(w, lane)
    start_perturbation(w, lane)
    start_schedules(w, lane)
    start_cycles(w, lane)
    plan_window(w, lane)
    plan_history(w, lane)


@routine
def run_on(w: Work, lane: int) -> None:
    """Give a cell that is undecided at its end a later one."""
    run, before = w.run, w.run.end[lane]
    length = LONGER * (before - run.start[lane])
    is_last = run.start[lane] + SHORTEST_EXTENSION * length > run.longest[lane]
    run.end[lane] = end = run.longest[lane] if is_last else run.start[lane] + length
    run.instant[lane] = INSTANT * max(end, run.scale[lane])
    if w.options.steps_per_stop:  # a limit that the user has set is for the whole run
        w.control.allowance[lane] += w.options.max_steps * (end - before) / run.scale[lane]
    w.cycles.holds_to_end[lane] = 0.0
    plan_window(w, lane)
    plan_history(w, lane)
    update_history(w, lane)
    update_window(w, lane)
