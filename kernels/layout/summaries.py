"""The memory of `integrator/summaries`."""

from kernels.memory import Row, Rows, Structure, laid_out


@laid_out
class Window(Structure):
    """The last part of the run, which the summaries describe, and its blocks."""

    start: Row
    stop: Row  # the next time that it needs a step to end at: its start, then each mark
    is_open: Row
    blocks: Row
    next_mark: Row
    marks: Rows  # the ends of the blocks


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

    total: Rows  # by integrand: a species over this block, or an integral over the run
    unsigned_total: Rows  # the same without cancellation
    area: Rows  # a species over the earlier blocks
    lowest: Rows  # that a species has fallen to, or started at if it was present
    began_absent: Rows
    minimum: Rows
    peak: Rows  # in this block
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
