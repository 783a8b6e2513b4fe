"""Writing what the recorders have noted to the results, which `layout/results.py` declares."""

import math

from kernels.integrator.recorders.gains import write_gains, write_integrals
from kernels.integrator.recorders.growth import (
    SHARE_OF_THE_WINDOW,
    cycle_time,
    growth_rate,
    has_ceased,
)
from kernels.integrator.recorders.samples import abundance, write_states
from kernels.integrator.recorders.window import block_peak
from kernels.integrator.rows import OK, PENDING, START, is_population, levels
from kernels.integrator.stepping.faults import failed_state, time_of_failure
from kernels.layout.constants import CELLS_DONE
from kernels.layout.events import TRIGGERED
from kernels.layout.recorders import AT_THE_END, LOWEST, RECENT_PEAK, WINDOW_LEVELS
from kernels.layout.work import WithRecorders
from kernels.vectors.routines import routine


@routine
def write_extrema(w: WithRecorders, lane: int, species: int) -> None:
    out, summary, entry = w.results, w.summary, w.cell[lane] * w.model.species + species
    out.minimum[entry] = abundance(w, species, summary.minimum[species, lane])
    peak = block_peak(w, lane, species)
    out.recent_maximum[entry] = out.maximum[entry] = abundance(w, species, peak)
    if summary.earlier_peak[species, lane] > peak:
        out.maximum[entry] = abundance(w, species, summary.earlier_peak[species, lane])
    out.closing_peak[entry] = out.recent_maximum[entry]
    if w.window.is_closing[lane]:
        peak = max(summary.peak[species, lane], summary.closing_peak[species, lane])
        out.closing_peak[entry] = abundance(w, species, peak)


@routine
def write_average(w: WithRecorders, lane: int, species: int) -> None:
    out, entry = w.results, w.cell[lane] * w.model.species + species
    average = w.summary.area[species, lane] / (w.run.end[lane] - w.window.start[lane])
    if w.options.extrema:  # the solver's error must not put it beyond them
        average = min(max(average, out.minimum[entry]), out.maximum[entry])
    out.average[entry] = average
    if not w.model.signed_species[species]:
        out.growth_rate[entry] = growth_rate(w, lane, species)


@routine
def write_crossings(w: WithRecorders, lane: int, species: int) -> None:
    out, summary, entry = w.results, w.summary, w.cell[lane] * w.model.species + species
    level = levels(w, species)[START, lane]
    out.lowest[entry] = abundance(w, species, min(summary.lowest[species, lane], level))
    if summary.began_absent[species, lane]:
        out.lowest[entry], out.trough[entry] = 0.0, out.lowest[entry]
    if not w.model.signed_species[species]:
        out.first_below[entry] = summary.first_below[species, lane]
        if level < w.options.thresholds[species]:
            out.extinction_time[entry] = summary.last_fall[species, lane]


@routine
def write_counts(w: WithRecorders, lane: int) -> None:
    for pulse in range(w.model.named_pulses):
        entry = w.cell[lane] * w.model.named_pulses + pulse
        counted = w.schedules.fired[pulse, lane] - w.schedules.passed[pulse, lane]
        w.results.pulse_count[entry] = counted + w.cycles.periods_left_out[lane]
        if w.model.schedule[pulse] == TRIGGERED:
            w.results.cycle_time[entry] = cycle_time(w, lane, pulse)


@routine
def have_pulses_ceased(w: WithRecorders, lane: int) -> bool:
    is_over = w.model.named_pulses > 0
    for pulse in range(w.model.named_pulses):
        is_over &= w.model.schedule[pulse] == TRIGGERED and has_ceased(w, lane, pulse)
    return is_over


@routine
def write_levels(w: WithRecorders, lane: int) -> None:
    for i in range(w.model.states):
        value, is_plain = w.step.y[i, lane], is_population(w, i) and not w.model.logarithmic[i]
        entry = w.cell[lane] * w.model.states + i
        w.results.final_level[entry] = math.log(value) if is_plain else value


@routine
def describe_snapshots(w: WithRecorders, lane: int) -> None:
    """Write how the snapshots were taken, and how things stand after the last."""
    out, cell, model, trigger = w.results, w.cell[lane], w.model, int(w.snapshots.trigger[lane])
    out.snapshot_count[cell], out.trigger[cell] = int(w.snapshots.taken[lane]), trigger
    out.snapshot_interval[cell] = w.snapshots.interval[lane]
    if trigger >= 0:
        out.triggered_at[cell] = w.schedules.fired_at[trigger, lane]
        out.trigger_ceased[cell] = has_ceased(w, lane, trigger)
    out.repeats[cell] = w.cycles.periods_left_out[lane] > 0
    out.last_block_start[cell] = w.window.marks[int(w.window.blocks[lane]) - 1, lane]
    out.longest_delay[cell] = w.past.longest[lane]
    for species in range(model.species):
        first = (cell * model.species + species) * WINDOW_LEVELS
        out.window_levels[first + LOWEST] = w.summary.minimum[species, lane]
        out.window_levels[first + RECENT_PEAK] = block_peak(w, lane, species)
        out.window_levels[first + AT_THE_END] = levels(w, species)[START, lane]
    for i in range(model.states):
        entry = cell * model.states + i
        out.final_held[entry], out.is_lost[entry] = w.step.y[i, lane], int(w.step.is_lost[i, lane])
        if model.drains:
            out.slack[entry] = w.cancellation.slack[i, lane]
        if model.lags:
            out.last_present[entry] = w.past.last_present[i, lane]
    for row in range(model.constants):
        out.constants[cell * model.constants + row] = w.p[row, lane]


@routine
def write_lyapunov(w: WithRecorders, lane: int) -> None:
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
def write_results(w: WithRecorders, lane: int) -> None:
    """Write the outputs of each recorder that was asked for."""
    cell, model, options = w.cell[lane], w.model, w.options
    w.results.end_time[cell] = w.run.end[lane]
    write_states(w, w.step.y, lane, w.results.final, cell)
    write_integrals(w, lane)
    for species in range(model.species):
        if options.extrema:
            write_extrema(w, lane, species)
        if options.presence:
            level = levels(w, species)[START, lane]
            w.results.final_species[cell * model.species + species] = abundance(w, species, level)
        if options.averages:
            write_average(w, lane, species)
        if options.crossings:
            write_crossings(w, lane, species)
    if options.window:
        w.results.window_start[cell] = w.window.start[lane]
    if options.gains:
        write_gains(w, lane)
    if options.counts:
        write_counts(w, lane)
    if options.levels:
        write_levels(w, lane)
    if options.snapshots:
        describe_snapshots(w, lane)
    if options.checkpoints:
        w.results.steps[cell] = w.control.steps[lane]
    if options.strobe_count:
        w.results.pulses_ceased[cell] = have_pulses_ceased(w, lane)
    if options.tangents:
        for i in range(model.states):
            w.results.tangent[cell * model.states + i] = w.step.y[model.states + i, lane]
    elif model.dynamic > model.states:
        write_lyapunov(w, lane)


@routine
def write_status(w: WithRecorders, lane: int) -> None:
    """Write how a lane's cell ended. One that is left pending waits for the stiff solver."""
    cell, status = w.cell[lane], OK if w.is_complete[lane] else int(w.status[lane])
    w.results.status[cell], w.results.solver[cell] = status, int(w.control.solver[lane])
    if status > OK:
        state = failed_state(w, lane, status)
        w.results.failure_time[cell] = time_of_failure(w, lane, state)
        w.results.failure_state[cell] = state + 1
    w.signals[CELLS_DONE] += w.options.is_progress and status > PENDING
