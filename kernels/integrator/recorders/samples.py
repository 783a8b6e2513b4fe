"""Recording states. Nothing here changes the steps or the summaries."""

import math

from kernels.codegen.vector import Mask
from kernels.integrator.rows import END, START, is_population, levels, slopes, time_of
from kernels.integrator.stepping.dense_output import (
    evaluate_observable,
    load_observable,
    load_precise_curve,
    state_at,
)
from kernels.integrator.stepping.dispatch import fit_curve
from kernels.integrator.stepping.search import find_peak
from kernels.layout.constants import TINY
from kernels.layout.work import Stepper, WithRecorders
from kernels.memory import Floats, Rows
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

FLAT = 1e-7  # of a level's rise in a step: a strobe needs a peak's time, so it is sought closely
LEAST_FLAT = 1e-9  # a smaller bend in a level is too near its rounding to narrow further


@inline
def abundance(w: Stepper, species: int, level: float) -> float:
    """A species' value at this level."""
    return level if w.model.signed_species[species] else math.exp(level)


@routine
def write_states(w: Stepper, y: Rows, lane: int, out: Floats, entry: int) -> None:
    """Write one lane of `y`, as plain values, to an entry of `out`."""
    for i in range(w.model.states):
        value = y[i, lane]
        if w.model.logarithmic[i]:
            value = math.exp(value)
        elif is_population(w, i) and value < TINY:
            value = 0.0
        out[entry * w.model.states + i] = value


@routine
def interpolate(w: Stepper, lane: int, moment: float) -> None:
    """Put the lane's state at one moment of its step in `dense.y`."""
    for i in range(w.model.states):
        load_precise_curve(w, lane, i)
        value = state_at(w, i, splat(moment))
        w.dense.y[i] = value
        if not w.model.logarithmic[i] and is_population(w, i) and w.dense.y[i, 0] < 0:
            w.dense.y[i] = 0.0
    w.dense.y[w.model.dynamic] = time_of(w, lane) + w.step.h[lane] * moment


@routine
def write_strobe(w: WithRecorders, lane: int, y: Rows, column: int) -> None:
    """Write one column of `y` to the ring of strobes of a lane's cell."""
    cell, size = w.cell[lane], w.options.strobe_count
    taken = w.results.strobes_taken[cell]
    write_states(w, y, column, w.results.strobe_ring, cell * size + taken % size)
    w.results.strobes_taken[cell] = taken + 1


@routine
def write_firing(w: WithRecorders, lane: int, pulse: int, time: float) -> None:
    """Count a firing, and log it if there is room."""
    index = int(w.recording.firings[lane])
    if index < w.options.firing_count:
        entry = 2 * (w.cell[lane] * w.options.firing_count + index)
        w.results.firings[entry], w.results.firings[entry + 1] = time, pulse
    w.recording.firings[lane] = index + 1


@routine
def write_sample(w: WithRecorders, lane: int, index: int, time: float) -> None:
    """Write the state at a time within the step as one sample of the trajectory."""
    moment = (time - time_of(w, lane)) / w.step.h[lane]
    interpolate(w, lane, min(max(moment, 0.0), w.step.share[lane]))
    entry = w.cell[lane] * w.options.sample_count + index
    write_states(w, w.dense.y, 0, w.results.trajectory, entry)
    if w.options.firing_count:
        write_species(w, lane, entry)


@inline
def follows_a_skip(w: WithRecorders, lane: int) -> bool:
    """Whether the cell is in the first period after some that it skipped."""
    return time_of(w, lane) < w.cycles.skipped_until[lane] + w.cycles.period[lane]


@routine
def write_samples(w: WithRecorders, lane: int) -> None:
    """Write the samples within a step. One at its very end waits, so that it follows any pulse."""
    options, reached = w.options, w.step.trial[w.model.dynamic, lane]
    instant = w.run.instant[lane]
    blur = instant + w.switching.overshoot[lane]
    # No pulse fires at `end` in a cell that stops there, so a sample then comes first in all.
    is_at_an_end = (
        reached >= w.run.end[lane] - instant or abs(reached - w.run.scale[lane]) <= instant
    )
    until = reached + 2 * instant if is_at_an_end else reached - blur
    index, skipped_until = int(w.recording.next_sample[lane]), w.cycles.skipped_until[lane]
    if follows_a_skip(w, lane):  # samples in the periods skipped are taken from this one
        index, period = int(w.cycles.first_skipped_sample[lane]), w.cycles.period[lane]
        while (
            index < options.sample_count and options.sample_times[index] < skipped_until - instant
        ):
            time = options.sample_times[index]
            time += math.ceil((skipped_until - instant - time) / period) * period
            if time_of(w, lane) - instant <= time < until:
                write_sample(w, lane, index, time)
            index += 1
        index = max(index, int(w.recording.next_sample[lane]))
    while index < options.sample_count and options.sample_times[index] < until:
        write_sample(w, lane, index, options.sample_times[index])
        index += 1
    w.recording.next_sample[lane] = index


@routine
def write_species(w: WithRecorders, lane: int, entry: int) -> None:
    """Write the species for the state in `dense.y`."""
    for i in range(w.model.constants):
        w.dense.p[i] = w.p[i, lane]
    for species in range(w.model.species):
        evaluate_observable(w, lane, species)
        value = abundance(w, species, w.dense.out[0, 0])
        w.results.species_trajectory[entry * w.model.species + species] = value


@routine
def has_strobed_peak(w: WithRecorders, lane: int) -> bool:
    """Whether the species that is strobed has a peak within the step."""
    strobed = int(w.recording.strobed_species[lane])
    if strobed < 0 or levels(w, strobed)[END, lane] == -math.inf:
        return False
    return slopes(w, strobed)[START, lane] > 0 >= slopes(w, strobed)[END, lane]


@routine
def record_step(w: WithRecorders, accepted: Mask) -> None:
    """Write the samples and the strobed peaks that lie within the accepted steps."""
    has_curve = w.model.guards > 0
    for lane in accepted:
        index, peaks = int(w.recording.next_sample[lane]), has_strobed_peak(w, lane)
        reached = w.step.trial[w.model.dynamic, lane] + w.run.instant[lane]
        samples = index < w.options.sample_count and w.options.sample_times[index] <= reached
        samples |= w.options.sample_count > 0 and follows_a_skip(w, lane)
        if (samples or peaks) and not has_curve:
            fit_curve(w, accepted)
            has_curve = True
        if samples:
            write_samples(w, lane)
        if peaks:
            strobed = int(w.recording.strobed_species[lane])
            load_observable(w, lane, strobed)
            flat = FLAT * w.step.h[lane] * slopes(w, strobed)[START, lane]
            interpolate(w, lane, find_peak(w, lane, strobed, 1.0, max(flat, LEAST_FLAT))[0])
            write_strobe(w, lane, w.dense.y, 0)
