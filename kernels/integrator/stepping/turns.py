"""Finding where states turn inside their steps, for WIDTH cells and states at once.

Few lanes have a turn in any one state, so the polynomials are first gathered side by side.
"""

from kernels.codegen.vector import Lanes, Mask, at_least, at_most
from kernels.integrator.stepping.dense_output import TERMS, load_curve
from kernels.layout.constants import DEGREE
from kernels.layout.work import WithRecorders
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

NEWTON_STEPS = 3  # from a straight line through the slopes, these settle nearly every turn
SETTLED = 0.02  # of a step: after a longer last move, a parabola may not fit
LEFT_OVER = 0.1  # times rtol: the most that the parabola's error may be


@inline
def gather_turn(w: WithRecorders, lane: int, state: int, slot: int) -> None:
    """Put a state's polynomial in one slot of `turns`."""
    load_curve(w, lane, state)
    for power in range(TERMS):
        w.turns.curve[power, slot] = w.dense.curve[state * TERMS + power]
    w.turns.share[slot] = w.step.share[lane]


@inline
def expand(w: WithRecorders, moment: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The value, the slope and half the curvature of each polynomial, by Horner's rule."""
    value, slope, bend = w.turns.curve[DEGREE], splat(0.0), splat(0.0)
    for power in range(DEGREE - 1, -1, -1):
        bend = bend * moment + slope
        slope = slope * moment + value
        value = value * moment + w.turns.curve[power]
    return value, slope, bend


@routine
def find_turns(w: WithRecorders) -> Mask:
    """Apply Newton's method to `turns.moment`, and set `level`. Return the slots that settled."""
    turns, moment = w.turns, w.turns.moment[:]
    value = slope = bend = move = splat(0.0)
    for _ in range(NEWTON_STEPS):
        moment = at_most(at_least(moment + move, 0.0), turns.share[:])
        value, slope, bend = expand(w, moment)
        move = -0.5 * slope / bend
    gain = 0.5 * slope * move
    turns.moment[:], turns.level[:] = moment + move, value + gain
    is_inside = (turns.moment[:] >= 0.0) & (turns.moment[:] <= turns.share[:])
    is_settled = (abs(move) < SETTLED) & (abs(gain * move) < LEFT_OVER * w.options.rtol)
    return is_inside & is_settled & (turns.sign[:] * bend < 0.0)
