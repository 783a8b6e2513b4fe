"""Each species' extrema and threshold crossings, in continuous time."""

import math

from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, is_nan, where
from kernels.integrator.rows import END, START, levels, now, slopes, time_of
from kernels.integrator.stepping.dense_output import load_observable
from kernels.integrator.stepping.search import find_crossing, find_peak
from kernels.integrator.stepping.turns import find_turns, gather_turn
from kernels.layout.work import WithRecorders
from kernels.target import WIDTH
from kernels.vectors.routines import inline, routine

NOISE = 10  # times rtol: a turn that gains less than this on the ends of its step is not sought
FLAT = 10  # times sqrt(rtol): the bend at which a search ends, as a parabola's error is far less
SIGNED_FLAT = 0.1  # of its size: the same share for a signed level, which is not a logarithm
REACH = 0.5  # of a step at the steeper end's slope: twice as far as a parabola can pass its ends


@inline
def note_level(w: WithRecorders, species: int, level: Lanes, lanes: Mask, falls: Mask) -> None:
    """Take a level into a species' extrema. It is a trough only in the lanes that fell to it."""
    summary = w.summary
    summary.lowest[species] = where(
        falls, at_most(summary.lowest[species], level), summary.lowest[species]
    )
    summary.minimum[species] = where(
        lanes, at_most(summary.minimum[species], level), summary.minimum[species]
    )
    summary.peak[species] = where(
        lanes, at_least(summary.peak[species], level), summary.peak[species]
    )


@inline
def note_falls_now(w: WithRecorders, species: int, falls: Mask) -> None:
    """Note that a species has just fallen below its threshold."""
    w.summary.last_fall[species] = where(falls, now(w), w.summary.last_fall[species])
    is_first = falls & is_nan(w.summary.first_below[species])
    w.summary.first_below[species] = where(is_first, now(w), w.summary.first_below[species])


@routine
def note_jump(w: WithRecorders, lanes: Mask) -> None:
    """Take in the levels at END, which a pulse or a switch has made of those at START."""
    for species in range(w.model.species):
        before, after = levels(w, species)[START], levels(w, species)[END]
        begins = lanes & equal(before, math.inf)
        is_absent = begins & equal(after, -math.inf)
        began_absent = where(begins, where(is_absent, 1.0, 0.0), w.summary.began_absent[species])
        w.summary.began_absent[species] = began_absent
        note_level(w, species, after, lanes, lanes & ~is_absent & (after < before))
        threshold = w.options.thresholds[species]
        falls = lanes & (after < threshold) & ~(before < threshold)
        if falls:
            note_falls_now(w, species, falls)


@routine
def note_fall(w: WithRecorders, lane: int, species: int, start: float, stop: float) -> None:
    """Find and note when a species falls below its threshold, between two moments of the step."""
    threshold = w.options.thresholds[species]
    load_observable(w, lane, species)
    moment = find_crossing(w, lane, species, threshold, -1.0, (start, stop), w.options.rtol)[0]
    time = time_of(w, lane) + w.step.h[lane] * min(moment, stop)
    w.summary.last_fall[species, lane] = time
    if math.isnan(w.summary.first_below[species, lane]):
        w.summary.first_below[species, lane] = time


@inline
def note_extremum(
    w: WithRecorders, lane: int, species: int, sign: float, turn: tuple[float, float]
) -> None:
    """Take in the moment and the level of a species' peak (sign 1) or trough (sign -1)."""
    before, after = levels(w, species)[START, lane], levels(w, species)[END, lane]
    moment, level = turn
    threshold = w.options.thresholds[species]
    # Peaks and troughs come in no order, so a branch between them would often be mispredicted.
    summary, beyond = w.summary, sign * math.inf
    peak, trough = min(level, beyond), max(level, beyond)
    summary.peak[species, lane] = max(summary.peak[species, lane], peak)
    summary.minimum[species, lane] = min(summary.minimum[species, lane], trough)
    fallen = trough if trough < before else math.inf
    summary.lowest[species, lane] = min(summary.lowest[species, lane], fallen)
    if before < threshold <= peak and after < threshold:
        note_fall(w, lane, species, moment, w.step.share[lane])
    if before >= threshold > trough and after >= threshold:
        note_fall(w, lane, species, 0.0, moment)


@routine
def search_step(w: WithRecorders, lane: int, species: int, sign: float) -> None:
    """Find an extremum of any species, by sampling the whole step."""
    flat = FLAT * math.sqrt(w.options.rtol)
    if w.model.signed_species[species]:
        ends = abs(levels(w, species)[START, lane]) + abs(levels(w, species)[END, lane])
        flat *= SIGNED_FLAT * (ends + w.options.signed_floor)
    load_observable(w, lane, species)
    note_extremum(w, lane, species, sign, find_peak(w, lane, species, sign, flat))


@routine
def note_turns(w: WithRecorders) -> None:
    """Find the extrema that have been put off."""
    turns = w.turns
    is_found = find_turns(w)
    for slot in is_found:
        turn = turns.moment[slot], turns.level[slot]
        note_extremum(w, turns.lane[slot], turns.species[slot], turns.sign[slot], turn)
    for slot in ~is_found & ~equal(turns.sign[:], 0.0):
        search_step(w, turns.lane[slot], turns.species[slot], turns.sign[slot])
    turns.count[0], turns.sign[:] = 0, 0.0


@inline
def put_off_turn(w: WithRecorders, lane: int, species: int) -> None:
    """Leave a simple turn of a state's logarithm to `note_turns`."""
    turns, slot = w.turns, w.turns.count[0]
    gather_turn(w, lane, w.model.high_rows[species], slot)
    early, late = slopes(w, species)[START, lane], slopes(w, species)[END, lane]
    turns.lane[slot], turns.species[slot] = lane, species
    turns.sign[slot] = math.copysign(1.0, early)
    turns.moment[slot], turns.count[0] = w.step.share[lane] * early / (early - late), slot + 1
    if slot == WIDTH - 1:
        note_turns(w)


@inline
def seek_extrema(w: WithRecorders, species: int, troughs: Mask, peaks: Mask) -> None:
    """Find these lanes' extrema. Both kinds share a loop, as its length is hard to predict."""
    early, late = slopes(w, species)[START], slopes(w, species)[END]
    is_simple = troughs & ~troughs
    if w.model.high_rows[species] < w.model.states and w.solver.has_reliable_slopes:
        is_simple = troughs & (early < 0.0) & (late > 0.0) | peaks & (early > 0.0) & (late < 0.0)
    for lane in is_simple:
        put_off_turn(w, lane, species)
    if (troughs | peaks) & ~is_simple:
        for lane in troughs & ~is_simple:
            search_step(w, lane, species, -1.0)
        for lane in peaks & ~is_simple:
            search_step(w, lane, species, 1.0)


@inline
def note_step(w: WithRecorders, species: int, accepted: Mask) -> None:
    """Take in a step, looking inside it only where that can change a summary."""
    before, after = levels(w, species)[START], levels(w, species)[END]
    note_level(w, species, after, accepted, accepted & (after < before))
    threshold = w.options.thresholds[species]

    # The slope at the ends and, by the cubic through them, in the middle.
    h = w.step.h[:] * w.step.share[:]
    early, late = h * slopes(w, species)[START], h * slopes(w, species)[END]
    middle = 1.5 * (after - before) - 0.25 * (early + late)
    dips = ((early < 0.0) & (at_least(middle, late) > 0.0)) | ((middle < 0.0) & (late > 0.0))
    peaks = ((early > 0.0) & (at_most(middle, late) < 0.0)) | ((middle > 0.0) & (late < 0.0))
    reach = REACH * at_least(abs(early), abs(late))
    noise = 0.0 if w.model.signed_species[species] else NOISE * w.options.rtol
    live = accepted & (reach > noise)
    if not w.solver.has_reliable_slopes:  # so every step must be searched
        live = dips = peaks = accepted
        reach = reach + math.inf

    if live & (dips | peaks):
        record = at_least(w.summary.lowest[species], w.summary.minimum[species])
        deep = live & dips & (at_most(before, after) - reach < record)
        top = at_least(before, after)
        surfaces = (top < threshold) & (top + reach >= threshold)
        high = live & peaks & ((top + reach > w.summary.peak[species]) | surfaces)
        seek_extrema(w, species, deep, high)
    falls = accepted & (before >= threshold) & (after < threshold)
    if falls:  # which is rare, and cheaper to ask than which lanes
        for lane in falls:
            note_fall(w, lane, species, 0.0, w.step.share[lane])


@inline
def note_steps(w: WithRecorders, accepted: Mask) -> None:
    """Take in the accepted steps of every species."""
    if not w.options.crossings:  # so only the window matters
        accepted = accepted & (w.window.is_open[:] > 0.0)
        if not (w.options.extrema and accepted):
            return
    for species in range(w.model.species):
        note_step(w, species, accepted)
    if w.turns.count[0]:
        note_turns(w)
