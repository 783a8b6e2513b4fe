"""The sizes and limits that Python and the integrator must agree on."""

BLOCKS = 4  # the window is cut into at most this many, to compare the trend across them
DEGREE = 7  # of the polynomial that follows the solution through a step
TINY = 1e-280  # a population that is held plainly is zero below this, well clear of subnormals
SIGNALS = 6  # the entries of `Work.signals`
CANCELLED, CELLS_TAKEN, CELLS_DONE, STEPS_TAKEN, LANE_STEPS, ACCEPTED_STEPS = range(SIGNALS)
INSTANT = 1e-13  # of the run: times this close are one moment, given hundreds of roundings
NEEDS_ROOM = -1  # in place of a status: the cell must run again, with more memory for its past
