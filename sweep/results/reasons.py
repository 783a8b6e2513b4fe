"""Why a fate is undecided, in a user's words, and what would decide it."""

from collections import Counter
from collections.abc import Mapping

from kernels.codes import WAITS_ON, Doubt
from kernels.structure.timing import has_trend
from kernels.symbolic.expressions import leaves
from sweep.plan.recipe import Recipe

UNRECORDED = -1  # in place of a doubt, for a cube that does not hold one
_REASONS = {
    UNRECORDED: "no evidence yet",
    Doubt.NONE: "settles too near its threshold",
    Doubt.TOO_SHORT: "the run is too short to judge",
    Doubt.CHANGE_TO_COME: "a change is still to come",
    Doubt.TREND_IN_TIME: "the rates go on changing with time",
    Doubt.OSCILLATING: "still oscillating",
    Doubt.CHANGING: "still changing",
    Doubt.MAY_TURN: "its rise or fall may yet halt",
    Doubt.UNSTABLE: "would not recover from a push",
    Doubt.NEAR_ABSORPTION: "a trough may yet reach the threshold",
    Doubt.OUT_OF_DIGITS: "too small to tell from zero",
}
# The doubts that running on is not the mend for.
_MENDS: dict[int, str] = {
    Doubt.NONE: "Where a species settles near its threshold, choose a higher or lower threshold.",
    Doubt.NEAR_ABSORPTION: (
        "Where a trough may yet reach a threshold that absorbs, lower the threshold, or ask only "
        "who is there at the end with by_end = true under [extinction]."
    ),
    Doubt.OUT_OF_DIGITS: (
        "To count a species that is too small to tell from zero as lost, set absorbing = true "
        "under [extinction]."
    ),
}
_IF_UNSTABLE = (
    " A species that still would not recover from a push may rest on an unstable state, so try "
    "other initial values."
)
REUSE = (
    "Run it into a new cube, with --reuse and this one's name to keep the cells that are decided."
)
_SHORTEST_NOUN = 3  # letters: a shorter name is a symbol, which takes no article


class Reasons:
    """The words and the mends for the doubts of one recipe."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._states = recipe, list(recipe.model.states)
        self._has_trend = has_trend(recipe.system)
        owners: dict[int, list[str]] = {}
        for name, abundance in recipe.model.species.items():
            for state in leaves([abundance], "state"):
                owners.setdefault(WAITS_ON + state, []).append(name)
        self._awaited = {doubt: names[0] for doubt, names in owners.items() if len(names) == 1}

    def words(self, doubt: int, species: str) -> str:
        """Why a species with this doubt is undecided."""
        if doubt < WAITS_ON:
            return _REASONS[doubt]
        state = self._states[doubt - WAITS_ON]
        if (name := self._awaited.get(doubt, state)) == species:
            return f"waits on its own state {state}"
        is_noun = name.isalpha() and name.islower() and len(name) >= _SHORTEST_NOUN
        return f"waits on {'the ' * is_noun}{name}"

    def mend(self, doubt: int, doubts: Mapping[str, Counter[int]]) -> str:
        """What would decide a fate with this doubt, given the `doubts` of each species.

        A fate that waits on a species is mended as that species' commonest doubt is.
        """
        awaited = doubts.get(self._awaited.get(doubt, ""), Counter())
        doubt = next((code for code, _ in awaited.most_common() if 0 < code < WAITS_ON), doubt)
        if doubt == Doubt.TREND_IN_TIME or (self._has_trend and doubt != Doubt.NONE):
            return self._judge_at_the_end()
        return _MENDS.get(doubt) or self._run_on() + _IF_UNSTABLE * (doubt == Doubt.UNSTABLE)

    def _judge_at_the_end(self) -> str:
        removal = ", and remove longest" * (self._recipe.settings.time.longest is not None)
        return (
            "The rates follow a trend in time, so there may be no long run to judge. To ask who "
            f"is there at the end, set by_end = true under [extinction]{removal}."
        )

    def _run_on(self) -> str:
        time = self._recipe.settings.time
        length, factor = (time.end, 100) if time.longest is None else (time.longest, 10)
        longer = (
            f'"{factor} * ({length})"' if isinstance(length, str) else f"{factor * length:.12g}"
        )
        return f"To run on until there is evidence, set longest = {longer} under [time]. {REUSE}"
