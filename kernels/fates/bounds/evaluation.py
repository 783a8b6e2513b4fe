"""Working through a tape, from how each state and the time can change."""

from kernels.fates.bounds.changes import (
    GAP,
    LATER,
    NOW,
    PACE,
    RATIO,
    Change,
    agreed,
    at_pace,
    choice,
    comparison,
    greater,
    inverse,
    negative,
    product,
    size_of,
    total,
    unchanged,
)
from kernels.fates.bounds.functions import FLOOR, applied, power
from kernels.fates.bounds.intervals import exactly, hull
from kernels.fates.bounds.operations import CHANGE_SIZE, GIVEN, ROW, Operation
from kernels.memory import Floats, Integers
from kernels.vectors.routines import inline, routine

NUMBER, CONSTANT, STATE = int(Operation.NUMBER), int(Operation.CONSTANT), int(Operation.STATE)
TIME, CYCLE, ADD = int(Operation.TIME), int(Operation.CYCLE), int(Operation.ADD)
MUL, NEG, INVERSE = int(Operation.MUL), int(Operation.NEG), int(Operation.INVERSE)
MAX, ABS, POW = int(Operation.MAX), int(Operation.ABS), int(Operation.POW)
AGREED, UNPACED, WHERE = int(Operation.AGREED), int(Operation.UNPACED), int(Operation.WHERE)
LT, LE, EQ = int(Operation.LT), int(Operation.LE), int(Operation.EQ)


@inline
def given_row(state: int, which: int) -> int:
    return 1 + GIVEN * state + which


@routine
def load(changes: Floats, row: int) -> Change:
    i = CHANGE_SIZE * row
    now, later = (changes[i], changes[i + 1]), (changes[i + 2], changes[i + 3])
    gap, ratio = (changes[i + 4], changes[i + 5]), (changes[i + 6], changes[i + 7])
    return now, later, gap, ratio, changes[i + 8]


@routine
def store(changes: Floats, row: int, a: Change) -> None:
    i = CHANGE_SIZE * row
    (changes[i], changes[i + 1]), (changes[i + 2], changes[i + 3]) = a[NOW], a[LATER]
    (changes[i + 4], changes[i + 5]), (changes[i + 6], changes[i + 7]) = a[GAP], a[RATIO]
    changes[i + 8] = a[PACE]


@inline
def of_one(operation: int, a: Change) -> Change:
    if operation == UNPACED:
        return at_pace(a, 0.0)
    if operation == NEG:
        return negative(a)
    if operation == INVERSE:
        return inverse(a)
    return size_of(a) if operation == ABS else applied(operation, a)


@inline
def of_two(operation: int, a: Change, b: Change, reaches_zero: bool) -> Change:
    if operation == MUL:
        return product(a, b)
    if operation == ADD:
        return total(a, b)
    if operation == MAX:
        return greater(a, b)
    if operation == POW:
        return power(a, b[NOW][0])
    if operation == AGREED:
        return agreed(a, b)
    if operation == CYCLE:
        return unchanged(hull(a[NOW], b[NOW]), 0.0)
    if reaches_zero:
        a, b = at_pace(a, max(a[PACE], 0.0)), at_pace(b, max(b[PACE], 0.0))
    return comparison(a, b, operation != EQ, operation != LT)


@routine
def evaluate(
    tape: Integers,
    length: int,
    numbers: Floats,
    constants: Floats,
    given: Floats,
    reaches_zero: bool,
    changes: Floats,
) -> None:
    """Write the change of each row. `reaches_zero` says that what falls may become exactly 0."""
    for row in range(length):
        operation, first, second = tape[ROW * row], tape[ROW * row + 1], tape[ROW * row + 2]
        if operation <= CONSTANT:
            value = numbers[first] if operation == NUMBER else constants[first]
            found = unchanged(exactly(value), 0.0)
        elif operation <= TIME:
            found = load(given, 0 if operation == TIME else given_row(first, operation - STATE))
        elif operation == WHERE:
            otherwise = load(changes, tape[ROW * row + 3])
            found = choice(load(changes, first), load(changes, second), otherwise)
        elif operation in (MUL, ADD, MAX, POW, AGREED, CYCLE, LT, LE, EQ):
            found = of_two(operation, load(changes, first), load(changes, second), reaches_zero)
        else:
            found = of_one(operation, load(changes, first))
        store(changes, row, found)


@routine
def may_switch(tape: Integers, length: int, changes: Floats) -> bool:
    """Whether a comparison or a floor that has had one value all along may come to have another."""
    for row in range(length):
        now, later = load(changes, row)[NOW], load(changes, row)[LATER]
        if LT <= tape[ROW * row] <= FLOOR and now[0] == now[1] and later[0] < later[1]:
            return True
    return False
