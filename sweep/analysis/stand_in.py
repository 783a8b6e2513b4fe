"""What to show of a cube whose `keep` has left out the outcome, when nothing is asked for."""

from collections.abc import Container
from typing import Any

from sweep.analysis.outcomes import is_cut
from sweep.results.catalogue import RESULTS
from sweep.store.view import CubeView

_RANKS = {name: result.report_rank for name, result in RESULTS.items() if result.report_rank}
_UNRANKED = [name for name in RESULTS if name not in (*_RANKS, "status", "solver")]
_ORDER = ["mean_richness", *sorted(_RANKS, key=_RANKS.__getitem__), *_UNRANKED, "solver", "status"]
_OF_TIME = ("time", "cycle")


def stand_ins(view: CubeView) -> list[str]:
    """The results that a view gives, with the most telling first and `status` last."""
    names = filter(view.gives, dict.fromkeys(_ORDER))
    return [name for name in names if name != "outcome" or view.has("fate") or not is_cut(view)]


def usual_labels(view: CubeView, variable: str, chosen: Container[str] = ()) -> dict[str, Any]:
    """A label for each further dimension not yet chosen: the first name, or the last time."""
    return {
        dim: view.labels(dim)[-1 if dim in _OF_TIME else 0]
        for dim in RESULTS[variable].dims
        if dim not in chosen and view.dataset.sizes.get(dim, 1) > 1
    }
