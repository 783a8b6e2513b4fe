"""Recording states. Nothing here changes the steps or the summaries."""

import math

from kernels.codegen.vector import Mask
from kernels.integrator.dop853 import fit_precise_curve
from kernels.integrator.lanes import inline, routine, splat
from kernels.integrator.rows import is_population, levels, slopes, time_of
from kernels.integrator.tableau import END, START
from kernels.integrator.zoom import find_peak, focus, load_curve, read_probe, state_at
from kernels.layout import TINY, Work
from kernels.memory import Floats, Rows


@inline
def abundance(w: Work, species: int, level: float) -> float:
    return level if w.model.signed_species[species] else math.exp(level)


@routine
def write_states(w: Work, y: Rows, lane: int, out: Floats, entry: int) -> None:
    for i in range(w.model.states):
        value = y[i, lane]
        if w.model.logarithmic[i]:
            value = math.exp(value)
        elif is_population(w, i) and value < TINY:
            value = 0.0
        out[entry * w.model.states + i] = value


@routine
def interpolate(w: Work, lane: int, moment: float) -> None:
    """Put the lane's state at one moment of its step in `zoom.y`."""
    for i in range(w.model.states):
        load_curve(w, lane, i, True)
        value = state_at(w, i, splat(moment))
        w.zoom.y[i] = value
        if not w.model.logarithmic[i] and is_population(w, i) and w.zoom.y[i, 0] < 0:
            w.zoom.y[i] = 0.0
    w.zoom.y[w.model.dynamic] = time_of(w, lane) + w.step.h[lane] * moment


@routine
def write_strobe(w: Work, lane: int, y: Rows, column: int) -> None:
    cell, size = w.cell[lane], w.options.strobe_count
    taken = w.results.strobes_taken[cell]
    write_states(w, y, column, w.results.strobe, cell * size + taken % size)
    w.results.strobes_taken[cell] = taken + 1


@routine
def write_firing(w: Work, lane: int, pulse: int, time: float) -> None:
    index = int(w.agenda.firings[lane])
    if index < w.options.firing_count:
        entry = 2 * (w.cell[lane] * w.options.firing_count + index)
        w.results.firings[entry], w.results.firings[entry + 1] = time, pulse
    w.agenda.firings[lane] = index + 1


@routine
def write_sample(w: Work, lane: int, index: int, time: float) -> None:
    moment = (time - time_of(w, lane)) / w.step.h[lane]
    interpolate(w, lane, min(max(moment, 0.0), w.step.share[lane]))
    entry = w.cell[lane] * w.options.sample_count + index
    write_states(w, w.zoom.y, 0, w.results.trajectory, entry)
    if w.options.firing_count:
        write_species(w, lane, entry)


@inline
def follows_a_skip(w: Work, lane: int) -> bool:
    return time_of(w, lane) < w.cycles.skipped_until[lane] + w.cycles.period[lane]


@routine
def write_samples(w: Work, lane: int) -> None:
    """A sample at the very end of a step waits for the next, so that it follows any pulse."""
    options, reached = w.options, w.step.trial[w.model.dynamic, lane]
    blur = options.instant + w.switching.overshoot[lane]
    until = math.inf if reached >= options.end - options.instant else reached - blur
    index, skipped_until = int(w.agenda.next_sample[lane]), w.cycles.skipped_until[lane]
    if follows_a_skip(w, lane):  # samples in the periods skipped are taken from this one
        index, period = int(w.cycles.first_skipped_sample[lane]), w.cycles.period[lane]
        while (
            index < options.sample_count
            and options.sample_times[index] < skipped_until - options.instant
        ):
            time = options.sample_times[index]
            time += math.ceil((skipped_until - options.instant - time) / period) * period
            if time_of(w, lane) - options.instant <= time < until:
                write_sample(w, lane, index, time)
            index += 1
        index = max(index, int(w.agenda.next_sample[lane]))
    while index < options.sample_count and options.sample_times[index] < until:
        write_sample(w, lane, index, options.sample_times[index])
        index += 1
    w.agenda.next_sample[lane] = index


@routine
def write_species(w: Work, lane: int, entry: int) -> None:
    for i in range(w.model.constants):
        w.zoom.p[i] = w.p[i, lane]
    for species in range(w.model.species):
        read_probe(w, lane, species)
        value = abundance(w, species, w.zoom.out[0, 0])
        w.results.species_trajectory[entry * w.model.species + species] = value


@routine
def lead_peaks(w: Work, lane: int) -> bool:
    lead = int(w.agenda.lead[lane])
    if lead < 0 or levels(w, lead)[END, lane] == -math.inf:
        return False
    return slopes(w, lead)[START, lane] > 0 >= slopes(w, lead)[END, lane]


@routine
def record_step(w: Work, accepted: Mask) -> None:
    has_curve = w.model.guards > 0 or w.options.lsoda != 0
    for lane in accepted:
        index, peaks = int(w.agenda.next_sample[lane]), lead_peaks(w, lane)
        reached = w.step.trial[w.model.dynamic, lane] + w.options.instant
        samples = index < w.options.sample_count and w.options.sample_times[index] <= reached
        samples |= w.options.sample_count > 0 and follows_a_skip(w, lane)
        if (samples or peaks) and not has_curve:
            fit_precise_curve(w)
            has_curve = True
        if samples:
            write_samples(w, lane)
        if peaks:
            lead = int(w.agenda.lead[lane])
            focus(w, lane, lead)
            flat = 1e-7 * w.step.h[lane] * slopes(w, lead)[START, lane]
            interpolate(w, lane, find_peak(w, lane, lead, 1.0, max(flat, 1e-9))[0])
            write_strobe(w, lane, w.zoom.y, 0)
