"""The memory of `integrator/recorders`."""

from kernels.memory import Row, Rows, Structure, laid_out

SNAPSHOTS = 65  # the most that a cell keeps
TIME, ERROR, VALUES = range(3)  # the first columns of a snapshot. `Columns` has the others
LOWEST, RECENT_PEAK, AT_THE_END = range(WINDOW_LEVELS := 3)  # of a species


@laid_out
class Window(Structure):
    """The last part of the run, which the summaries describe, and its blocks."""

    start: Row
    stop: Row  # the next time that it needs a step to end at: its start, then each mark
    is_open: Row
    is_closing: Row  # whether the run's closing stretch has begun
    blocks: Row
    next_mark: Row
    marks: Rows  # the ends of the blocks


@laid_out
class Gains(Structure):
    """What the integrals gain in the window's whole periods, and the firings in those."""

    start: Row
    has_begun: Row
    earlier: Rows  # by integral: its gain before the start
    added: Rows  # by entry of `added_to`: since the start
    last_added: Rows
    firings: Rows  # by pulse, as are the next three
    first: Rows
    last: Rows  # in the whole run, or else when that began
    longest_wait: Rows  # among those that end after the start, or else the last
    # (pulses, integrals): `Totals` at a pulse's first firing, and at its last.
    at_first: Rows
    at_last: Rows


@laid_out
class Recording(Structure):
    """How far the recording of states and firings has come."""

    next_sample: Row
    firings: Row
    strobed_species: Row  # the one whose peaks are recorded in a model with no pulses, or -1


@laid_out
class Firings(Structure):
    """When each `when` pulse has fired."""

    first: Rows  # in the window
    cycles: Rows  # from the first to the last
    first_size: Rows  # ln of the perturbation just after the first, and just after the last
    last_size: Rows
    longest_wait: Rows  # among those that end in the window, or else the last


@laid_out
class Summary(Structure):
    """Running summaries. Extrema are levels."""

    area: Rows  # a species over the earlier blocks
    lowest: Rows  # that a species has fallen to, or started at if it was present
    began_absent: Rows
    minimum: Rows
    peak: Rows  # in this block, or in the closing stretch if that began later
    before_closing: Rows  # the peak in the rest of this block
    closing_peak: Rows  # in the earlier blocks of the closing stretch
    earlier_peak: Rows
    first_below: Rows
    last_fall: Rows
    mark_level: Rows  # (species, BLOCKS + 1)
    block_mean: Rows  # (species, BLOCKS)
    log_growth: Row  # ln of all that the perturbation has been divided by
    mark_log_growth: Rows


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
    periods_left_out: Row  # at the end of the run, if the results were written early
    skipped_until: Row
    first_skipped_sample: Row


@laid_out
class Columns(Structure):
    """Where the parts of a snapshot begin, after the time, the solver's errors and the states."""

    highs: int  # the highest that each state and each species has been since the last
    depths: int  # the same for each state's negative, which gives the lowest
    counts: int  # of each pulse
    levels: int  # of the species, in the snapshots that follow a `when` pulse
    size: int


@laid_out
class Snapshots(Structure):
    """Snapshots of the second half of a run, whole periods or firings apart."""

    stop: Row  # when the next is due
    first: Row  # the time of the first
    interval: Row
    planned: Row  # how many there are to be
    taken: Row
    trigger: Row  # the `when` pulse at whose firings they are taken, or -1
    first_firing: Row  # how many came before that of the first
    stride: Row  # firings from one to the next
    high: Rows  # the `highs` and then the `depths` of the next
    columns: Columns
