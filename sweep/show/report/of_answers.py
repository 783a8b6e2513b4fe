"""The report of each kind of answer."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from sweep.analysis.answers import ANSWER, part
from sweep.analysis.attractors.find import doubts_about_attractors
from sweep.analysis.bifurcations import LIMITS, REASONS, describe_losses
from sweep.analysis.fit.counts import on_the_origin
from sweep.analysis.optimize.answer import doubts_about
from sweep.analysis.optimize.problem import doubt_about_fresh_draws
from sweep.analysis.selection import format_value, labels_of, meanings
from sweep.errors import require_known
from sweep.plan.fitted import DOUBTS
from sweep.plan.samples import doubts_about_the_fit
from sweep.show import answer_rows
from sweep.show.plot import plot
from sweep.show.report import answer_methods, methods, of_attractors
from sweep.show.report.answer_layers import attractor_layers, policy_layers
from sweep.show.report.layers import Layer
from sweep.show.report.map_data import map_data
from sweep.show.report.page import Page, picture, remark, table
from sweep.show.report.study import Study, study_of_answer
from sweep.show.wording import counted, listed

_MOST_ROWS = 100
_HEADED = "numbers headed"  # the style of a table whose first row names its columns


def page_of_answer(answer: xr.Dataset) -> Page:
    kind = require_known("kind of answer", answer.attrs[ANSWER], _PAGES)
    page = _PAGES[kind](answer, study := study_of_answer(answer))
    page.cautions += doubts_about_the_fit(study.sweep.get("samples", {}))
    return page


def _of_runs(study: Study) -> list[str]:
    """The methods of an answer that comes from ordinary runs of a sweep's cells."""
    return [
        methods.on_the_model(study),
        *methods.on_the_design(study),
        *methods.on_integration(study),
        *methods.on_the_run(study),
        *methods.on_fates(study),
        *methods.on_own_results(study),
    ]


def _add_map(page: Page, layers: list[Layer]) -> None:
    view = max((layer.view for layer in layers), key=lambda view: len(view.dims))
    longest = sorted(view.parameters, key=lambda name: -view.dataset[name].size)
    page.add_map(*map_data(view, layers, longest, layers[0].title))


def _attractors(answer: xr.Dataset, study: Study) -> Page:
    page = Page(study, answer_rows.attractors_found(answer), [*doubts_about_attractors(answer)])
    _add_map(page, [*attractor_layers(answer, with_shares=True)])
    page.sections.append(of_attractors.attractor_sections(answer))
    page.methods = [*_of_runs(study), of_attractors.METHOD]
    return page


def _policies(answer: xr.Dataset, study: Study) -> Page:
    goal, feasible = study.recipe.settings.optimize, part(answer, "feasible")
    assert goal is not None
    limits = f", such that {listed(goal.such_that)}" * bool(goal.such_that)
    found = f"One was found in {int(feasible.sum()):,} of {counted(feasible.size, 'cell')}."
    extent = f"The best policy is to {goal.sense} {goal.objective}{limits}. {found}"
    page = Page(study, extent, [*doubts_about(answer, study.recipe)])
    if doubt := doubt_about_fresh_draws(study.sweep.get("samples", {})):
        page.cautions.append(f"{doubt}.")
    if feasible.size > 1 and feasible.any():
        caption = f"The best policy, and its value of {goal.objective}."
        page.sections.append(picture("The best policy", plot(answer), caption))
    _add_map(page, [*policy_layers(answer)])
    page.sections.append(table(*answer_rows.policy_table(answer, _MOST_ROWS), _HEADED))
    page.methods = [*_of_runs(study), *answer_methods.on_the_search(answer, study, goal)]
    return page


def _bifurcations(answer: xr.Dataset, study: Study) -> Page:
    along, lines = answer.attrs["along"], part(answer, "value")[..., 0]
    faults = describe_losses(answer, [reason for reason in REASONS if reason not in LIMITS])
    cautions = [f"{fault} Bifurcations may be missing there." for fault in faults]
    page = Page(study, f"Along {along}. {answer_rows.bifurcations_found(answer)}", cautions)
    if any(dim in study.sweep["grid"] and size > 1 for dim, size in lines.sizes.items()):
        caption = "The curves on which a stable orbit changes."
        page.sections.append(picture("Curves of bifurcations", plot(answer), caption))
    caption = "The branches of orbits. Those that are unstable are dashed."
    page.sections += [
        picture("Bifurcation diagram", plot(answer, kind="bifurcation"), caption),
        table("Bifurcations", _point_rows(answer), _HEADED),
        remark(" ".join(describe_losses(answer, LIMITS))),
    ]
    page.methods = [
        methods.on_the_model(study),
        *methods.on_the_design(study),
        *answer_methods.on_continuation(answer),
    ]
    return page


def _point_rows(answer: xr.Dataset) -> Iterator[list[str]]:
    value, kind, length, stable = (
        part(answer, name) for name in ("value", "kind", "cycle_length", "stable")
    )
    axes, words = [str(dim) for dim in value.dims[:-1]], meanings(kind)
    places = np.argwhere(value.notnull().values)
    if len(places):
        yield [
            *axes,
            answer.attrs["along"],
            "kind",
            "length of the cycle",
            "a stable orbit changes",
        ]
    labels = [labels_of(answer[dim].values, 6) for dim in axes]
    for place in map(tuple, places):
        periods = length.values[place]
        yield [
            *(x[i] for x, i in zip(labels, place, strict=False)),
            format_value(value.values[place], 7),
            words[int(kind.values[place])],
            "-" if np.isnan(periods) else f"{periods:g}",
            "yes" if stable.values[place] else "no",
        ]


def _sensitivity(answer: xr.Dataset, study: Study) -> Page:
    result, doubts = answer.attrs["result"], answer.attrs.get("warnings", "").splitlines()
    page = Page(study, f"How much each parameter matters to {result}.", doubts)
    if part(answer, "first_low").notnull().any():
        caption = f"Each parameter's share of the variance of {result}."
        page.sections.append(picture("Sensitivity", plot(answer), caption, doubts))
    page.sections += [
        table(*answer_rows.index_table(answer), _HEADED),
        table(*answer_rows.pair_table(answer), "numbers"),
    ]
    page.methods = [*_of_runs(study), *answer_methods.on_indices(answer)]
    return page


def _fit(answer: xr.Dataset, study: Study) -> Page:
    extent = f"A fit of {listed([*map(str, answer['parameter'].values)])} to counts."
    page = Page(study, extent, answer.attrs[DOUBTS].splitlines(), unused=("time",))
    if assumed := study.sweep["fit"].get("assumed_origin"):
        page.cautions.append(f"{on_the_origin(assumed, study.recipe.model)}.")
    course = "The counts over the best fit, with the band that holds 95% of the draws' courses."
    pairs = (
        "Draws from the posterior. A narrow, slanting cloud means that two are hard to tell apart."
    )
    page.sections = [
        table(*answer_rows.estimate_table(answer), _HEADED),
        remark(answer_rows.convergence(answer)),
        picture("The fitted course", plot(answer), course),
        picture("The parameters in pairs", plot(answer, kind="pairs"), pairs),
    ]
    page.methods = [
        methods.on_the_model(study),
        methods.on_fixed_values(study),
        *methods.on_integration(study),
        methods.on_absorption(study),
        *answer_methods.on_the_fit(answer, study),
    ]
    return page


_PAGES: dict[str, Callable[[xr.Dataset, Study], Page]] = {
    "attractors": _attractors,
    "bifurcations": _bifurcations,
    "fit": _fit,
    "optimize": _policies,
    "sensitivity": _sensitivity,
}
