"""The rates of a cell that slides along switches, after Filippov (1988).

Where the flow on both sides of a switch points at it, the solution stays on it, at the mix of the
two rates that keeps its gap constant. The switches that flip together there are a *group*, and the
first of them leads it. `p` holds the modes of one side, and the *other* modes of each group.
"""

from kernels.codegen.elementary import log
from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.switches import BAND, GROUP, MODE, OTHER_BAND, OTHER_MODE
from kernels.codegen.vector import Lanes, Mask, at_least, equal, where
from kernels.integrator.rows import first_guard, gap_slope_row
from kernels.layout.work import Stepper
from kernels.memory import Rows
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

# A mix this small beside its terms is zero, so that a state can stay exactly at a limit.
CANCELLATION = 1e-13
SLACK = 1e-10  # a weight must leave 0 to 1 by this, so that one that only touches an end holds


@inline
def group_count(w: Stepper, p: Rows) -> Lanes:
    """How many groups each lane slides along."""
    return p[w.model.sliding_row] if w.model.groups else splat(0.0)


@inline
def is_sliding(w: Stepper, p: Rows, lane: int) -> bool:
    return w.model.groups > 0 and p[w.model.sliding_row, lane] > 0


@inline
def in_group(w: Stepper, p: Rows, group: int) -> Mask:
    """The lanes that have a group of this number. Groups count from 1."""
    return group_count(w, p) >= group


@inline
def leader(w: Stepper, p: Rows, group: int, lane: int) -> int:
    """The switch that leads a group."""
    return int(p[w.model.sliding_row + group, lane])


@routine
def swap_sides(w: Stepper, p: Rows, group: int, lanes: Mask) -> None:
    """Exchange the two sides of a group."""
    for switch in range(w.model.switches):
        slots = p + w.model.switch_rows[switch]
        members = lanes & equal(slots[GROUP], group)
        for here, there in ((MODE, OTHER_MODE), (BAND, OTHER_BAND)):
            mine, other = slots[here], slots[there]
            slots[here], slots[there] = where(members, other, mine), where(members, mine, other)


@routine
def compare_sides(w: Stepper, y: Rows, p: Rows) -> int:
    """Fill `sides` and `changes`, and return the most groups that any lane has."""
    sides, groups = w.sliding.sides, 0
    call(w.model.observe, (y, p, sides))
    while in_group(w, p, groups + 1):
        changes, lanes = w.sliding.changes + groups * w.model.observed, in_group(w, p, groups + 1)
        groups += 1
        swap_sides(w, p, groups, lanes)
        call(w.model.observe, (y, p, sides + 1))
        swap_sides(w, p, groups, lanes)
        for row in range(w.model.observed):
            here, there = sides[row * STAGE_SLOTS], sides[row * STAGE_SLOTS + 1]
            changes[row] = where(lanes & ~equal(here, there), there - here, 0.0)
    return groups


@routine
def solve_weights(w: Stepper, p: Rows, groups: int) -> None:
    """Find the weights at which no leading gap moves, by Gaussian elimination."""
    matrix, weights = w.sliding.matrix, w.sliding.weights
    for i in range(groups):
        weights[i] = 0.0
        for j in range(groups):
            matrix[i * groups + j] = 1.0 if i == j else 0.0
        for lane in in_group(w, p, i + 1):
            row = gap_slope_row(w, leader(w, p, i + 1, lane))
            weights[i, lane] = -w.sliding.sides[row * STAGE_SLOTS, lane]
            for j in range(groups):
                matrix[i * groups + j, lane] = w.sliding.changes[j * w.model.observed + row, lane]
    for pivot in range(groups):
        for i in range(groups):
            entry = matrix[i * groups + pivot]
            is_coupled = ~equal(entry, 0.0)
            if i != pivot and is_coupled:
                ratio = entry / matrix[pivot * groups + pivot]
                for j in range(pivot + 1, groups):
                    old = matrix[i * groups + j]
                    new = old - ratio * matrix[pivot * groups + j]
                    matrix[i * groups + j] = where(is_coupled, new, old)
                weights[i] = where(is_coupled, weights[i] - ratio * weights[pivot], weights[i])
    for i in range(groups):
        weights[i] = where(equal(weights[i], 0.0), 0.0, weights[i] / matrix[i * groups + i])


@inline
def mixed(w: Stepper, row: int, groups: int) -> Lanes:
    """One output, with the sides of each group mixed by their weights."""
    value = w.sliding.sides[row * STAGE_SLOTS]
    size = abs(value)
    for group in range(groups):
        change = w.sliding.changes[group * w.model.observed + row]
        term = where(equal(change, 0.0), 0.0, w.sliding.weights[group] * change)
        value, size = value + term, size + abs(term)
    return where(abs(value) < CANCELLATION * size, 0.0, value)


@routine
def mix(w: Stepper, y: Rows, p: Rows, out: Rows) -> None:
    """Write what `observe` would for the lanes that slide, and leave the others alone."""
    model, changes, weights = w.model, w.sliding.changes, w.sliding.weights
    lanes, groups = in_group(w, p, 1), compare_sides(w, y, p)
    solve_weights(w, p, groups)
    for row in range(model.observed):
        if first_guard(w) <= row < first_guard(w) + model.guards:  # either side may go out of date
            value = here = w.sliding.sides[row * STAGE_SLOTS]
            for group in range(groups):
                value = at_least(value, here + changes[group * model.observed + row])
        else:
            value = mixed(w, row, groups)
        out[row * STAGE_SLOTS] = where(lanes, value, out[row * STAGE_SLOTS])

    for species in range(model.species):  # one that jumps at the switch is at its mean
        row, level = model.dynamic + species, (model.outputs + species) * STAGE_SLOTS
        jumps = lanes & ~equal(out[row * STAGE_SLOTS], w.sliding.sides[row * STAGE_SLOTS])
        if jumps:
            mean = out[row * STAGE_SLOTS]
            out[level] = where(
                jumps, mean if model.signed_species[species] else log(mean), out[level]
            )

    # The last guard fires when a weight leaves 0 to 1. The last output keeps the weights resolved.
    excess, total = splat(-1.0), splat(1.0)
    for group in range(groups):
        beyond = abs(weights[group] - 0.5) - (0.5 + SLACK)
        excess = where(in_group(w, p, group + 1), at_least(excess, beyond), excess)
        total = total + weights[group]
    for row, value in ((first_guard(w) + model.guards - 1, excess), (model.outputs - 1, total)):
        out[row * STAGE_SLOTS] = where(lanes, value, out[row * STAGE_SLOTS])


@inline
def evaluate(w: Stepper, function: int, y: Rows, p: Rows, out: Rows) -> None:
    """Call the model's `rates` or `observe`, and correct it for the lanes that slide."""
    call(function, (y, p, out))
    if w.model.groups and in_group(w, p, 1):
        mix(w, y, p, out)
