"""Sweep a pulsed ODE model over a grid of parameters, and see which species persist.

These names are the whole public API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, SweepError
from sweep.version import __version__

if TYPE_CHECKING:
    from sweep.analysis.classify import classify
    from sweep.analysis.importance import importance
    from sweep.analysis.risk import risk
    from sweep.api import (
        attractors,
        bifurcations,
        boundary,
        dry_run,
        evaluator,
        run,
        simulate,
        verify,
    )
    from sweep.show.export import export
    from sweep.show.plot import plot
    from sweep.show.report import report
    from sweep.show.summary_table import summarize
    from sweep.store.dataset import open_cube as open

_HOMES = {
    "run": "api.run",
    "dry_run": "api.dry_run",
    "open": "store.dataset.open_cube",
    "simulate": "api.simulate",
    "evaluator": "api.evaluator",
    "summarize": "show.summary_table.summarize",
    "classify": "analysis.classify.classify",
    "importance": "analysis.importance.importance",
    "risk": "analysis.risk.risk",
    "boundary": "api.boundary",
    "attractors": "api.attractors",
    "bifurcations": "api.bifurcations",
    "verify": "api.verify",
    "plot": "show.plot.plot",
    "report": "show.report.report",
    "export": "show.export.export",
}
__all__ = [
    "InputError",
    "SweepError",
    "__version__",
    "attractors",
    "bifurcations",
    "boundary",
    "classify",
    "dry_run",
    "evaluator",
    "export",
    "importance",
    "open",
    "plot",
    "report",
    "risk",
    "run",
    "simulate",
    "summarize",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute '{name}'")
    module, _, function = _HOMES[name].rpartition(".")
    return getattr(import_module(f"sweep.{module}"), function)


def __dir__() -> list[str]:
    return __all__
