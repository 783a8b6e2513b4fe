"""How far each species strays within a step of the noise, as a Brownian bridge between its ends."""

import math

from kernels.codegen.elementary import exp, log
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, is_nan, sqrt, where
from kernels.integrator.chance.kicks import DEMOGRAPHIC, PROPORTIONAL
from kernels.integrator.chance.numbers import uniform_pair
from kernels.integrator.recorders.extrema import note_falls_now, note_level
from kernels.integrator.rows import END, START, levels, slopes
from kernels.layout.work import Stepper, WithRecorders
from kernels.vectors.routines import inline, routine

FIRST_USE = 2**31  # of the first source's random numbers, and then one for each species


@inline
def power_of(w: Stepper, species: int) -> float:
    """The power of a species whose noise is additive, or 0 where that is its level."""
    kind = w.model.chance.species_noises[species]
    if kind == PROPORTIONAL or w.model.signed_species[species]:
        return 0.0
    return 0.5 if kind == DEMOGRAPHIC else 1.0


@routine
def end_of_step(w: Stepper, species: int, stage: int, time: Lanes, spread: Lanes) -> Lanes:
    """A species some time from the kick, on its additive scale.

    Past the noise's own spread, the flow is left to the solver's steps.
    """
    value, slope, power = levels(w, species)[stage], slopes(w, species)[stage], power_of(w, species)
    if power:
        value = exp(power * value)
        slope = power * value * slope
    change = at_most(at_least(slope * time, -spread), spread)
    return value + where(is_nan(change), 0.0, change)


@routine
def absorb(w: Stepper, species: int, lanes: Mask) -> None:
    for index in range(w.model.part_bounds[species], w.model.part_bounds[species + 1]):
        state = w.model.parts[index]
        zero = -math.inf if w.model.logarithmic[state] else 0.0
        w.step.y[state] = where(lanes, zero, w.step.y[state])


@routine
def note_bridge(w: WithRecorders, species: int, h: Lanes, lanes: Mask) -> None:
    """Take in a species' extremes, given its levels before the kick at START and after at END."""
    variance, power = h * w.chance.out[w.model.chance.own_sources + species], power_of(w, species)
    before = levels(w, species)[START]
    lanes = (
        lanes & (variance > 0.0) & (abs(before) < math.inf) & (levels(w, species)[END] > -math.inf)
    )
    if not lanes:
        return
    a = end_of_step(w, species, START, -0.5 * h, sqrt(variance))
    b = end_of_step(w, species, END, 0.5 * h, sqrt(variance))
    down, up = uniform_pair(
        w, w.model.chance.draws, w.chance.frame[:], w.chance.steps[:], FIRST_USE + species
    )
    if (
        w.model.chance.species_noises[species] == DEMOGRAPHIC
    ):  # it is there now, so it did not touch zero
        a, b = (
            at_least(a, 0.5 * exp(0.5 * before)),
            at_least(b, 0.5 * exp(0.5 * levels(w, species)[END])),
        )
        touches = exp(-2.0 * a * b / variance)
        down = touches + down * (1.0 - touches)
    squared = (a - b) * (a - b)
    low = 0.5 * (a + b - sqrt(squared - 2.0 * variance * log(down)))
    high = 0.5 * (a + b + sqrt(squared - 2.0 * variance * log(up)))
    if power:
        low, high = log(at_least(low, 0.0)) / power, log(at_least(high, 0.0)) / power
    note_level(w, species, low, lanes, lanes & (low < before))
    note_level(w, species, high, lanes, lanes & ~lanes)
    threshold = w.options.thresholds[species]
    falls = lanes & (low < threshold) & (before >= threshold)
    if falls:
        note_falls_now(w, species, falls)
        if w.model.pulses > w.model.named_pulses:
            absorb(w, species, falls)
