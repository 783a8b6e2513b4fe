"""The equations that an orbit must meet, and their exact derivatives.

For a cycle they are the change in each level over one turn. For an equilibrium they are the rates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kernels.codes import Status
from kernels.flow.batch import Arrays, take
from kernels.flow.flow import Flow, strobes_in_order
from kernels.flow.recorders import Recorders
from kernels.monitor import Monitor
from kernels.orbits.lines import Lines, Points
from kernels.orbits.markers import switches_in, with_markers
from kernels.settings import KernelSettings
from kernels.structure.section import with_section
from kernels.symbolic.algebra import differentiate, factor
from kernels.symbolic.evaluate import evaluate_each
from kernels.symbolic.expressions import ONE, TIME, Expr, leaf
from kernels.system import System, without_integrals

# The solver's tolerance for stepping along a branch, and for placing a point. Multipliers then have
# some eight digits, which leaves two to spare for the point's six.
COARSE_RTOL, FINE_RTOL = 1e-7, 1e-10
STROBES = 32  # the most states of a cycle that are kept
FIRINGS = 256  # the most of a run that are logged
_ABSENT = 1e-150  # stands for zero in the rates, so that a ratio of absent states is a number
_FED = 1e-120  # a rate above this is not the work of absent states
_OF_A_POINT = {"final_level", "pulse_count", "firings"}
_EXTREMES = Recorders(window=1.0, extrema=True, levels=True, strobes=STROBES)


@dataclass
class Linearised:
    """The equations at some points. Arrays have the point as their first axis."""

    image: np.ndarray  # the levels after a turn, or after a unit of time at the present rates
    change: np.ndarray
    jacobian: np.ndarray  # of the change, by the levels that were asked for
    status: np.ndarray
    signature: np.ndarray  # how often each pulse and switch acts
    firings: np.ndarray  # their times as shares of the turn, if more than one thing can fire
    order: np.ndarray  # a number that changes with the order in which they fire


class Flows:
    """A system compiled in each form that continuation needs, when it first does."""

    def __init__(self, system: System, settings: KernelSettings) -> None:
        self.system = without_integrals(system)
        method = "auto" if settings.method == "lsoda" else settings.method
        self.settings = replace(settings, method=method, is_under_way=True)
        self.marked = replace(with_markers(self.system), species=(), thresholds=())
        self.has_switches = bool(switches_in(state.rate for state in system.states))
        self.has_borders = self.marked.has_triggers or any(
            pulse.only_if is not ONE for pulse in self.marked.pulses
        )
        is_logged = self.marked.has_triggers or len(self.marked.pulses) > 1
        self.tangents = Recorders(
            counts=True, levels=True, tangents=True, firings=FIRINGS * is_logged
        )

    @cached_property
    def perturbed(self) -> Flow:
        return Flow(self.marked, self.settings, self.tangents, perturbed=True)

    @cached_property
    def plain(self) -> Flow:
        """Its species end with the states, so that it finds their extremes."""
        states = (leaf("state", i) for i in range(len(self.system.states)))
        species = (*self.system.species, *states)
        system = replace(self.system, species=species, thresholds=(0.0,) * len(species))
        return Flow(system, self.settings, _EXTREMES)

    @cached_property
    def sectioned(self) -> Flow:
        """Its last pulse marks each time that a chosen state rises through a chosen value."""
        return Flow(with_section(self.marked), self.settings, Recorders(firings=FIRINGS))


class Equations:
    def __init__(self, flows: Flows, lines: Lines, monitor: Monitor, rtol: float) -> None:
        self.flows, self.lines, self.monitor = flows, lines, monitor
        self._rtol, system = rtol, flows.system
        self._states = [leaf("state", i) for i in range(len(system.states))]
        self._directions = [leaf("state", -1 - i) for i in range(len(system.states))]
        rates = [state.rate for state in system.states]
        speeds = [
            state.rate if state.signed else factor(state.rate, x) or state.rate / x
            for state, x in zip(system.states, self._states, strict=True)
        ]
        slopes = differentiate(speeds, dict(zip(self._states, self._directions, strict=True)))
        switches = switches_in([*rates, *(pulse.condition for pulse in system.pulses)])
        self._speeds = system.in_inputs(speeds)
        self._at_rest = system.in_inputs([*speeds, *rates, *slopes, *switches])

    def linearise(self, points: Points, is_wanted: np.ndarray) -> Linearised:
        """The equations of cycles, or of equilibria, with derivatives by the wanted levels."""
        if points.periods.any():
            return self._over_a_turn(points, is_wanted)
        return self._of_rates(points, is_wanted)

    def speeds(self, points: Points, levels: np.ndarray) -> np.ndarray:
        """How fast these levels change, where nothing keeps time."""
        found = evaluate_each(self._speeds, self._known(points, levels))
        speeds = np.hstack([np.broadcast_to(x, (len(points), 1)) for x in found])
        is_moving = np.isfinite(levels) & ~self.lines.is_counter
        return np.where(is_moving, speeds / self.lines.units[points.line], 0.0)

    def advance(self, points: Points, share: float | np.ndarray) -> Arrays:
        """Run for a share of each cycle, and give the last levels, the extremes and the strobes."""
        cells = self.lines.timed(points, self.as_run(points), share)
        found = self.flows.plain.run(cells, _EXTREMES, self.monitor, rtol=self._rtol)
        states = slice(len(self.flows.system.species), None)
        found["pulses_ceased"] = found["status"] != Status.OK
        most = min(int(found["strobes_taken"].max(initial=1)), STROBES)
        return {
            "levels": found["final_level"] / self.lines.units[points.line],
            "troughs": self.lines.levels(points.line, found["minimum"][:, states]),
            "peaks": self.lines.levels(points.line, found["maximum"][:, states]),
            "strobes": strobes_in_order(found, most),
            "strobes_taken": found["strobes_taken"],
        }

    def as_run(self, points: Points) -> np.ndarray:
        """The levels as the flow takes them."""
        return np.asarray(points.levels * self.lines.units[points.line])

    def _over_a_turn(self, points: Points, is_wanted: np.ndarray) -> Linearised:
        """Run each point once for each wanted column of its Jacobian, and at least once."""
        lines, flow, (count, n) = self.lines, self.flows.perturbed, is_wanted.shape
        has_lane = is_wanted.copy()
        has_lane[:, 0] |= ~is_wanted.any(axis=1)
        point, column = np.nonzero(has_lane)
        is_logarithmic = np.asarray(flow.model.fields["logarithmic"])[:n] > 0
        before = np.where(is_logarithmic, 1.0, lines.slopes(points.line, points.levels))
        # A tiny perturbation would escape the solver's control of errors.
        sizes = np.maximum(before, 1.0)
        perturbations = np.zeros((len(point), n))
        perturbations[np.arange(len(point)), column] = (sizes * is_wanted)[point, column]
        starts = np.concatenate([self.as_run(points)[point], perturbations], axis=1)
        lanes = lines.timed(points[point], starts)
        found = flow.run(lanes, self.flows.tangents, self.monitor, rtol=self._rtol)
        firsts = np.searchsorted(point, np.arange(count))
        first = take({name: found[name] for name in _OF_A_POINT & found.keys()}, firsts)
        image = first["final_level"] / lines.units[points.line]
        after = np.where(is_logarithmic, 1.0, lines.slopes(points.line, image))
        jacobian = np.zeros((count, n, n))
        shrunk = (before / sizes)[point, column, None]
        jacobian[point, :, column] = found["tangent"] * shrunk / after[point]
        jacobian = np.where(np.isfinite(image)[:, :, None] & is_wanted[:, None], jacobian, 0.0)
        start, end = lanes.clock.start[firsts, None], lanes.clock.end[firsts, None]
        times, pulses = first.get("firings", np.zeros((count, 0, 2))).transpose(2, 0, 1)
        return Linearised(
            image,
            image - points.levels,
            jacobian - np.eye(n),
            np.maximum.reduceat(found["status"], firsts),
            first["pulse_count"],
            (times - start) / (end - start),
            np.fmax(pulses, 0.0) @ np.arange(pulses.shape[1]) ** 2,
        )

    def _of_rates(self, points: Points, is_wanted: np.ndarray) -> Linearised:
        lines, (count, n) = self.lines, is_wanted.shape
        directions = np.eye(n) * (lines.slopes(points.line, points.levels) * is_wanted)[:, None]
        known = self._known(points, points.levels)
        known |= {x: directions[:, i] for i, x in enumerate(self._directions)}
        found = evaluate_each(self._at_rest, known)
        values = np.stack([np.broadcast_to(x, (count, n)) for x in found], axis=1)
        speeds, rates, slopes, switches = np.split(values, [n, 2 * n, 3 * n], axis=1)
        unit = lines.time_unit[points.line, None]
        scale, gain = unit / lines.units[points.line], rates[:, :, 0] * unit
        is_there, change = np.isfinite(points.levels), speeds[:, :, 0] * scale
        image = np.where(is_there, points.levels + change, np.log(np.where(gain > _FED, gain, 0)))
        jacobian = np.where(is_there[:, :, None], slopes * scale[:, :, None], 0.0)
        status, no_firings = np.full(count, Status.OK), (np.zeros((count, 0)), np.zeros(count))
        return Linearised(image, change, jacobian, status, switches[:, :, 0], *no_firings)

    def _known(self, points: Points, levels: np.ndarray) -> dict[Expr, np.ndarray]:
        """The leaves of the rates, as columns."""
        cells = self.lines.timed(points, levels)
        values = self.lines.values(points.line, levels)
        values = np.where(self.lines.is_signed, values, np.maximum(values, _ABSENT))
        known = {leaf("parameter", k): np.reshape(x, (-1, 1)) for k, x in cells.inputs.items()}
        known[TIME] = cells.clock.start[:, None]
        return known | {x: values[:, i, None] for i, x in enumerate(self._states)}
