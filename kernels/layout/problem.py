"""What the integrator is given: a model, options and cells."""

from kernels.memory import Floats, Integers, Row, Rows, Structure, laid_out


@laid_out
class RoundingCode(Structure):
    """Rates that can lose their digits: see `codegen/cancellation.py`."""

    rate_errors: int
    step_row: int  # of `p`
    cancelling_rows: Integers  # of the outputs
    cancelling_states: int  # how many of those are states; integrands follow them
    drained: Integers  # by state; see `structure/inflows.py`


@laid_out
class DelayCode(Structure):
    """See `codegen/lags.py` and `codegen/past.py`."""

    lag_row: int  # of `p`
    kept: int  # the states whose past is kept
    echo_depth: int  # a jump in a lower derivative than this is echoed
    past: int
    lag_states: Integers
    histories: Integers  # by lag: the kind of its state's history
    history_switches: int
    history_switch_numbers: Integers
    kept_places: Integers  # by state: its place among those kept, or -1


@laid_out
class ChanceCode(Structure):
    """See `codegen/draws.py` and `codegen/noise.py`."""

    replicate_row: int  # of `p`
    draws: int
    occasions: Integers  # their functions
    draw_bounds: Integers  # by occasion
    draw_kinds: Integers  # by draw, as are the next two
    draw_rows: Integers
    draw_depths: Integers
    own_sources: int
    has_radicands: int
    is_noise_timed: int  # whether the time enters its strength
    noise_changes: int  # the times at which a test such as t > 50 changes its answer
    noise_change_row: int  # of `p`
    noise: int
    pace: int
    least_radicand: int
    shared_noises: Integers  # their functions
    term_bounds: Integers  # by shared source. Each of the others has the term of its own number
    term_states: Integers  # by term, as are the next three
    term_kinds: Integers
    is_linked: Integers
    is_absorbed: Integers  # whether its state is part of a species that zero absorbs
    species_noises: Integers


@laid_out
class ModelCode(Structure):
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
    delay_row: int  # of `p`: how much later a perturbed cell meets the condition of a pulse
    inputs: int
    constants: int
    initial_row: int
    valid_row: int
    forced: int  # whether time enters the equations directly
    can_repeat: int  # whether time enters only through periodic pulses
    rare_size: int  # the state that holds the size of a rare guild, which has no limit, or -1
    setup: int
    rates: int
    observe: int
    switch: int
    gap_changes: int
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
    additions: int
    added_to: Integers  # for each pulse, the integrals that it adds to
    addition_bounds: Integers
    is_conditional: Integers  # by pulse: whether some of its scheduled firings do not count
    schedule: Integers
    schedule_bounds: Integers  # the rows of `p` that hold each pulse's numbers
    overlaps: Integers  # (pulses, pulses): whether they set a state in common
    highs: int  # the rows of `Snapshots.high`
    high_rows: Integers  # by species: its row there, which is a state's if it is that state
    parts: Integers  # for each species, its states
    part_bounds: Integers
    tables: int
    cancelling: int  # how many outputs can lose their digits
    drains: int  # whether any state is drained
    rounding: RoundingCode
    lags: int
    delays: DelayCode
    has_chance: int
    sources: int  # of noise: first those that one state has to itself, and then the shared ones
    chance: ChanceCode


@laid_out
class Forcing(Structure):
    """Tables as straight segments, which begin at their knots."""

    bounds: Integers  # by table: its first segment
    segments: Floats  # (segments, 3): the knot, and the value and the slope there


@laid_out
class Run(Structure):
    """The clock of each lane's cell."""

    start: Row
    end: Row
    scale: Row  # the length of run that limits on steps are shares of
    period: Row  # of all the forcing if it has one, or else of the slowest pulse, or 0
    phase: Row  # a time at which that pulse fires
    slowest: Row  # the longest period of any forcing, or of a beat between two
    last_change: Row  # when the last change is made that does not recur
    is_in_step: Row  # whether the forcing repeats with `period`, or there is none
    closing: Row  # the start of a last stretch whose peaks are wanted, or infinity
    gain_period: Row  # of all the forcing, that of the integrals too, or else of the slowest part
    clock: Rows  # all of the above
    instant: Row  # times closer than this are the same moment


CLOCK_FIELDS = tuple(Run.kinds())[:-2]


@laid_out
class FlowOptions(Structure):
    """The settings of a run, as the integrator uses them."""

    window: float
    rtol: float
    signed_floor: float  # below this size a signed value is under absolute error control
    floors: Floats  # the same for each dynamic row
    thresholds: Floats  # as levels
    max_steps: float
    steps_per_stop: float  # added to the allowance at each scheduled stop
    changes_over: (
        int  # whether stiff cells go to `stiff_solver`, or wait as pending for want of one
    )
    is_progress: int  # whether its cells count as done
    extrema: int  # `flow/recorders.py` describes these
    averages: int
    gains: int
    snapshots: int
    crossings: int
    presence: int
    counts: int
    levels: int
    tangents: int
    checkpoints: int
    is_under_way: int  # see `settings.py`
    sample_count: int
    sample_times: Floats
    strobe_count: int
    firing_count: int
    noise_step: float  # or 0, to choose it
    keys: Integers  # of the random numbers: for each draw, and then for each source of noise


@laid_out
class CellInputs(Structure):
    """The inputs of the cells to integrate."""

    count: int
    varying: int
    varying_rows: Integers
    values: Floats  # (varying, count)
    clocks: Floats  # (the rows of `Run.clock`, count)
    levels: Floats  # (count, states): where each starts
    resumes: int
    checkpoints: Floats  # (count, checkpoint_size): where each is taken up again
    checkpoint_size: int
    inputs: Rows  # one group of cells
    prepared: Rows  # their rows of `p`


@laid_out
class Checkpointing(Structure):
    """The rows that hold a cell's state from step to step, but for its outputs and its past."""

    blocks: int
    addresses: Integers  # by block
    lengths: Integers
    size: int  # of a new checkpoint, with room for the longest past
