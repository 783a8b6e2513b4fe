"""Starting a cell in a lane."""

import math

from kernels.integrator.events.schedules import start_schedules
from kernels.integrator.rows import INVALID_PARAMETERS, integrands
from kernels.integrator.stepping.progress import CHECK_STEPS
from kernels.integrator.summaries.cycles import start_cycles
from kernels.integrator.summaries.perturbation import start_perturbation
from kernels.integrator.summaries.window import plan_window
from kernels.layout.constants import CELLS_DONE, CELLS_TAKEN
from kernels.layout.work import Work
from kernels.target import WIDTH
from kernels.vectors.lanes import routine
from kernels.vectors.pointers import call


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
    w.is_done[lane] = w.step.y[w.model.dynamic, lane] = 0.0
    control.steps[lane] = control.restart[lane] = control.is_restarting[lane] = 0.0
    control.stalls[lane] = control.stiffness[lane] = control.checked_time[lane] = 0.0
    control.last_switch[lane] = control.rapid_switches[lane] = control.rapid_firings[lane] = 0.0
    control.allowance[lane], control.until_check[lane] = w.options.max_steps, CHECK_STEPS
    recording.next_sample[lane] = recording.firings[lane] = w.schedules.last_firing[lane] = 0.0
    recording.strobed_species[lane] = -1.0
    control.cuts[lane] = w.switching.is_rebounding[lane] = 0.0
    for index in range(integrands(w)):
        summary.total[index, lane] = summary.unsigned_total[index, lane] = 0.0
    for species in range(w.model.species):
        summary.lowest[species, lane] = math.inf
        summary.first_below[species, lane] = summary.last_fall[species, lane] = math.nan
        # Until the window opens, nothing can beat these records.
        summary.minimum[species, lane], summary.peak[species, lane] = -math.inf, math.inf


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
