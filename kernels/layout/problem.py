"""What the integrator is given: a model, options and cells."""

from kernels.memory import Floats, Integers, Rows, Structure, laid_out


@laid_out
class Model(Structure):
    """A compiled model. `codegen/program.py` describes the functions and their rows."""

    states: int
    dynamic: int  # the states, and their perturbations if any; also the row of the time in `y`
    species: int
    integrals: int
    guards: int
    outputs: int  # the rows that `rates` writes
    observed: int  # the rows that `observe` writes
    pulses: int
    named_pulses: int  # the others carry out absorbing extinction
    triggers: int
    switches: int
    groups: int  # the most surfaces that a cell can slide along at once
    sliding_row: int  # of `p`: how many it does slide along, then the leading switch of each
    inputs: int
    constants: int
    initial_row: int
    valid_row: int
    forced: int  # whether time enters the equations directly
    can_repeat: int  # whether time enters only through periodic pulses
    setup: int
    rates: int
    observe: int
    switch: int
    jumps: Integers
    observables: Integers  # the level of each species, then each guard
    logarithmic: Integers
    signed_species: Integers
    cancels: Integers  # by integrand: whether it can be rounding noise about zero
    can_run_out: Integers  # by state: whether it may reach zero in finite time
    switch_rows: Integers
    owners: Integers  # by switch, as are the next three
    depths: Integers
    kinds_of_switch: Integers
    first_guards: Integers
    band_rows: Integers  # by guard: the row of `p` that is positive while its switch is held
    observable_rows: Integers
    observable_bounds: (
        Integers  # for each observable, where its states and then its constants are listed
    )
    jump_rows: Integers
    jump_bounds: Integers
    schedule: Integers
    schedule_bounds: Integers  # the rows of `p` that hold each pulse's numbers
    overlaps: Integers  # (pulses, pulses): whether they set a state in common
    tables: int
    knot_count: int
    knots: Floats
    segments: Floats


@laid_out
class Options(Structure):
    """The settings of a run, as the integrator uses them."""

    end: float
    instant: float  # times closer than this are the same moment
    window: float
    rtol: float
    signed_floor: float  # below this size a signed value is under absolute error control
    floors: Floats  # the same for each dynamic row
    thresholds: Floats  # as levels
    max_steps: float
    steps_per_stop: float  # added to the allowance at each scheduled stop
    hands_over: int  # whether to give up on stiff cells, which are then left pending
    sample_count: int
    sample_times: Floats
    strobe_count: int
    firing_count: int


@laid_out
class Cells(Structure):
    """The inputs of the cells to integrate."""

    count: int
    varying: int
    varying_rows: Integers
    values: Floats  # (varying, count)
    inputs: Rows  # one group of cells
    prepared: Rows  # their rows of `p`
