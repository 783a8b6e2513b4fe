"""Each species' extrema and threshold crossings, in continuous time."""

import math

from kernels.codegen.vector import Lanes, Mask, at_least, at_most, is_nan, where
from kernels.integrator.lanes import inline, routine
from kernels.integrator.rows import levels, now, slopes, time_of
from kernels.integrator.tableau import END, START
from kernels.integrator.zoom import find_crossing, find_peak, focus
from kernels.layout import Work

NOISE = 10  # times rtol: a turn that gains less than this on the ends of its step is not sought


@inline
def note_level(w: Work, species: int, level: Lanes, lanes: Mask) -> None:
    tally = w.tally
    tally.lowest[species] = where(
        lanes, at_most(tally.lowest[species], level), tally.lowest[species]
    )
    tally.minimum[species] = where(
        lanes, at_most(tally.minimum[species], level), tally.minimum[species]
    )
    tally.peak[species] = where(lanes, at_least(tally.peak[species], level), tally.peak[species])


@routine
def note_jump(w: Work, lanes: Mask) -> None:
    """Take in the levels at END, which a pulse or a switch has made of those at START."""
    for species in range(w.model.species):
        before, after = levels(w, species)[START], levels(w, species)[END]
        note_level(w, species, after, lanes)
        threshold = w.options.thresholds[species]
        falls = lanes & (after < threshold) & ~(before < threshold)
        w.tally.last_fall[species] = where(falls, now(w), w.tally.last_fall[species])
        is_first = falls & is_nan(w.tally.first_below[species])
        w.tally.first_below[species] = where(is_first, now(w), w.tally.first_below[species])


@routine
def note_fall(w: Work, lane: int, species: int, start: float, stop: float) -> None:
    threshold = w.options.thresholds[species]
    moment = find_crossing(w, lane, species, threshold, -1.0, (start, stop), w.options.rtol)[0]
    time = time_of(w, lane) + w.step.h[lane] * min(moment, stop)
    w.tally.last_fall[species, lane] = time
    if math.isnan(w.tally.first_below[species, lane]):
        w.tally.first_below[species, lane] = time


@routine
def examine(w: Work, lane: int, species: int, sign: float) -> None:
    """Find a species' peak (sign 1) or trough (sign -1) inside the step."""
    before, after = levels(w, species)[START, lane], levels(w, species)[END, lane]
    flat = 10 * math.sqrt(w.options.rtol)  # a parabola's error is far less than the bend
    if w.model.signed_species[species]:
        flat *= 0.1 * (abs(before) + abs(after) + w.options.signed_floor)
    focus(w, lane, species)
    moment, level = find_peak(w, lane, species, sign, flat)
    threshold = w.options.thresholds[species]
    if sign > 0:
        w.tally.peak[species, lane] = max(w.tally.peak[species, lane], level)
        if before < threshold <= level and after < threshold:
            note_fall(w, lane, species, moment, w.step.share[lane])
    else:
        w.tally.lowest[species, lane] = min(w.tally.lowest[species, lane], level)
        w.tally.minimum[species, lane] = min(w.tally.minimum[species, lane], level)
        if before >= threshold > level and after >= threshold:
            note_fall(w, lane, species, 0.0, moment)


@inline
def note_step(w: Work, species: int, accepted: Mask) -> None:
    """Take in a step, looking inside it only where that can change a summary."""
    before, after = levels(w, species)[START], levels(w, species)[END]
    note_level(w, species, after, accepted)
    threshold = w.options.thresholds[species]

    # The slope at the ends and, by the cubic through them, in the middle.
    h = w.step.h[:] * w.step.share[:]
    early, late = h * slopes(w, species)[START], h * slopes(w, species)[END]
    middle = 1.5 * (after - before) - 0.25 * (early + late)
    dips = ((early < 0.0) & (at_least(middle, late) > 0.0)) | ((middle < 0.0) & (late > 0.0))
    peaks = ((early > 0.0) & (at_most(middle, late) < 0.0)) | ((middle > 0.0) & (late < 0.0))
    reach = 0.5 * at_least(abs(early), abs(late))
    noise = 0.0 if w.model.signed_species[species] else NOISE * w.options.rtol
    live = accepted & (reach > noise)
    if w.options.lsoda:  # a stiff cell's slopes are mostly noise
        live = dips = peaks = accepted
        reach = reach + math.inf

    if live & (dips | peaks):
        record = at_least(w.tally.lowest[species], w.tally.minimum[species])
        for lane in live & dips & (at_most(before, after) - reach < record):
            examine(w, lane, species, -1.0)
        top = at_least(before, after)
        surfaces = (top < threshold) & (top + reach >= threshold)
        for lane in live & peaks & ((top + reach > w.tally.peak[species]) | surfaces):
            examine(w, lane, species, 1.0)
    for lane in accepted & (before >= threshold) & (after < threshold):
        focus(w, lane, species)
        note_fall(w, lane, species, 0.0, w.step.share[lane])
