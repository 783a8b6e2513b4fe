"""First guesses at orbits, from where the cells of a cube have ended."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.codes import Loss
from kernels.flow.recorders import Recorders
from kernels.orbits.equations import FIRINGS, Equations
from kernels.orbits.lines import PERIOD, PLACE, Points
from kernels.orbits.orbit import difference
from kernels.orbits.solving import quiet_moment
from kernels.structure.section import SECTION_LEVEL, SECTION_STATE

LONGEST_CYCLE = 16  # periods or turns, for which a cell is watched for a return
SETTLED = 1e-3  # a cell that returns this closely is on its way to an orbit
# Cycles up to this long are also sought within chaos, as their windows may fall between the cells.
_LONGEST_IN_CHAOS = 3
_STRETCHES = 4  # of a line's unsettled cells, each of which gives its closest returns
_NOISE = 1e-4  # the most that the solver, or a slow spiral, adds to the gap of a return
_EXACT = 1e-5  # a cell that lingers where an orbit has vanished returns less closely
# A `when` pulse that fell on the cut would be missed, so with those the cut is at an odd phase.
_BETWEEN_FIRINGS = 0.381966
_FADED = np.log(1e3)  # a population is rare only this far below its usual size, whatever its units
_PROBED_SHARE = 0.25  # of a run, in which a free cycle must show itself


class Seed(NamedTuple):
    x: np.ndarray
    periods: int
    phase: float
    peaks: np.ndarray | None = None  # of a cell that has settled
    is_exact: bool = False  # whether it repeats so closely that there must be an orbit


def without(x: np.ndarray, is_gone: np.ndarray) -> np.ndarray:
    """A point from which some populations are absent."""
    return np.where(np.append(is_gone, [False, False]), -np.inf, x)


def find_seeds(
    equations: Equations, places: np.ndarray, finals: np.ndarray, end_times: np.ndarray
) -> list[list[Seed]]:
    """Those of each line, the simplest first. `finals` is NaN for a cell that has none."""
    lines = equations.lines
    line, cell = np.nonzero(~np.isnan(finals).any(axis=2) & (lines.obstacle == Loss.NONE)[:, None])
    x = np.column_stack([lines.levels(line, finals[line, cell]), 0.0 * cell, places[cell]])
    phase = _BETWEEN_FIRINGS * (lines.is_forced[line] & equations.flows.marked.has_triggers)
    points = Points(line, x, np.ones(len(line), int), phase)
    times = np.where(np.isnan(end_times), lines.ends, end_times)[line, cell]
    seeds: list[list[Seed]] = [[] for _ in range(len(lines))]
    is_forced = lines.is_forced[line]
    if is_forced.any():
        forced = _at_the_section(equations, points[is_forced], times[is_forced])
        forced = _without_the_rare(equations, forced, equations.advance(forced, 1.0)["peaks"])
        _add_cycles(equations, forced, np.ones((len(forced), LONGEST_CYCLE)), seeds)
    if not is_forced.all():
        _add_unforced(equations, points[~is_forced], seeds)
    return [sorted(found, key=lambda x: (x.peaks is None, x.periods)) for found in seeds]


def _at_the_section(equations: Equations, points: Points, times: np.ndarray) -> Points:
    """Run on from these times to the cut of the next period."""
    lines = equations.lines
    cells = lines.cells(points.line, points.x[:, PLACE])
    cut = lines.next_section(cells, times) + points.phase * cells.clock.period
    cells = cells.timed(start=times, end=cut, closing=times + np.inf)
    cells = replace(cells, levels=equations.as_run(points))
    found = equations.flows.plain.run(cells, Recorders(levels=True), equations.monitor)
    return _moved(points, found["final_level"] / lines.units[points.line])


def _moved(points: Points, levels: np.ndarray) -> Points:
    return replace(points, x=np.hstack([levels, points.x[:, PERIOD:]]))


def _without_the_rare(equations: Equations, points: Points, peaks: np.ndarray) -> Points:
    """Remove the populations that stay below every threshold. Any that are fed will come back."""
    lines = equations.lines
    is_rare = peaks < np.log(min(lines.system.thresholds, default=0.0))
    is_rare &= (peaks < lines.usual[points.line] - _FADED) & ~lines.is_signed & ~lines.is_counter
    return _moved(points, np.where(is_rare, -np.inf, points.levels))


def _add_unforced(equations: Equations, points: Points, seeds: list[list[Seed]]) -> None:
    """Seek an equilibrium in every cell, and a cycle in those that swing."""
    lines = equations.lines
    points.x[:, PERIOD] = np.log(_PROBED_SHARE * lines.ends.max(axis=1)[points.line])
    run = equations.advance(points, 1.0)
    points = _without_the_rare(equations, _moved(points, run["levels"]), run["peaks"])
    low, high = (lines.values(points.line, run[name]) for name in ("troughs", "peaks"))
    middle = lines.levels(points.line, (low + high) / 2)
    is_there = np.isfinite(points.levels) & ~lines.is_counter
    swings = np.where(is_there, 2 * (run["peaks"] - middle), 0.0)
    is_still = swings.max(axis=1) < SETTLED
    centres = _moved(points, np.where(is_there & ~is_still[:, None], middle, points.levels))
    centres.x[:, PERIOD] = 0.0
    is_moving = swings.max(axis=1) >= SETTLED
    tried = [group[len(group) // 2] for group in _stretches(points.line, is_moving)]
    for i in [*np.flatnonzero(is_still), *tried]:
        peaks = np.where(lines.is_counter, 0.0, centres.levels[i]) if is_still[i] else None
        seeds[points.line[i]].append(Seed(centres.x[i], 0, 0.0, peaks, swings[i].max() < _EXACT))
    if is_moving.any():
        state = swings[is_moving].argmax(axis=1)
        level = ((low + high) / 2)[is_moving, state]
        _add_cycles(equations, *_turns(equations, points[is_moving], state, level), seeds)


def _turns(
    equations: Equations, points: Points, state: np.ndarray, level: np.ndarray
) -> tuple[Points, np.ndarray]:
    """Cut the cycles between firings, and time their next turns by when a state passes a level."""
    flow, cells = equations.flows.sectioned, equations.lines.timed(points, equations.as_run(points))
    inputs = {**cells.inputs, SECTION_STATE: state.astype(float), SECTION_LEVEL: level}
    cells = replace(cells, inputs=inputs)
    log = flow.run(cells, Recorders(firings=FIRINGS), equations.monitor)["firings"]
    times = log[:, :, 0] - cells.clock.start[:, None]
    is_section = log[:, :, 1] == len(flow.system.pulses) - 1
    passes = np.sort(np.where(is_section, times, np.nan), axis=1)[:, : LONGEST_CYCLE + 1]
    turns = np.flatnonzero(passes[:, 1] > passes[:, 0])
    points, times, passes = points[turns], times[turns], passes[turns]
    in_first = (times >= passes[:, :1]) & (times <= passes[:, 1:2])
    cut = quiet_moment(np.sort(np.where(in_first, times, np.nan), axis=1))[0]
    points.x[:, PERIOD] = 0.0  # so that a share of the cycle is a time
    if len(points):
        points = _moved(points, equations.advance(points, cut)["levels"])
    return points, np.diff(passes, axis=1)


def _add_cycles(
    equations: Equations, points: Points, lengths: np.ndarray, seeds: list[list[Seed]]
) -> None:
    """Run from turn to turn until each cell returns. `lengths` are in periods, or else in time."""
    weights = equations.lines.weights(points)[:, :PERIOD]
    history = np.full((len(points), LONGEST_CYCLE + 1, weights.shape[1]), np.nan)
    history[:, 0], peaks = points.levels, np.full(weights.shape, -np.inf)
    returned, gaps = np.zeros(len(points), int), np.zeros(len(points))  # after how many turns
    for turn in range(LONGEST_CYCLE):
        is_known = ~np.isnan(history[:, turn]).any(axis=1) & (lengths[:, turn] > 0)
        if not len(active := np.flatnonzero(is_known & (returned == 0))):
            break
        now = _moved(points[active], history[active, turn])
        run = equations.advance(now, lengths[active, turn])
        history[active, turn + 1] = run["levels"]
        peaks[active] = np.maximum(peaks[active], run["peaks"])
        # A faint spiral into an equilibrium returns closely too, but not beside its own swing.
        swing = difference(run["peaks"], run["troughs"]).max(axis=1)
        limit = SETTLED * np.where(equations.lines.is_forced[now.line], 1, np.minimum(swing, 1))
        gaps[active] = _gaps(run["levels"], history[active, 0], weights[active])
        returned[active[gaps[active] < limit]] = turn + 1
    elapsed = np.column_stack([np.zeros(len(points)), lengths.cumsum(axis=1)])
    if len(back := np.flatnonzero(returned)):
        # In chaos a cell may return closely by chance, but then it moves away.
        last = history[back, returned[back]]
        again = equations.advance(_moved(points[back], last), elapsed[back, returned[back]])
        is_leaving = ~(_gaps(again["levels"], last, weights[back]) <= gaps[back] + _NOISE)
        returned[back[is_leaving]] = 0

    def add(cells: np.ndarray, first: np.ndarray, turns: np.ndarray, is_settled: bool) -> None:
        line, length = points.line[cells], elapsed[cells, first + turns] - elapsed[cells, first]
        period = np.where(equations.lines.is_forced[line], 0.0, np.log(length))
        x = np.column_stack([history[cells, first], period, points.x[cells, PLACE]])
        known = peaks[cells] if is_settled else [None] * len(cells)
        is_exact = (is_settled & (gaps[cells] < _EXACT)).tolist()
        made = map(Seed, x, turns.tolist(), points.phase[cells].tolist(), known, is_exact)
        for number, seed in zip(line.tolist(), made, strict=True):
            seeds[number].append(seed)

    peaks[:, equations.lines.is_counter] = 0.0
    back, closest = np.flatnonzero(returned), []
    add(back, 0 * back, returned[back], is_settled=True)
    for group in _stretches(points.line, returned == 0):
        for turns in range(1, _LONGEST_IN_CHAOS + 1):
            misses = _gaps(history[group, turns:], history[group, :-turns], weights[group, None])
            cell, first = np.unravel_index(misses.argmin(), misses.shape)
            if misses[cell, first] < np.inf:
                closest.append((group[cell], first, turns))
    cells, first_turns, cycle_turns = np.array(closest, int).reshape(-1, 3).T
    add(cells, first_turns, cycle_turns, is_settled=False)


def _gaps(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> np.ndarray:
    gaps = abs(difference(a, b) * weights).max(axis=-1)
    return np.where((np.isnan(a) | np.isnan(b)).any(axis=-1), np.inf, gaps)


def _stretches(line: np.ndarray, is_chosen: np.ndarray) -> list[np.ndarray]:
    """Split the chosen cells of each line into a few groups of neighbours."""
    chosen = np.flatnonzero(is_chosen)
    by_line = np.split(chosen, np.flatnonzero(np.diff(line[chosen])) + 1)
    return [x for cells in by_line for x in np.array_split(cells, _STRETCHES) if len(x)]
