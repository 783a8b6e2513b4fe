"""Everything that the integrator reads and writes. Its functions pass around one `Work`."""

from kernels.memory import Floats, Integers, Row, Rows, Structure, laid_out

BLOCKS = 4  # the window is cut into at most this many, to compare the trend across them
DEGREE = 7  # of the polynomial that follows the solution through a step
NODES = 16  # points of a step at which LSODA reports the solution
TINY = 1e-280  # a population that is held plainly is zero below this
SIGNALS = 6  # the entries of `Work.signals`
CANCELLED, CELLS_TAKEN, CELLS_DONE, STEPS_TAKEN, LANE_STEPS, ACCEPTED_STEPS = range(SIGNALS)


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
    probes: Integers  # the level of each species, then each guard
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
    probe_rows: Integers
    probe_bounds: Integers  # for each probe, where its states and then its constants are listed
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
    lsoda: int  # the address of LSODA, or 0 to use DOP853
    lsoda_rates: int
    sample_count: int
    sample_times: Floats
    strobe_count: int
    firing_count: int


@laid_out
class Cells(Structure):
    count: int
    varying: int
    varying_rows: Integers
    values: Floats  # (varying, count)
    inputs: Rows  # one group of cells
    prepared: Rows  # their rows of `p`


@laid_out
class Results(Structure):
    """Flat arrays, with the cell as the slowest index."""

    status: Integers
    final: Floats
    average: Floats
    minimum: Floats
    maximum: Floats
    recent_maximum: Floats
    growth_rate: Floats
    lowest: Floats
    first_below: Floats
    extinction_time: Floats
    tendency: Integers
    integral: Floats
    pulse_count: Floats
    trajectory: Floats
    species_trajectory: Floats
    strobe: Floats  # a ring
    strobes_taken: Integers
    firings: Floats  # (cell, firing, 2): when, and which pulse
    stretch: Floats  # (cell, 3): the Lyapunov exponent, and ln growth in each half of the window


@laid_out
class Step(Structure):
    """The step being tried."""

    y: Rows  # where it starts
    trial: Rows  # where it ends
    stage: Rows
    k: Rows  # the output of `rates` at each stage
    gain: Rows  # by integrand
    curve: Rows  # (dynamic + integrands, DEGREE): the precise polynomial
    h: Row
    share: Row  # of h that was used, where a guard cut the step short
    error: Row


@laid_out
class Control(Structure):
    h: Row  # the size to try next
    ideal: Row  # what the last accepted step should have been
    restart: Row  # the size that suited just after the last pulse
    is_restarting: Row
    steps: Row
    allowance: Row
    until_review: Row
    reviewed_time: Row
    stalls: Row
    saw_nan: Row
    stiffness: Row
    last_switch: Row
    rapid_switches: Row
    rapid_firings: Row
    cuts: Row  # how many steps a guard has cut short


@laid_out
class Agenda(Structure):
    stop: Row  # the next time that a step must end at
    next_time: Rows  # by pulse
    fired: Rows
    was_true: Rows
    fired_at: Rows
    last_firing: Row
    firings: Row
    knot: Row
    next_knot: Row
    longest: Row  # the periodic pulse with the longest period, or -1
    window_start: Row
    window_stop: Row  # its start, then each mark
    is_open: Row
    blocks: Row
    next_mark: Row
    marks: Rows  # the ends of the blocks
    next_sample: Row
    lead: Row  # the species whose peaks are recorded in a model with no pulses, or -1


@laid_out
class Switching(Structure):
    """What is known of the switches at a stop."""

    readings: Rows  # the output of `switch`
    previous: Rows  # by switch: the mode in which it arrived, or NaN if it was held
    edge_band: Rows  # by switch: a band to hold it in, if the step begins with its gap at zero
    marked: Rows  # by switch: a set of them
    kept: Rows  # (switches, 2): the modes and bands to go back to
    is_retrying: Row  # 1 after a flip, 2 after a corrected equality
    overshoot: Row  # how long ago the guard that cut the last step may have fired
    revivals: Row  # of equalities since the last stop
    is_rebounding: Row
    inward: Rows  # by switch: the sign of its gap's slope before a pulse turned it back, or 0
    depth: Rows  # the gap then, times that sign
    margin: Rows  # how much deeper it may go


@laid_out
class Sliding(Structure):
    """Room to mix the rates from both sides of the surfaces that cells slide along."""

    sides: Rows  # the output of `observe`: at stage 0 for the modes as they are, at 1 for others
    changes: Rows  # (groups, observed): what crossing each surface would add
    matrix: Rows  # (groups, groups): what it would add to the slope of each leading gap
    weights: Rows  # by group: the share of the time that is spent on the other side
    saved: Rows  # (switches, 2): modes and bands


@laid_out
class Tally(Structure):
    """Running summaries. Extrema are levels."""

    total: Rows  # by integrand: a species over this block, or an integral over the run
    bulk: Rows  # the same without cancellation
    area: Rows  # a species over the earlier blocks
    lowest: Rows
    minimum: Rows
    peak: Rows  # in this block
    earlier_peak: Rows
    first_below: Rows
    last_fall: Rows
    mark_level: Rows  # (species, BLOCKS + 1)
    block_mean: Rows  # (species, BLOCKS)
    stretch: Row  # ln of all that the perturbation has been divided by
    mark_stretch: Rows


@laid_out
class Cycles(Structure):
    """How things stood a period ago."""

    period: Row  # 0 if the cell cannot repeat
    y: Rows
    total: Rows
    gain: Rows  # of the integrals in the last period
    change: Row  # of the state in the last period
    drift: Row  # the sum of those changes since the last mark
    holds_to_end: Row
    periods_left_out: Row  # at the end of the run, if the results were handed in early
    skipped_until: Row
    first_skipped_sample: Row


@laid_out
class Zoom(Structure):
    """One cell's step, spread across the lanes."""

    curve: Floats  # (states, DEGREE + 1)
    y: Rows
    p: Rows
    out: Rows
    ramp: Rows  # one row, from 0 to 1


@laid_out
class Stiff(Structure):
    """One cell in LSODA's variables z, where y = origin + scale * z."""

    lane: Integers
    is_spoilt: Integers
    success: Integers
    origin: Floats
    scale: Floats
    start: Floats
    times: Floats
    solution: Floats  # (NODES, dynamic)
    nodes: Floats  # (outputs, NODES)


@laid_out
class Work(Structure):
    model: Model
    options: Options
    cells: Cells
    results: Results
    step: Step
    control: Control
    agenda: Agenda
    switching: Switching
    sliding: Sliding
    tally: Tally
    cycles: Cycles
    zoom: Zoom
    stiff: Stiff
    p: Rows
    spare: Rows
    cell: Integers  # by lane
    status: Row  # PENDING while the lane's cell runs
    is_done: Row
    signals: Integers
