"""The random numbers of each lane's replicate."""

import math

from kernels.codegen.elementary import cos, log, sin
from kernels.codegen.vector import Lanes, sqrt
from kernels.layout.work import Stepper
from kernels.vectors.philox import uniforms
from kernels.vectors.routines import routine


@routine
def uniform_pair(
    w: Stepper, place: int, count: Lanes, step: Lanes, use: int
) -> tuple[Lanes, Lanes]:
    """Two uniform numbers. `place` is that of a key, and the rest says which of its numbers."""
    return uniforms(w.options.keys[place], w.p[w.model.chance.replicate_row], count, step, use)


@routine
def normal_pair(w: Stepper, place: int, count: Lanes, step: Lanes, use: int) -> tuple[Lanes, Lanes]:
    """Two normal numbers, by the method of Box and Muller."""
    first, second = uniform_pair(w, place, count, step, use)
    radius, angle = sqrt(-2.0 * log(first)), 2 * math.pi * second
    return radius * cos(angle), radius * sin(angle)
