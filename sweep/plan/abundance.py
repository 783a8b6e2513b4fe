"""What counts as rare and as abundant for a population, read from its equations.

The population is varied over many decades while the others are held. Its *landmarks* are the sizes
at which a rate or a pulse changes sign or bends: an Allee threshold, a carrying capacity, a
half-saturation constant, or the size at which a predator breaks even.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kernels.structure.delays import undelayed
from kernels.structure.guilds import reach
from kernels.symbolic.expressions import Expr, leaf, leaves, walk
from kernels.system import System
from sweep.plan.scan import PER_DECADE, SIZES, Scan, jump, sign_changes
from sweep.plan.stages import Inflow, inflows_of, through_stages

_MOST_CELLS = 9  # that are scanned
_MOST_OTHERS = 8  # of the rates that read it, so that a large web stays quick
_BEND = 0.05  # change of the log-log slope in one step. A type II response reaches 0.14
_STEEPEST = 4.0  # slopes are cut off here, so that an exponential tail has just one bend
_UNRELATED = 1e10  # a landmark this far from the rest is rounding, which sets in at about 1e15
_ABOVE, _BELOW = 3.0, 100.0  # how far a range reaches past the landmarks
_WIDEST = 1e8  # of a range, or too few starts would fall in any one decade
_ABOVE_THE_THRESHOLD = 10.0  # so that no start counts as extinct from the outset
_RUNAWAY = 1.5  # growth as a higher power of the size than this blows up


def rare_to_abundant(
    system: System, indices: list[int], inputs: Mapping[str, np.ndarray], own: np.ndarray
) -> dict[int, list[float]]:
    """The ends of each population's range. `own` has the model's starts, by state and cell."""
    cells = np.unique(np.linspace(0, own.shape[1] - 1, _MOST_CELLS).astype(int))
    changes = [*enumerate(x.rate for x in system.states)]
    changes += [change for pulse in system.pulses for change in pulse.assignments.items()]
    reads = [set(leaves([x], "state")) - {i} for i, x in changes]
    scan, inflows, found = Scan(system, inputs, own, cells), inflows_of(system), {}
    feeders = [inflows[i].feeders if i in inflows else [] for i in range(len(own))]
    for index in sorted(reach(feeders, indices)):
        others = [x for (_, x), read in zip(changes, reads, strict=True) if index in read]
        fed = [x for x in inflows.values() if index in x.feeders]
        found[index] = _landmarks(system, index, partial(scan, index), others, fed, own[index])
    greatest = {i: min(x.marks.max(), x.ceiling) for i, x in found.items()}
    greatest = through_stages(system, scan, inflows, greatest)
    return {i: _range(system, i, found[i], max(greatest[i], found[i].marks.max())) for i in indices}


class _Landmarks(NamedTuple):
    marks: np.ndarray
    least_root: float  # the least size at which its own change turns from loss to gain, or back
    ceiling: float


def _landmarks(
    system: System, index: int, scan: Callable[[Expr], np.ndarray], others: list[Expr],
    fed: list[Inflow], given: np.ndarray,
) -> _Landmarks:  # fmt: skip
    """`others` are the changes of states that it acts on, and `given` are its own starts."""
    state, given = leaf("state", index), given[given > 0]
    rate = scan(system.states[index].rate)
    afters = [scan(p.assignments[index]) for p in system.pulses if index in p.assignments]
    jumps = list(map(jump, afters))
    effects = list(map(scan, others[:_MOST_OTHERS]))
    conditions = undelayed([pulse.condition for pulse in system.pulses])
    triggers = [scan(x) - 0.5 for x in conditions if state in walk([x])]

    usual = float(np.median(given)) if given.size else 1.0
    roots = [x for values in (rate, *jumps, *triggers) for x in _by_cell(sign_changes(values))]
    # What depends on the others varies wildly over a grid, so the typical cell speaks for it.
    rest = [*map(_bends, (rate, *afters)), *map(sign_changes, effects)]
    if not roots and not np.any(rest):
        rest = list(map(_bends, effects))
    # Crowding may act on the next stage alone, by fewer births or by more deaths there.
    rest += [_bends(scan(x)) for inflow in fed[:_MOST_OTHERS] for x in inflow.parts]
    typical = [np.median(x, axis=0) for marks in rest if (x := _by_cell(marks, usual))]
    marks = _related(np.ravel([*roots, *typical]), usual)
    if not afters and _limits_itself(rate):  # whatever lies above its capacity is never reached
        marks = marks[marks <= np.max(roots)]
    marks = np.append(marks, given if given.size or marks.size else usual)
    changes = [system.states[index].rate, *others[:_MOST_OTHERS]]
    is_defined = np.isfinite([rate, *effects]).all(axis=0)
    is_defined &= ~_is_past_a_pole(state, changes, scan, usual)
    ceiling = _ceiling(system, scan, rate, is_defined)
    return _Landmarks(marks, np.min(roots, initial=math.inf), ceiling)


def _range(system: System, index: int, found: _Landmarks, greatest: float) -> list[float]:
    state, high = leaf("state", index), min(_rounded(_ABOVE * greatest, math.ceil), found.ceiling)
    holders = zip(system.species, system.thresholds, strict=True)
    threshold = max((x for species, x in holders if state in walk([species])), default=0.0)
    # However wide that makes the range, it takes in a critical mass.
    lowest = min(high / _WIDEST, found.least_root / _BELOW)
    low = _rounded(max(found.marks.min() / _BELOW, lowest), math.floor)
    low = max(low, _rounded(_ABOVE_THE_THRESHOLD * threshold, math.ceil) if threshold else 0.0)
    return [low if low < high else _rounded(high / _BELOW, math.floor), high]


def _limits_itself(rate: np.ndarray) -> bool:
    """Whether a population has a carrying capacity that does not shrink with the others."""
    falls = sign_changes(rate) & (rate < 0)
    with_others, alone = np.where(falls, SIZES, 0.0).max(axis=-1).T
    return bool(alone.any() and (alone >= with_others).all())


def _slopes(values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.diff(np.log10(abs(values))) * PER_DECADE


def _bends(values: np.ndarray) -> np.ndarray:
    """Whether the log-log slope changes faster at each size than beside it."""
    turns = abs(np.diff(np.nan_to_num(_slopes(values), nan=np.nan).clip(-_STEEPEST, _STEEPEST)))
    turns = np.pad(np.nan_to_num(turns), [(0, 0), (0, 0), (2, 2)])
    middle = turns[..., 1:-1]
    return np.asarray((middle > _BEND) & (middle >= turns[..., :-2]) & (middle > turns[..., 2:]))


def _by_cell(is_mark: np.ndarray, usual: float | None = None) -> list[Sequence[float]]:
    """The least and the greatest landmark of each cell that has any."""
    found = [SIZES[x.any(axis=0)] for x in is_mark]
    found = [_related(x, usual) for x in found] if usual else found
    return [(x.min(), x.max()) for x in found if x.size]


def _related(marks: np.ndarray, usual: float) -> np.ndarray:
    """The landmarks that no great gap parts from the one that is nearest to the usual size."""
    if not marks.size:
        return marks
    marks = np.sort(marks)
    groups = np.cumsum(np.append(0, marks[1:] > _UNRELATED * marks[:-1]))
    return np.asarray(marks[groups == groups[np.argmin(abs(np.log(marks / usual)))]])


def _is_past_a_pole(
    state: Expr, changes: list[Expr], scan: Callable[[Expr], np.ndarray], usual: float
) -> np.ndarray:
    """Whether a divisor has passed through zero between the usual size and each greater one."""
    divisors = [x.args[1] for x in walk(changes) if x.op == "div" and state in walk([x.args[1]])]
    poles = sum((sign_changes(scan(x)) & (usual < SIZES) for x in divisors), np.zeros(len(SIZES)))
    return np.asarray(np.cumsum(poles, axis=-1) > 0)


def _ceiling(
    system: System, scan: Callable[[Expr], np.ndarray], rate: np.ndarray, is_sound: np.ndarray
) -> float:
    """The size past which the model makes no sense, as for a share above 1."""
    for species in system.species:
        if not any(system.states[i].signed for i in leaves([species], "state")):
            is_sound = is_sound & (scan(species) >= 0)
    is_rising = np.logical_and.accumulate(rate[..., ::-1] > 0, axis=-1)[..., ::-1]
    blows_up = (_slopes(rate)[..., -1:] > _RUNAWAY) & ~is_rising[..., :1]
    is_sound = (is_sound & ~(is_rising & blows_up)).any(axis=(0, 1))
    if is_sound[-1] or not is_sound.any():
        return math.inf
    last = np.flatnonzero(is_sound)[-1]
    round_number = _rounded(SIZES[last + 1], math.floor)  # the limit is most often such as 1
    return round_number if f"{round_number:e}"[0] == "1" else _rounded(SIZES[last], math.floor)


def _rounded(value: float, direction: Any) -> float:
    """To one digit, so that a range reads well and is alike on every machine."""
    exponent = math.floor(math.log10(value))
    return float(f"{direction(round(value / 10.0**exponent, 6))}e{exponent}")
