"""Which parameters explain a cube's main result, for the terminal and the report."""

from sweep.analysis.importance import importance
from sweep.analysis.risk import most_varied_species, over_replicates
from sweep.analysis.summary import Summary
from sweep.show.wording import main_result
from sweep.store.view import CubeView


def main_shares(view: CubeView, summary: Summary) -> tuple[str, dict[str, float]]:
    """The main result in words, and each parameter's share of its variance."""
    if not view.has_replicates:
        return f"the {main_result(summary)}", importance(view.dataset, main_result(summary))
    averaged = over_replicates(view)
    species = most_varied_species(averaged)
    shares = importance(averaged.dataset, "probability", select={"species": species})
    return f"the risk to {species}", shares


def shares_title(result: str) -> str:
    return f"Share of the variance of {result}"
