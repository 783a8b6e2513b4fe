"""Checking every result that a sweep names, before any work."""

from collections.abc import Collection

from kernels.symbolic.expressions import leaves
from sweep.errors import InputError, suggestion
from sweep.model.expressions.scope import RESERVED
from sweep.plan.axes import DRAWN, REPLICATE, START
from sweep.plan.own_results import OF_FATES, names_in
from sweep.plan.plan import Plan
from sweep.plan.recipe import Recipe
from sweep.reading.section import Mistakes
from sweep.reading.toml import Key
from sweep.results.catalogue import RESULTS, kept_variables, recordable
from sweep.results.keeping import MENDS
from sweep.results.language import CALLED, ResultExpression, read_condition, read_expression

NOTHING_TO_AVERAGE = (
    "mean(...) is over samples, replicates and starts, and there are none here. The mean of a "
    "species over time is average(...)"
)
_FROM_FATES = ("risk", "probability")
_DIMENSIONS = ("state", "species", "quantity", "pulse", "time", "cycle", "sample", "case")
_OVER_THE_RUN = {"integral": "integral_rate", "pulse_count": "integral_rate, with add = { n = 1 }"}


def check_results(plan: Plan, key_of_keep: Key = ("record", "keep")) -> None:
    """Refuse a sweep with a mistake under [results] or [optimize], or in `keep`."""
    recipe, settings, mistakes = plan.recipe, plan.recipe.settings, Mistakes(plan.places)
    has_draws = any(axis.kind in DRAWN for axis in plan.axes) or _names_its_draws(recipe)

    def check(found: ResultExpression) -> None:
        if found.has_mean and not has_draws:
            raise InputError(NOTHING_TO_AVERAGE)

    for name in _own_first(settings.results):
        if not mistakes.found or names_in([settings.results[name]], {}).isdisjoint(
            settings.results
        ):
            with mistakes.at(("results", name)):
                _check_name(name, recipe)
                check(read_expression(name, recipe))
    mistakes.raise_any()  # the others would only repeat them
    for text in settings.record.keep:
        with mistakes.at(key_of_keep):
            if text not in recordable(recipe):
                check(read_expression(_unless_misspelt(text, recipe), recipe))
    if goal := settings.optimize:
        with mistakes.at(("optimize", goal.sense)):
            check(read_expression(goal.objective, recipe))
        for text in goal.such_that:
            with mistakes.at(("optimize", "such_that")):
                check(read_condition(text, recipe))
    mistakes.raise_any()


def _names_its_draws(recipe: Recipe) -> bool:
    """Whether a sweep names its replicates or starts itself, as a selection does."""
    return not {*recipe.parameters, *recipe.swept}.isdisjoint([REPLICATE, recipe.start])


def _own_first(results: dict[str, str]) -> list[str]:
    """Each result after those that it uses, so that a mistake is reported where it was made."""
    return sorted(results, key=lambda name: len(names_in([name], results) & results.keys()))


def _check_name(name: str, recipe: Recipe) -> None:
    system, folded = recipe.system, name.casefold()
    if name in (*system.inputs, *system.derived, *recipe.model.indexed_parameters):
        raise InputError(f"'{name}' is a parameter. Give the result another name")
    if folded.rstrip("_") in (*RESULTS, *_DIMENSIONS, REPLICATE, START):
        raise InputError(f"a cube has its own '{folded}'. Give the result another name")
    if name in (*RESERVED, *CALLED, *OF_FATES) or name.startswith("__"):
        raise InputError(f"'{name}' has a meaning of its own. Give the result another name")
    if twins := [x for x in recipe.settings.results if x != name and x.casefold() == folded]:
        raise InputError(f"on macOS and Windows, this name would clash with '{twins[0]}'")


def _unless_misspelt(text: str, recipe: Recipe) -> str:
    """An entry of `keep` that is an expression, or the name of a result or a parameter."""
    own, system = recipe.settings.results, recipe.system
    if (text and not text.isidentifier()) or text in (*own, *system.inputs, *system.derived):
        return text
    if text in MENDS:
        raise InputError(f"this sweep does not record '{text}'. {MENDS[text]}")
    if text in _FROM_FATES:
        raise InputError(f"'{text}' is worked out from the replicates' fates. Ask for 'fate'")
    hint = suggestion(text, dict.fromkeys([*recordable(recipe), *MENDS, *own]))
    raise InputError(f"there is no variable '{text[:60]}'. {hint}")


def notes_on_spans(recipe: Recipe, names: Collection[str]) -> list[str]:
    """A warning for each total over the run among these names, if the runs differ in length."""
    system = recipe.system
    is_swept = not {*leaves(system.in_inputs([system.end]), "parameter")}.isdisjoint(recipe.swept)
    if not (system.has_longest or is_swept) or "end_time" in names:
        return []
    cause = "longest lets some run on" if system.has_longest else "end varies"
    return [
        f"The result {name} covers the whole run, and so different spans of time in different "
        f"cells, since {cause}. To compare cells, use {mend}"
        for name, mend in _OVER_THE_RUN.items()
        if name in names
    ]


def notes_on_results(recipe: Recipe) -> list[str]:
    """Those for a sweep's own expressions, and for the integrals that its cube holds."""
    settings, goal = recipe.settings, recipe.settings.optimize
    texts = [*settings.results, *(text for text in settings.record.keep if text not in RESULTS)]
    texts += [goal.objective, *goal.such_that] if goal else []
    used = [names_in([text], settings.results) for text in texts]
    used += [{"integral"} & kept_variables(recipe).keys()] * (not goal)
    return list(dict.fromkeys(note for names in used for note in notes_on_spans(recipe, names)))
