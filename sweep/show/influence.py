"""Which parameters explain a cube's main result, for the terminal and the report."""

from typing import NamedTuple

from sweep.analysis.importance import Explanation, explain
from sweep.analysis.main_effects import Share
from sweep.analysis.outcomes import is_cut
from sweep.analysis.pairs import Pairs
from sweep.analysis.risk import most_varied_species, over_replicates
from sweep.analysis.selection import format_value, nearest
from sweep.analysis.stand_in import stand_ins, usual_labels
from sweep.analysis.summary import Summary
from sweep.show.wording import main_result
from sweep.store.view import CubeView

_MOST_PAIRS = 5
_LEAST_PAIR = 0.005  # of the variance
_MORE_PAIRS = (
    "Not every pair that acts together can be told here. For a grid or for samples from ranges, "
    "`sweep sensitivity` finds them."
)


class Influence(NamedTuple):
    result: str  # in words
    explanation: Explanation
    species: str = ""  # whose risk it is, with replicates

    @property
    def title(self) -> str:
        intervals = "" if self.explanation.is_exact else ", with 95% intervals"
        return f"Share of the variance of {self.result}{intervals}"

    def rows(self) -> list[tuple[str, ...]]:
        found = self.explanation
        if not found.varies:
            return []
        rows = [_row(name, share, found.is_exact) for name, share in found.shares.items()]
        if self._shows_together:
            rows.append(_row("(acting together)", found.together, found.is_exact))
            rows += [_pair_row(pair, x, found.is_exact) for pair, x in self._largest_pairs.items()]
        return rows

    @property
    def _shows_together(self) -> bool:
        found = self.explanation
        is_clear = found.is_exact or (found.together.low > 0 and not found.is_vague)
        return len(found.shares) > 1 and is_clear

    @property
    def _largest_pairs(self) -> Pairs:
        """Of only two parameters, the pair would repeat the row above it."""
        pairs = self.explanation.pairs.items() if len(self.explanation.shares) > 2 else ()
        return dict([(pair, x) for pair, x in pairs if x.value >= _LEAST_PAIR][:_MOST_PAIRS])

    def remarks(self) -> list[str]:
        if not self.explanation.shares:
            return []
        if not self.explanation.varies:
            if self.explanation.left_out:  # it may vary among the cells that were left out
                return [
                    f"{self.explanation.left_out:.0%} of the cells have no answer, so it is not "
                    "known which parameters matter."
                ]
            return [f"No parameter matters here: {self.result} does not vary."]
        found, count = self.explanation, len(self.explanation.shares)
        has_every_pair = count <= 2 or len(found.pairs) == count * (count - 1) // 2
        unnamed = found.together.low - sum(share.value for share in found.pairs.values())
        if self._shows_together and not has_every_pair and unnamed >= _LEAST_PAIR:
            return [*found.doubts, _MORE_PAIRS]
        return found.doubts


def _pair_row(pair: tuple[str, str], share: Share, is_exact: bool) -> tuple[str, ...]:
    name = f"  {pair[0]} with {pair[1]}"
    if is_exact:
        return _row(name, share, is_exact)
    return name, f"{share.value:.0%}", f"at least {share.low:.0%}" * (share.low < share.high)


def _row(name: str, share: Share, is_exact: bool) -> tuple[str, ...]:
    if is_exact:
        return name, f"{share.value:.1%}"
    return name, f"{share.value:.0%}", f"{share.low:.0%} to {share.high:.0%}"


def main_influence(view: CubeView, summary: Summary) -> Influence:
    if lacks_main_result(view):
        return _of_a_stand_in(over_replicates(view) if view.has_replicates else view)
    if not view.has_replicates:
        result = main_result(summary)
        return Influence(f"the {result}", explain(view, result, with_pairs=True))
    averaged = over_replicates(view)
    species = most_varied_species(averaged)
    if "species" in averaged.dataset.dims:
        averaged = averaged.isel({"species": averaged.species.index(species)})
    found = explain(averaged, "probability", with_pairs=True)
    return Influence(f"the risk to {species}", found, species)


def lacks_main_result(view: CubeView) -> bool:
    """Whether `keep` has left out what the outcome, or with replicates the risk, is read from."""
    if not view.is_lean:
        return False
    if view.has_replicates:
        return not view.has("fate")
    return not view.gives("outcome") or (is_cut(view) and not view.has("fate"))


def _of_a_stand_in(view: CubeView) -> Influence:
    variable = stand_ins(view)[0]
    labels = usual_labels(view, variable)
    where = " and ".join(f"{dim} {format_value(label)}" for dim, label in labels.items())
    found = explain(view.isel(nearest(view.dataset, labels)[0]), variable, with_pairs=True)
    return Influence(variable + f" at {where}" * bool(where), found)
