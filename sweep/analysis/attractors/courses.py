"""Running starts for some multiple of `end`, and describing where each has got to."""

import json
import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from kernels.codes import OPEN, Evidence, Fate, Status, Tendency
from kernels.fates.rule import is_alive
from kernels.flow.batch import take
from kernels.monitor import Monitor
from kernels.structure.conserved import counters
from kernels.symbolic.expressions import ZERO, leaves, node, number
from kernels.system import Periodic, Triggered
from sweep.errors import InputError
from sweep.evaluate.request import Request
from sweep.plan.default_starts import without_delays_or_draws
from sweep.plan.recipe import Recipe, load_recipe
from sweep.results.declaration import Arrays
from sweep.results.regimes import Regime, regimes

POINTS = 256  # that stand for an irregular set. They put a share of its neighbours within 0.04
_RTOL = 1e-8  # at most, so that the solver's error is far below any difference that counts
_WINDOW = 0.25  # of a run. It must not overlap that of a run of half the length
_NEAR_ZERO = 1e6  # times atol: a state that no threshold covers has no digits that count below this
_OUTPUTS = ("status", "fate", "evidence", "outcome", "minimum", "maximum", "final", "strobe")


@dataclass(frozen=True)
class Course:
    """The late part of one run. Populations are logarithms, and what has died out is left out."""

    multiple: float  # of `end`, for which it ran
    is_ok: bool
    outcome: int
    fate: np.ndarray  # by species
    regime: Regime
    has_strobes: bool  # without them, a regime other than an equilibrium cannot be told
    is_unbounded: bool
    abundances: np.ndarray  # the minimum and the maximum of each species, or NaN if unbounded
    extremes: np.ndarray  # the same, for comparing
    extreme_units: np.ndarray  # the size of each species if it is signed, and otherwise 1
    points: np.ndarray  # by state
    units: np.ndarray  # the same for the states

    @property
    def is_decided(self) -> bool:
        return self.is_ok and self.outcome != OPEN

    @property
    def is_regular(self) -> bool:
        return self.regime in (Regime.EQUILIBRIUM, Regime.CYCLE)


class Runner:
    """Every run begins at time 0, since a final state does not hold the past that a delay needs."""

    def __init__(self, recipe: Recipe, monitor: Monitor | None) -> None:
        self._cube_recipe, self._monitor, system = recipe, monitor, recipe.system
        self._recipe = _lengthened(recipe, lyapunov=False)
        periodic = [x.schedule for x in system.pulses if isinstance(x.schedule, Periodic)]
        self._has_clock = bool(periodic) and all(x.count is number(math.inf) for x in periodic)
        periods = [x.every for x in periodic if self._has_clock]
        self._period = reduce(lambda a, b: node("max", a, b), periods, ZERO)
        # The states before pulses that have come to an end say nothing of the long run.
        is_triggered = [isinstance(pulse.schedule, Triggered) for pulse in system.pulses]
        self._trusts_strobes = self._has_clock or all(is_triggered)
        self._holds = np.zeros((len(system.species), len(system.states)), bool)
        for row, species in zip(self._holds, system.species, strict=True):
            row[leaves([species], "state")] = True
        # A count of what has happened differs from start to start for ever.
        self._is_counter = np.isin(
            range(len(system.states)), counters(without_delays_or_draws(system))
        )
        self._is_counter &= not self._is_counter.all()
        self._is_signed = np.array([state.signed for state in system.states])
        self._near_zero = _NEAR_ZERO * self._recipe.settings.solver.atol
        thresholds = np.where(self._holds, np.array(system.thresholds)[:, None], np.inf).min(axis=0)
        self._floors = np.where(np.isinf(thresholds), min(system.thresholds), thresholds)

    def run(self, points: Arrays, multiples: np.ndarray) -> list[Course]:
        """The course of each cell, when run for its multiple of `end`."""
        recipe, points = self._recipe, points | {self._recipe.swept[-1]: multiples}
        ends = recipe.value(recipe.system.end, points) + 0 * multiples
        # The states before the last pulses stand for a set, if they span a run's window.
        span = POINTS * recipe.value(self._period, points)
        is_strobed = span * multiples >= _WINDOW * ends
        # Otherwise states at random times do, and the cells of a batch must share those.
        shares = 1 - _WINDOW * np.sort(np.random.default_rng(0).random(POINTS))[::-1]
        batches, found = np.where(is_strobed, 0.0, ends), dict[int, Course]()
        for end in np.unique(batches):
            cells, times = np.flatnonzero(batches == end), tuple((end * shares).tolist())
            request = (
                Request.of(recipe, [*_OUTPUTS, "trajectory"], times=times)
                if end
                else Request.of(recipe, _OUTPUTS)
            )
            results = request.evaluate(take(points, cells), len(cells), self._monitor)
            found |= zip(cells.tolist(), self._described(results, multiples[cells]), strict=True)
        return [found[cell] for cell in range(len(multiples))]

    def irregular_regimes(self, points: Arrays, multiples: np.ndarray) -> np.ndarray:
        """Tell chaos from quasi-periodicity, in cells that are known not to repeat."""
        try:
            recipe = _lengthened(self._cube_recipe, lyapunov=True)
        except InputError:  # the model has no exponent, as with delays
            return np.full(len(multiples), Regime.APERIODIC)
        points = points | {recipe.swept[-1]: multiples}
        found = Request.of(recipe, ["regime"]).evaluate(points, len(multiples), self._monitor)
        is_told = np.isin(found["regime"], (Regime.CHAOTIC, Regime.QUASI_PERIODIC))
        return np.where(is_told, found["regime"], Regime.APERIODIC)

    def _described(self, results: Arrays, multiples: np.ndarray) -> list[Course]:
        recipe, is_signed = self._recipe, np.array(self._recipe.signed_species)
        is_a_count = ~(self._holds & ~self._is_counter).any(axis=1)
        is_left_out = (results["fate"] == Fate.EXTINCT) | is_a_count
        is_unbounded = ((results["evidence"] == Evidence.UNBOUNDED) & ~is_a_count).any(axis=1)
        is_gone = self._holds.any(axis=0) & ~(~is_left_out @ self._holds) | self._is_counter
        low, high = (np.where(is_left_out, 0.0, results[x]) for x in ("minimum", "maximum"))
        strobes = np.where(is_gone[:, None], 0.0, results["strobe"])
        is_taken = ~np.isnan(results["strobe"][..., 0]) & self._trusts_strobes
        taken = is_taken.sum(axis=1)
        strobes[~is_taken] = np.nan
        masked = {"minimum": low, "maximum": high, "strobe": strobes, "status": results["status"]}
        masked |= {"strobes_taken": np.maximum(taken, 1)}
        masked |= {"tendency": np.full(low.shape, Tendency.LEVEL)}
        rtol, has_pulses = recipe.settings.solver.rtol, bool(recipe.model.pulses)
        if recipe.system.pulses:  # the first half of the firings may be a transient
            strobes[np.arange(strobes.shape[1], 0, -1) > (taken[:, None] + 1) // 2] = np.nan
        found = regimes(masked, min(recipe.thresholds), rtol, has_pulses)

        courses, is_sampled = [], "trajectory" in results
        # Frequent pulses may show only an arc of a slow cycle.
        has_strobes = (taken > 1) & (not (is_sampled and self._has_clock))
        for i, multiple in enumerate(multiples.tolist()):
            regime = Regime.NOT_SETTLED if is_unbounded[i] else Regime(found["regime"][i])
            points = strobes[i][~np.isnan(strobes[i, :, 0])]
            if is_sampled or not len(points):
                points = np.where(is_gone[i], 0.0, results.get("trajectory", results["final"])[i])
                points = np.atleast_2d(points)
            elif found["cycle_length"][i] > 0:  # two rounds, so that each point has a twin
                points = points[-2 * int(found["cycle_length"][i]) :]
            extremes = np.stack([low[i], high[i]])
            abundances = np.where(results["evidence"][i] == Evidence.UNBOUNDED, np.nan, extremes)
            abundances[:, is_a_count] = np.nan
            extremes, extreme_units = self._measured(extremes, is_signed, recipe.thresholds)
            points, units = self._measured(points, self._is_signed, self._floors)
            if not np.ptp(points, axis=0).any():
                points = points[:2]
            courses.append(Course(
                multiple, bool(results["status"][i] == Status.OK), int(results["outcome"][i]),
                results["fate"][i], regime, bool(has_strobes[i]), bool(is_unbounded[i]),
                abundances, extremes, extreme_units, points, units,
            ))  # fmt: skip
        return courses

    def _measured(
        self, values: np.ndarray, is_signed: np.ndarray, floors: np.ndarray | list[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values on scales on which a difference is relative, once divided by the units."""
        units = np.where(is_signed, abs(values).max(axis=0) + self._near_zero, 1.0)
        return np.where(is_signed, values, np.log(abs(values) + floors)), units


def survivors(course: Course) -> bytes:
    """What tells outcomes apart, however many species there are."""
    return is_alive(course.fate).tobytes()


def _lengthened(recipe: Recipe, lyapunov: bool) -> Recipe:
    """The recipe that records states, and whose last swept parameter multiplies `end`."""
    time, solver, name = recipe.settings.time, recipe.settings.solver, "multiple_of_end"
    while name in (*recipe.model.scope.meanings, *recipe.parameters, *recipe.swept):
        name += "_"
    # `longest` stays in the expression, since a parameter that nothing uses is refused.
    end = f"{name} * min({time.end}, max({time.end}, {time.longest or time.end}))"
    rtol = min(solver.rtol, _RTOL)
    solver = replace(solver, rtol=rtol, max_steps=None)
    settings = replace(recipe.settings, solver=solver)
    return load_recipe(json.dumps(json.loads(replace(recipe, settings=settings).dumps()) | {
        "swept": [*recipe.swept, name],
        "time": {"end": end, "window": _WINDOW},
        "record": {"pulses": 2 * POINTS, "lyapunov": lyapunov},
    }))  # fmt: skip
