"""The memory of `integrator/stepping`."""

from kernels.memory import Floats, Integers, Row, Rows, Structure, laid_out


@laid_out
class Step(Structure):
    """The step being tried."""

    y: Rows  # where it starts
    trial: Rows  # where it ends
    stage: Rows  # the state at one stage
    k: Rows  # the output of `rates` at each stage
    gain: Rows  # by integrand
    curve: Rows  # (dynamic + integrands, DEGREE): the precise polynomial
    is_lost: Rows  # by state: whether it has fallen below the smallest number
    h: Row
    share: Row  # of h that was used, where a guard cut the step short
    error: Row  # 1 is just tolerable
    is_implicit: Row  # whether the stiff solver takes it
    guard_bound: Row  # the answer of `bound_guard`
    stiffness: Row  # the answer of `measure_stiffness`


@laid_out
class Control(Structure):
    """What step control and the checks of progress remember."""

    h: Row  # the size to try next
    ideal: Row  # what the last accepted step should have been
    restart: Row  # the size that suited just after the last pulse
    is_restarting: Row
    steps: Row
    allowance: Row  # of steps
    until_check: Row
    checked_time: Row
    stalls: Row  # checks in a row at which time has stood still
    saw_nan: Row
    wants_stiff: Row  # whether the next step is for the stiff solver
    until_test: Row  # steps to the next test of stiffness
    votes: Row  # explicit steps in a row that stability has limited
    worthwhile: Row  # how many of them must lie before the next stop, for the cell to change over
    credit: Row  # how many the stiff solver has saved, less its own cost
    last_switch: Row
    rapid_switches: Row
    rapid_firings: Row
    cuts: Row  # how many steps a guard has cut short
    solver: Row  # the code of the stiff one, once that has been used
    errors: Row  # the sum of those of the steps, in tolerances


@laid_out
class Totals(Structure):
    """The integrals over time, which are under error control."""

    signed: Rows  # by integrand: a species over this block of the window, or else over the run
    unsigned: Rows  # the same without cancellation
    has_species: Row  # whether the species are being integrated


@laid_out
class Cancellation(Structure):
    """What `stepping/cancellation.py` knows of the errors in the rates."""

    out: Rows  # of the model's `rate_errors`
    is_watched: Row  # whether they have begun to matter
    floor: Rows  # by output: what they add to the size that a step's error is measured against
    slack: Rows  # by state: how far below zero those of its earlier steps may yet take it
    overdraft: Rows  # by state: the most that they have taken it below zero in one step


@laid_out
class DenseOutput(Structure):
    """One cell's step, spread across the lanes."""

    curve: Floats  # (states, DEGREE + 1)
    y: Rows
    p: Rows
    out: Rows
    spacing: Rows  # one row, from 0 to 1


@laid_out
class Sliding(Structure):
    """Room to mix the rates from both sides of the surfaces that cells slide along."""

    sides: Rows  # the output of `observe`: at stage 0 for the modes as they are, at 1 for others
    changes: Rows  # (groups, observed): what crossing each surface would add
    matrix: Rows  # (groups, groups): what it would add to the slope of each leading gap
    weights: Rows  # by group: the share of the time that is spent on the other side
    saved: Rows  # (switches, 2): modes and bands


@laid_out
class Turns(Structure):
    """Peaks and troughs that are yet to be found. A slot takes the place of a lane."""

    count: Integers  # one number: the slots in use
    curve: Rows  # by power
    share: Row
    sign: Row  # 1 for a peak, -1 for a trough, and 0 in a free slot
    lane: Integers
    species: Integers
    moment: Row  # a guess, and then the answer
    level: Row
