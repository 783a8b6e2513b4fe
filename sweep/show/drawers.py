"""The figure of each kind of answer."""

from collections.abc import Callable

import xarray as xr

from sweep.analysis.answers import ANSWER
from sweep.errors import require_known
from sweep.show.attractors import draw_attractors
from sweep.show.canvas import Canvas
from sweep.show.choices import Caption, Choices
from sweep.show.fits import draw_fit
from sweep.show.orbits import draw_bifurcations
from sweep.show.policies import draw_policies
from sweep.show.sensitivity import draw_sensitivity

# By the attribute `answer` of a dataset that is not a cube.
_DRAWERS: dict[str, Callable[[Canvas, xr.Dataset, Choices], Caption]] = {
    "attractors": draw_attractors,
    "bifurcations": draw_bifurcations,
    "fit": draw_fit,
    "optimize": draw_policies,
    "sensitivity": draw_sensitivity,
}


def draw_answer(canvas: Canvas, answer: xr.Dataset, choices: Choices) -> Caption:
    kind = require_known("kind of answer", answer.attrs[ANSWER], _DRAWERS)
    return _DRAWERS[kind](canvas, answer, choices)
