"""The structures that the compiled evidence reads and writes."""

from kernels.layout.recorders import SNAPSHOTS, Columns
from kernels.layout.results import Results
from kernels.memory import Floats, Integers, Rows, Structure, laid_out
from kernels.tables import ROUNDING
from kernels.target import WIDTH

SERIES_ROWS = -(-SNAPSHOTS // WIDTH)  # that one number from each snapshot fills

# The snapshots are compared in this many parts. Three give two successive ratios of change, which
# tell a geometric approach from a slowing one, and the fourth holds the lag before the first.
PARTS = 4
# The error of a snapshot, in units of rtol. The solver bounds the error of each step, and there
# are commonly tens of steps between two snapshots.
NOISE = 100
# However loose the tolerance, a change of over 1% is not put down to noise, since a plot shows it.
MOST_NOISE = 1e-2


def snapshot_noise(rtol: float) -> float:
    """How far apart two snapshots of one orbit may be, in ln abundance."""
    return min(NOISE * max(rtol, ROUNDING), MOST_NOISE)


@laid_out
class Equations(Structure):
    """What is known of a system. `layout/problem.py` describes the fields that its flow has too."""

    states: int
    species: int
    pulses: int
    named_pulses: int
    triggers: int
    constants: int
    forced: int
    lags: int
    drains: int
    rare_size: int
    logarithmic: Integers
    signed_species: Integers
    schedule: Integers
    jump_rows: Integers
    jump_bounds: Integers
    high_rows: Integers
    parts: Integers
    part_bounds: Integers

    has_trend: int  # whether time enters other than in cycles and in changes that pass
    has_switches: int  # on the states
    growth: int  # `equations.py` describes these two functions
    inflows: int
    influences: Integers  # for each state, the others that it depends on
    influence_bounds: Integers
    feeders: Integers  # for each state, those that its inflows read
    feeder_bounds: Integers
    cores: Integers  # by state, as are the next three; `structure/guilds.py` has the terms
    loops: Integers
    centralities: Integers  # see `equations.py`, as for the next
    is_switched: Integers
    arbitrary: Floats  # an abundance at which to try the inflows


@laid_out
class Bounds(Structure):
    """A system's tape, which `bounds/tape.py` describes, and room to work through it."""

    length: int
    rows: Integers
    numbers: Floats
    rates: Integers
    jumps: Integers
    conditions: Integers
    species: Integers
    constants: Floats  # of the cell
    given: Floats
    changes: Floats


@laid_out
class Criteria(Structure):
    """What counts as known."""

    rtol: float
    noise: float  # see `snapshot_noise`
    is_absorbing: int
    signed_floor: float
    floors: Floats  # by state
    thresholds: Floats  # as levels
    rare_state: int  # whose rate per capita the size of the rare guild follows, or -1
    precision: float  # wanted of a rare guild's rate, as a share of it
    noisy_precision: float  # the same where its error is statistical


@laid_out
class Times(Structure):
    """The clocks, by cell."""

    start: Floats
    end: Floats
    scale: Floats
    period: Floats
    slowest: Floats
    last_change: Floats
    is_in_step: Floats
    runs_out: Floats


@laid_out
class Verdicts(Structure):
    """What is found, with the cell as the slowest index."""

    evidence: Integers  # by species, as are the next four
    certainty: Integers
    doubt: Integers
    peak_low: Floats
    peak_high: Floats
    rare_rate: Floats  # and its error, for a rare guild
    may_change: Integers  # whether a longer run could decide more
    follow_ups: Integers
    # The rest are written only for the cells whose `follow_ups` call for them.
    behaviour: Integers  # by state
    snapshot_times: Floats  # NaN after the last
    snapshot_levels: Floats  # (most_snapshots, states): as another run can start from them
    returning_peak: Floats  # by species


@laid_out
class Findings(Structure):
    """What is known of each state of the cell that is being judged."""

    behaviour: Integers
    lag: Integers
    is_noisy: Integers  # whether it, or something that it depends on, does not repeat
    turns: Integers  # whether it goes up and down
    is_doomed: Integers  # whether it falls whatever the irregular states do
    doubt: Integers  # why its behaviour may change, or 0
    has_lost_member: Integers  # of a core's first state: whether one has run out of digits
    needs_regulation: Integers  # how its abundance must act back on it, for its behaviour to count
    spread: Floats  # the range of its values
    peak_change: Floats  # from its highest in the first half to that in the second
    uncertainty: Floats  # how far its ln abundance may yet move
    rate: Floats
    least_rate: Floats  # that it may come to
    greatest_rate: Floats
    mean_rate: Floats
    mean_rate_error: Floats
    pace: Floats  # at which its trend is carried on
    effect: Floats  # the largest that the others' trends can have on it
    typical_peak: Floats


@laid_out
class Judging(Structure):
    """What the flow wrote of some cells, and room to judge one of them."""

    model: Equations
    options: Criteria
    count: int
    most_snapshots: int  # that any of them has
    run: Times
    bounds: Bounds
    flow: Results
    has_growth_rates: int  # whether the flow wrote any
    columns: Columns
    verdicts: Verdicts
    prepared_cell: Integers  # one number: that whose constants are in `p`
    findings: Findings
    times: Floats
    values: Floats  # one series
    peaks: Floats
    troughs: Floats
    series: Rows  # `values`, then `peaks`, as rows
    frequency: Floats  # by pulse
    members: Rows  # four, which describe the state that each lane tests for regulation
    y: Rows
    p: Rows
    out: Rows
    effect: Rows  # by state
    low: Floats  # by species: bounds on the level of its peaks
    high: Floats
    evidence: Integers
    is_fading: Integers  # by species: whether it vanishes if the others' swings stay as they are
