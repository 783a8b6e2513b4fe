"""Sweep a pulsed ODE model over a grid of parameters, and see which species persist.

These names are the whole public API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, SweepError
from sweep.version import __version__

if TYPE_CHECKING:
    from sweep.analysis.classify import classify
    from sweep.analysis.compute import compute
    from sweep.analysis.compute import open_with_means as open
    from sweep.analysis.importance import importance
    from sweep.analysis.risk import risk
    from sweep.api.cubes import attractors, bifurcations, boundary, verify
    from sweep.api.fitting import fit
    from sweep.api.policies import optimize
    from sweep.api.running import dry_run, evaluator, run, simulate
    from sweep.api.sensitivity import sensitivity
    from sweep.show.export import export
    from sweep.show.plot import plot
    from sweep.show.report.write import report
    from sweep.show.summary_table import summarize

_HOMES = {
    "fit": "api.fitting.fit",
    "run": "api.running.run",
    "dry_run": "api.running.dry_run",
    "open": "analysis.compute.open_with_means",
    "simulate": "api.running.simulate",
    "evaluator": "api.running.evaluator",
    "summarize": "show.summary_table.summarize",
    "classify": "analysis.classify.classify",
    "compute": "analysis.compute.compute",
    "importance": "analysis.importance.importance",
    "risk": "analysis.risk.risk",
    "sensitivity": "api.sensitivity.sensitivity",
    "boundary": "api.cubes.boundary",
    "attractors": "api.cubes.attractors",
    "bifurcations": "api.cubes.bifurcations",
    "optimize": "api.policies.optimize",
    "verify": "api.cubes.verify",
    "plot": "show.plot.plot",
    "report": "show.report.write.report",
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
    "compute",
    "dry_run",
    "evaluator",
    "export",
    "fit",
    "importance",
    "open",
    "optimize",
    "plot",
    "report",
    "risk",
    "run",
    "sensitivity",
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
