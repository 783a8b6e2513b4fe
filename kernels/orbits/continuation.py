"""The front door of continuation: the cells of some lines in, and their bifurcations out."""

from collections.abc import Callable

import numpy as np

from kernels.flow.batch import Arrays, Inputs
from kernels.monitor import Monitor
from kernels.orbits.equations import COARSE_RTOL, FINE_RTOL, Equations, Flows
from kernels.orbits.lines import Axis, Lines
from kernels.orbits.orbit import Orbit
from kernels.orbits.pooling import run_together
from kernels.orbits.seeds import find_seeds
from kernels.orbits.survey import Survey

__all__ = ["Axis", "Flows", "follow_lines"]


def follow_lines(
    flows: Flows,
    axis: Axis,
    inputs: Inputs,
    cells: Arrays,
    monitor: Monitor,
    on_line_done: Callable[[], None],
) -> list[dict[str, Arrays]]:
    """Survey some lines together. No line's result depends on the others.

    Args:
        inputs: every other parameter, as one number or one for each line.
        cells: the `value` (cells) of the axis, and the `final` (lines, cells, states) and
            `end_time` (lines, cells). Those are NaN where they are not known.

    Returns:
        For each line, a table of each `point`, each `step` along a branch, and each `loss`.
    """
    with np.errstate(all="ignore"):
        lines = Lines(flows.system, axis, inputs, cells["value"], cells["final"])
        coarse, fine = (
            Equations(flows, lines, monitor, min(rtol, flows.settings.rtol))
            for rtol in (COARSE_RTOL, FINE_RTOL)
        )
        seeds = find_seeds(coarse, axis.place(cells["value"]), cells["final"], cells["end_time"])
        surveys = [Survey(lines, line, of_the_line) for line, of_the_line in enumerate(seeds)]
        run_together([survey.run() for survey in surveys], coarse, fine, on_line_done)
        return [_tables(lines, line, survey) for line, survey in enumerate(surveys)]


def _tables(lines: Lines, line: int, survey: Survey) -> dict[str, Arrays]:
    orbits = [orbit for branch in survey.branches.all for orbit in branch.orbits]
    sizes = [len(branch.orbits) for branch in survey.branches.all]
    leading = np.array([_leading(orbit) for orbit in orbits], complex)
    is_at_rest = np.array([not orbit.periods for orbit in orbits], bool)
    unit = lines.time_unit[line]
    leading = np.where(is_at_rest, (leading.real + 1j * np.tan(leading.imag)) / unit, leading)
    levels = np.reshape([[x.troughs, x.peaks] for x in orbits], (-1, 2, len(lines.is_signed)))
    extremes = np.where(lines.is_counter, np.nan, lines.values(np.array(line), levels))
    points, losses, strobes = survey.points, survey.losses, _strobes(orbits, lines)
    if not lines.is_forced[line] or any(orbit.phase for orbit in orbits):
        _keep_in_order(strobes)
    return {
        "point": {
            "value": lines.axis.value(np.array([point.place for point in points])),
            "kind": np.array([point.kind for point in points], np.int8),
            "cycle_length": np.array([point.orbit.cycle_length for point in points]),
            "is_stable": np.array([point.is_stable for point in points], float),
            "strobes": _strobes([point.orbit for point in points], lines),
        },
        "step": {
            "branch": np.repeat(np.arange(len(sizes), dtype=float), sizes),
            "value": lines.axis.value(np.array([orbit.place for orbit in orbits])),
            "cycle_length": np.array([orbit.cycle_length for orbit in orbits]),
            "is_stable": np.array([not orbit.unstable for orbit in orbits], float),
            "multiplier": np.exp(leading.real),
            "angle": abs(leading.imag),
            "minimum": extremes[:, 0],
            "maximum": extremes[:, 1],
            "strobes": strobes,
        },
        "loss": {
            "value": lines.axis.value(np.array([place for place, _ in losses])),
            "reason": np.array([reason for _, reason in losses], np.int8),
        },
    }


def _leading(orbit: Orbit) -> complex:
    invasion = max(orbit.growth.tolist())
    return complex(invasion if invasion > orbit.growth[0] else orbit.exponents[0])


def _strobes(orbits: list[Orbit], lines: Lines) -> np.ndarray:
    most = max((len(orbit.strobes) for orbit in orbits), default=1)
    strobes = np.full((len(orbits), most, len(lines.is_signed)), np.nan)
    for row, orbit in zip(strobes, orbits, strict=True):
        row[: len(orbit.strobes)] = orbit.strobes
    return strobes


def _keep_in_order(strobes: np.ndarray) -> None:
    """Turn each cycle round to match the one before, since a new cut changes its first state."""
    lengths = (~np.isnan(strobes)).any(axis=2).sum(axis=1)
    for i in np.flatnonzero((lengths[1:] == lengths[:-1]) & (lengths[1:] > 1)) + 1:
        order = np.arange(lengths[i])
        turned = strobes[i, (order[:, None] + order) % lengths[i]]
        gaps = np.nansum(abs(turned - strobes[i - 1, order]), axis=(1, 2))
        strobes[i, order] = turned[gaps.argmin()]
