"""Starting a cell in a lane, taking one up again, and completing one."""

import math

from kernels.integrator.checkpoints import restore_checkpoint, save_checkpoint
from kernels.integrator.events.schedules import start_schedules
from kernels.integrator.events.tables import start_tables
from kernels.integrator.recorders.cycles import start_cycles
from kernels.integrator.recorders.gains import plan_gains, start_gains
from kernels.integrator.recorders.perturbation import start_perturbation
from kernels.integrator.recorders.results import write_results
from kernels.integrator.recorders.snapshots import plan_snapshots, update_snapshots
from kernels.integrator.recorders.window import plan_window, update_window
from kernels.integrator.rows import (
    INVALID_PARAMETERS,
    OK,
    end_cell,
    integrands,
    is_population,
    time_of,
)
from kernels.integrator.stepping.cancellation import start_cancellation
from kernels.integrator.stepping.changeover import start_solver
from kernels.integrator.stepping.progress import CHECK_STEPS
from kernels.layout.constants import CELLS_DONE, CELLS_TAKEN, INSTANT
from kernels.layout.problem import CLOCK_FIELDS
from kernels.layout.work import WithRecorders, Work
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
def reset_lane(w: WithRecorders, lane: int) -> None:
    """Clear the counters and summaries that the lane's last cell left."""
    control, recording, summary = w.control, w.recording, w.summary
    control.errors[lane] = 0.0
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
        w.totals.signed[index, lane] = w.totals.unsigned[index, lane] = 0.0
    for species in range(w.model.species):
        # Unless it is wanted, nothing can beat this record, so no trough is sought for it.
        summary.lowest[species, lane] = math.inf if w.options.crossings else -math.inf
        summary.first_below[species, lane] = summary.last_fall[species, lane] = math.nan
    for i in range(w.model.states):
        w.step.is_lost[i, lane] = 0.0
    for pulse in range(w.model.named_pulses):
        w.firings.longest_wait[pulse, lane] = math.nan


@routine
def load_clock(w: Work, lane: int) -> None:
    for row in range(CLOCK_ROWS):
        w.run.clock[row, lane] = w.cells.clocks[row * w.cells.count + w.cell[lane]]
    w.run.instant[lane] = INSTANT * max(w.run.end[lane], w.run.scale[lane])
    w.is_done[lane] = w.is_complete[lane] = 0.0


@routine
def load_cell(w: Work, lane: int) -> None:
    """Give a lane its cell's constants and first state."""
    cell, cells = w.cell[lane], w.cells
    for row in range(w.model.constants):
        w.p[row, lane] = cells.prepared[row, cell % WIDTH]
    given = w.model.dynamic if w.options.tangents else w.model.states
    for i in range(w.model.states, given):
        w.step.y[i, lane] = cells.levels[cell * given + i]
    for i in range(w.model.states):
        value = w.p[w.model.initial_row + i, lane]
        if w.has_levels:
            value = cells.levels[cell * given + i]
            value = math.exp(value) if is_population(w, i) and not w.model.logarithmic[i] else value
        w.step.y[i, lane] = w.step.trial[i, lane] = value


@routine
def start_afresh(w: Work, lane: int) -> None:
    load_cell(w, lane)
    reset_lane(w, lane)
    start_solver(w, lane)
    start_cancellation(w, lane)
    start_perturbation(w, lane)
    start_schedules(w, lane)
    start_cycles(w, lane)
    start_gains(w, lane)
    plan_window(w, lane)
    plan_gains(w, lane)
    plan_snapshots(w, lane)


@routine
def resume(w: Work, lane: int) -> None:
    """Take a cell up where it stopped, before that moment's pulses, and give it a new window."""
    restore_checkpoint(w, lane)
    if w.options.steps_per_stop:  # a limit that the user has set is for the whole run
        further = (w.run.end[lane] - time_of(w, lane)) / w.run.scale[lane]
        w.control.allowance[lane] += w.options.max_steps * further
    w.cycles.holds_to_end[lane] = 0.0
    plan_window(w, lane)
    plan_gains(w, lane)
    plan_snapshots(w, lane)
    update_snapshots(w, lane)
    update_window(w, lane)
    start_tables(w, lane)  # they may have been laid out again, for a longer run


@routine
def start_next_cell(w: Work, lane: int) -> None:
    """Start the next valid cell in this lane, or leave the lane empty."""
    w.cell[lane], cells = -1, w.cells
    while w.cell[lane] < 0 and w.signals[CELLS_TAKEN] < cells.count:
        cell = w.signals[CELLS_TAKEN]
        w.signals[CELLS_TAKEN] = cell + 1
        if cell % WIDTH == 0 and not cells.resumes:
            prepare_group(w, cell)
        if cells.resumes or cells.prepared[w.model.valid_row, cell % WIDTH]:
            w.cell[lane] = cell
        else:
            w.results.status[cell], w.results.solver[cell] = INVALID_PARAMETERS, w.solver.code
            w.signals[CELLS_DONE] += w.options.is_progress
    if w.cell[lane] < 0:
        return
    load_clock(w, lane)
    if cells.resumes:
        resume(w, lane)
    else:
        start_afresh(w, lane)


@routine
def complete_cell(w: Work, lane: int) -> None:
    """Write the results of a cell whose window is complete."""
    write_results(w, lane)
    if w.options.checkpoints and not w.cycles.periods_left_out[lane]:
        save_checkpoint(w, lane)
    w.is_complete[lane] = 1.0
    w.control.allowance[lane] = math.inf  # it is ok now, so its samples must be finished
    if not (w.options.sample_count or w.options.strobe_count or w.options.firing_count):
        end_cell(w, lane, OK)  # with something to record, it runs on to the end
