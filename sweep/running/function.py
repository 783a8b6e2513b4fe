"""Reading what `sweep.evaluator` is given, into a plan without axes and a request."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sweep.errors import InputError
from sweep.evaluate.request import Request
from sweep.plan.own_results import MEAN_TAKEN, names_in
from sweep.plan.plan import Config, Plan, read_plan
from sweep.plan.settings import read_variable_names
from sweep.reading.section import Mistakes, as_list, shown
from sweep.results.checking import check_results, notes_on_spans
from sweep.running.sources import document_of, is_builtin, is_stored
from sweep.store.view import is_dataset


def read_function(
    config: Config, inputs: str | Sequence[str], outputs: str | Sequence[str]
) -> tuple[Plan, Request]:
    """The plan in which these inputs vary, and the request for these outputs."""
    if not isinstance(config, str | os.PathLike | Mapping):
        raise InputError(f"a model or a sweep is a name, a path or a dict, not {shown(config)}")
    if not is_builtin(config) and (is_dataset(config) or is_stored(config)):
        raise InputError("an evaluator takes a model or a sweep without axes, and not a cube")
    mistakes, names, wanted = Mistakes({}), as_list(inputs), []
    if not names or not all(isinstance(name, str) for name in names):
        mistakes.add(("inputs",), 'expected the names of some parameters, such as ["r", "K"]')
    with mistakes.at(("outputs",)):
        wanted = read_variable_names(outputs)
    mistakes.raise_any()
    sweep = config if "model" in document_of(config) else {"model": config}
    plan = read_plan(sweep, {"record.keep": wanted}, names)
    results = plan.recipe.settings.results
    if means := [text for text in wanted if MEAN_TAKEN in names_in([text], results)]:
        raise InputError(
            f"outputs: {means[0]} takes a mean, but each point is one run. Ask for what is inside "
            "the mean, and average the points yourself"
        )
    check_results(plan, ("outputs",))
    request = Request.of(plan.recipe, dict.fromkeys(["status", *wanted]))
    totals = [names_in([text], results) for text in wanted if text != "pulse_count"]
    notes = dict.fromkeys(x for used in totals for x in notes_on_spans(plan.recipe, used))
    return replace(plan, notes=[*plan.notes, *notes]), replace(request, checks_inputs=True)
