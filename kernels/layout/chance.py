"""The memory of `integrator/chance`."""

from kernels.memory import Row, Rows, Structure, laid_out


@laid_out
class Chance(Structure):
    """Room for draws, and how far each lane's noise has come."""

    out: Rows  # of an occasion's function, or of `noise`
    factors: Rows  # of a shared source's function
    means: Rows  # of the outputs of either, over a step
    mean_squares: Rows
    before: Rows  # the states on the two sides of a kick
    after: Rows
    drawn: Row
    invalid_at: Row  # when a draw last had impossible arguments
    frame: Row  # its number; `chance/noise.py` has the terms
    frame_end: Row
    steps: Row  # of the noise, that this frame has had
    remaining: Rows  # by source: what is left of its increment over the frame
    since: Row  # the ends of the noise's step
    until: Row
    kick: Row  # its middle, or infinity once that has passed
