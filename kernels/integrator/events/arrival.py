"""What a cell does on reaching a switch: cross it, come to rest on it, or slide along it."""

from kernels.codegen.switches import BAND, EQUAL, EQUALITY, GROUP, MODE, RATES
from kernels.codegen.vector import Lanes, Mask, at_least, equal, where
from kernels.integrator.events.modes import (
    gap_now,
    gap_size,
    has_crossed,
    is_moving,
    mode_at_zero,
    narrow_band,
)
from kernels.integrator.events.sliding import (
    DRIFT,
    end_failed_slides,
    form_group,
    read_both_sides,
    refuse_interactions,
)
from kernels.integrator.rows import END, START, first_guard, gap_slopes, slots_of, stages
from kernels.integrator.stepping.mixing import evaluate, group_count, in_group
from kernels.layout.work import Stepper, WithEvents
from kernels.memory import Rows
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

WIDER = 4  # times DRIFT: conditions keep their modes while a cell that drifted off comes back
OVERSHOOTS = 4  # a gap this many overshoots from zero is on the same switch, with room to spare
STOPPED = 1e-9  # a slope, or a value, that has shrunk by this factor is zero


@inline
def observe(w: Stepper) -> None:
    """Put the outputs for the present state and modes at END."""
    evaluate(w, w.model.observe, w.step.y, w.p, w.step.k + END)


@routine
def reread_modes(w: WithEvents, lanes: Mask) -> None:
    """Read the modes and the outputs again, after a change to some modes."""
    read_both_sides(w, lanes)
    observe(w)


@inline
def weight_guard(w: Stepper) -> Rows:
    """The guard that is positive where a slide needs a weight outside 0 to 1."""
    return stages(w, first_guard(w) + w.model.guards - 1)


@inline
def is_rate_equality(w: Stepper, switch: int) -> bool:
    """Whether a switch is an equality in a rate, and not in a pulse's condition."""
    return w.model.owners[switch] == RATES and w.model.kinds_of_switch[switch] == EQUALITY


@routine
def onward_slope(w: WithEvents, switch: int) -> Lanes:
    """How fast the flow goes on beyond a switch of the rates, or 1 if it was not just crossed."""
    if w.model.owners[switch] != RATES or w.model.kinds_of_switch[switch] == EQUALITY:
        return splat(1.0)
    slots = slots_of(w, switch)
    rise = slots[MODE] - w.switching.previous[switch]
    is_new = has_crossed(w, switch, slots[MODE]) & equal(slots[GROUP], 0.0)
    return where(is_new, rise * gap_slopes(w, switch)[END], 1.0)


@routine
def come_to_rest(w: WithEvents, lanes: Mask) -> Mask:
    """Hold the cells that the rates exactly on a switch keep there, and return their lanes."""
    halts, stopped = w.switching.marked, lanes & ~lanes
    for switch in range(w.model.switches):
        is_halted = lanes & (onward_slope(w, switch) <= 0.0)
        halts[switch], stopped = where(is_halted, 1.0, 0.0), stopped | is_halted
    if not stopped:
        return stopped
    for switch in range(w.model.switches):
        slots, kept = slots_of(w, switch), w.switching.kept + 2 * switch
        kept[MODE], kept[BAND] = slots[MODE], slots[BAND]
        slots[MODE] = where(halts[switch] > 0.0, mode_at_zero(w, switch), slots[MODE])
        slots[BAND] = where(halts[switch] > 0.0, narrow_band(w, switch), slots[BAND])
    reread_modes(w, stopped)
    rests, delay = stopped, splat(0.0)
    reach = w.switching.overshoot[:] + w.run.instant[:]  # an equality stops a cell just short
    for switch in range(w.model.switches):
        rests = rests & ~((halts[switch] > 0.0) & ~equal(gap_slopes(w, switch)[END], 0.0))
        late = gap_now(w, switch) / gap_slopes(w, switch)[START]
        delay = where((halts[switch] > 0.0) & (abs(late) <= reach), late, delay)
    for switch in range(w.model.switches):
        slots, kept = slots_of(w, switch), w.switching.kept + 2 * switch
        slots[MODE] = where(stopped & ~rests, kept[MODE], slots[MODE])
        slots[BAND] = where(stopped & ~rests, kept[BAND], slots[BAND])
    for i in range(w.model.states):  # take back the overshoot, so that a full tank is exactly full
        y = w.step.y[i]
        exact = y - stages(w, i)[START] * delay
        exact = where(abs(exact) < STOPPED * abs(y), 0.0, exact)
        w.step.y[i] = where(rests & equal(stages(w, i)[END], 0.0), exact, y)
    reread_modes(w, stopped)
    return rests


@routine
def refute_equalities(w: WithEvents, lanes: Mask) -> None:
    """Make false the equalities in rates whose two sides are plainly parting."""
    changed = lanes & ~lanes
    for switch in range(w.model.switches):
        if is_rate_equality(w, switch):
            slots = slots_of(w, switch)
            refuted = lanes & equal(slots[MODE], EQUAL) & is_moving(w, switch, END)
            slots[MODE], changed = where(refuted, 1.0, slots[MODE]), changed | refuted
    if changed:
        reread_modes(w, changed)


@routine
def revive_equalities(w: WithEvents, lanes: Mask) -> None:
    """Make true the equalities that a slide keeps, unless their own branch would end the slide."""
    revivals, slide_guard = w.switching.revivals, weight_guard(w)
    for switch in range(w.model.switches):
        slots = slots_of(w, switch)
        offered = lanes & (slots[BAND] > 0.0) & ~equal(slots[MODE], EQUAL)
        offered = offered & (revivals[:] < w.model.switches) & ~is_moving(w, switch, END)
        if is_rate_equality(w, switch) and offered:
            slots[MODE] = where(offered, EQUAL, slots[MODE])
            observe(w)
            holds = offered & (slide_guard[END] <= 0.0) & ~is_moving(w, switch, END)
            slots[MODE] = where(offered & ~holds, 1.0, slots[MODE])
            revivals[:] = revivals[:] + where(holds, 1.0, 0.0)
            reread_modes(w, offered)


@routine
def hold_alongside(w: WithEvents, lanes: Mask, is_sliding: bool) -> None:
    """Hold the equalities and conditions that lie on the switch where a cell has just stopped."""
    drift = WIDER * DRIFT * w.options.rtol if is_sliding else 0.0
    for switch in range(w.model.switches):
        owner, is_equality = w.model.owners[switch], w.model.kinds_of_switch[switch] == EQUALITY
        if owner == RATES and not is_equality:
            continue
        slots, slope = slots_of(w, switch), abs(gap_slopes(w, switch)[START])
        near = (
            DRIFT * w.options.rtol * gap_size(w, switch)
            + OVERSHOOTS * slope * w.switching.overshoot[:]
        )
        stops = lanes & (abs(gap_slopes(w, switch)[END]) < STOPPED * slope)
        stops = stops & (abs(gap_now(w, switch)) <= near)
        band = narrow_band(w, switch) + drift * gap_size(w, switch)
        slots[BAND] = where(stops, band, slots[BAND])
        if owner != RATES:
            mode = mode_at_zero(w, switch)
            if is_sliding and owner < w.model.named_pulses and not is_equality:
                mode = at_least(mode, slots[MODE])  # a pulse for x > limit still fires on arrival
            slots[MODE] = where(stops, mode, slots[MODE])
    reread_modes(w, lanes)


@routine
def start_sliding(w: WithEvents, lanes: Mask) -> None:
    """Form a group at each switch that was just crossed, to a side that sends the cell back."""
    for first in range(w.model.switches):
        before = group_count(w, w.p)
        starts = lanes & (onward_slope(w, first) < 0.0) & (before < w.model.groups)
        if starts:
            for switch in range(w.model.switches):
                w.switching.marked[switch] = where(
                    starts & (onward_slope(w, switch) < 0.0), 1.0, 0.0
                )
            form_group(w, first, starts)
            read_both_sides(w, starts)
            end_failed_slides(w, starts)
            observe(w)
            hold_alongside(w, starts & in_group(w, w.p, 1), True)


@routine
def follow_switches(w: WithEvents, lanes: Mask) -> None:
    """Decide how each cell goes on from the switches that it is at. Leave its outputs at END."""
    if lanes & in_group(w, w.p, 1):
        observe(w)
        # In a corner, a slide that one new mode would end may hold if that switch slides too.
        start_sliding(w, lanes & in_group(w, w.p, 1) & (weight_guard(w)[END] > 0.0))
        end_failed_slides(w, lanes)
    observe(w)
    rests = come_to_rest(w, lanes)
    if rests:
        hold_alongside(w, rests, False)
    refute_equalities(w, lanes)
    start_sliding(w, lanes)
    if lanes & in_group(w, w.p, 1):
        revive_equalities(w, lanes & in_group(w, w.p, 1))
    if lanes & in_group(w, w.p, 2):
        refuse_interactions(w, lanes & in_group(w, w.p, 2))
