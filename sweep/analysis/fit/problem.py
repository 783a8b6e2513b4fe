"""[fit]: which parameters are free, and what each column of counts observes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels.structure.chance import has_noise
from kernels.symbolic.expressions import DELAYS, Expr, leaf, walk
from sweep import limits
from sweep.analysis.fit.counts import Counts, read_counts
from sweep.analysis.fit.likelihoods import ERRORS, Normal
from sweep.errors import InputError, require_known
from sweep.model.expressions.formula import Formula
from sweep.model.expressions.scope import Meaning, refuse_draws
from sweep.model.expressions.write_out import write_out
from sweep.model.model import Model
from sweep.plan.distributions import RANGES, Distribution, read_distribution
from sweep.plan.members import SET_BY_THE_CALLER, spelt
from sweep.plan.own_results import as_expression, names_in
from sweep.plan.plan import Config, Plan, load_sweep, plan_from, read_model
from sweep.plan.varying import expressions_in
from sweep.reading.section import Section

_USED = ("model", "parameters", "solver", "extinction")  # the other sections are for a map
_PAST_THE_LAST = 1e-6  # of the run: no pulse fires at `end`, and a count may follow one
_USUAL_DRAWS = 2000
_NO_FIT = (
    'there is nothing to fit. Add a section [fit] with data = { file = "counts.csv", time = "day" }'
    ", observe and free"
)


@dataclass(frozen=True)
class Column:
    """One thing that was counted."""

    name: str
    text: str
    expr: Expr  # of states, the time, and the parameters that are given as numbers
    rows: np.ndarray  # that hold a count
    error: Normal


@dataclass(frozen=True)
class Problem:
    plan: Plan
    priors: dict[str, Distribution]
    counts: Counts
    columns: list[Column]
    experiments: dict[str, np.ndarray]  # by parameter, the value in each
    experiment_of_row: np.ndarray
    before_pulses: bool
    seed: int
    draws: int
    effort: float

    @property
    def experiment_count(self) -> int:
        return int(self.experiment_of_row.max()) + 1

    def describe(self) -> dict[str, Any]:
        """[fit] as plain data, without the counts."""
        return {
            "observe": {column.name: column.text for column in self.columns},
            "error": {column.name: column.error.name for column in self.columns},
            "free": {name: prior.description for name, prior in self.priors.items()},
            "set_by_the_data": [*self.experiments],
            "assumed_origin": self.counts.assumed_origin,
            "start": self.counts.start.isoformat() if self.counts.start else "",
            **{key: getattr(self, key) for key in ("before_pulses", "seed", "draws", "effort")},
        }


def read_problem(config: Config, overrides: Mapping[str, Any] | None = None) -> Problem:
    top, folder, notes = load_sweep(config, overrides)
    if "fit" not in top:
        top.mistakes.add((), _NO_FIT)
    model, fit = read_model(top, folder, []), top.section("fit")
    top.mistakes.raise_any()
    assert model is not None
    _refuse_chance(model)
    fit.allow(
        "error", "before_pulses", "seed", "draws", "effort", required=["data", "observe", "free"]
    )
    top.mistakes.raise_any()
    texts = _read_observed(fit.section("observe"))
    ties = [x for x in top.section("parameters").data.values() if isinstance(x, str)]
    words = names_in([*ties, *texts.values()], {}) - model.scope.meanings.keys()
    known = [*model.parameters, *sorted(words)]
    priors, errors = _read_priors(fit.section("free"), model, known), _read_errors(fit, [*texts])
    options = (
        fit.flag("before_pulses"), fit.integer("seed", 0, 0, 2**53),
        fit.integer("draws", _USUAL_DRAWS, 100, limits.POSTERIOR_DRAWS),
        fit.number("effort", 1, 1, 100),
    )  # fmt: skip
    top.mistakes.raise_any()
    with fit.at("data"):
        counts = read_counts(fit.section("data"), folder, model, [*texts], known, notes)
    top.mistakes.raise_any()
    experiments, of_row = _experiments(counts, priors, fit, notes)
    top.mistakes.raise_any()
    inputs = [*priors, *experiments]
    notes += _notes_on_axes(top, inputs)
    # `keep` marks the parameters that only an observation or a result of the map uses.
    used = words | names_in(expressions_in(top), {})
    kept = sorted(used & {*top.section("parameters").data, *inputs})
    top.data = {title: x for title, x in top.data.items() if title in _USED}
    top.data |= {
        "time": {"end": counts.times.max() * (1 + _PAST_THE_LAST)},
        "record": {"keep": kept},
    }
    plan = plan_from(top, folder, notes, config, inputs=inputs)
    columns = []
    for name, text in texts.items():
        with fit.section("observe").at(name):
            columns.append(_column(name, text, errors[name], counts, plan))
    top.mistakes.raise_any()
    plan = replace(plan, notes=list(dict.fromkeys(plan.notes)))
    return Problem(plan, priors, counts, columns, experiments, of_row, *options)


def _refuse_chance(model: Model) -> None:
    if model.has_chance:
        what = "noise" if has_noise(model.states.values()) else "random draws"
        raise InputError(
            f"this model has chance in it ({what}), and only a model without chance can be fitted. "
            "Fit it without that, and add it for the map"
        )


def _read_observed(observe: Section) -> dict[str, str]:
    texts = {}
    for name, value in observe.data.items():
        with observe.at(name):
            texts[name] = as_expression(value)
    if not observe.data:
        observe.mistakes.add(observe.key, 'it needs a column, such as aphids = "A"')
    return texts


def _read_errors(fit: Section, columns: list[str]) -> dict[str, type[Normal]]:
    if not isinstance(fit.data.get("error"), Mapping):
        return dict.fromkeys(columns, ERRORS[fit.choice("error", [*ERRORS])])
    each = fit.section("error").allow(required=columns)
    return {name: ERRORS[each.choice(name, [*ERRORS])] for name in columns}


def _read_priors(free: Section, model: Model, known: list[str]) -> dict[str, Distribution]:
    priors, places = {}, free.mistakes.places
    for heading in free.data:
        if places.get(("parameters", heading)) == SET_BY_THE_CALLER:
            continue
        with free.at(heading):
            name = spelt(model, heading, is_swept=True) or _parameter(heading, model, known)
            priors[name] = _within_its_bounds(read_distribution(free.section(heading)), model, name)
    if not free.mistakes.found and not 0 < len(priors) <= limits.FITTED:
        free.mistakes.add(
            free.key,
            f"it needs from 1 to {limits.FITTED} parameters that are not set, such as "
            "r = { log = [0.01, 2] }",
        )
    return priors


def _parameter(heading: str, model: Model, known: list[str]) -> str:
    if heading in model.states:
        raise InputError(
            f"'{heading}' is a state. To fit its start, give it a parameter as its initial value, "
            "and make that free"
        )
    return require_known("parameter", heading, known)


def _within_its_bounds(prior: Distribution, model: Model, name: str) -> Distribution:
    """A distribution is cut off at its parameter's `min` and `max`. A range must fit in them."""
    (low, high), parameter = prior.support, model.parameters.get(name)
    if low == high:
        raise InputError("the ends of the range are equal. A fixed value goes under [parameters]")
    if parameter is None or parameter.low <= low <= high <= parameter.high:
        return prior
    if prior.kind in RANGES:
        raise InputError(
            f"the model allows {name} only from {parameter.low:g} to {parameter.high:g}"
        )
    prior = replace(
        prior, least=max(prior.least, parameter.low), most=min(prior.most, parameter.high)
    )
    prior.check()
    return prior


def _experiments(
    counts: Counts, priors: Mapping[str, Distribution], fit: Section, notes: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The parameters of each experiment, and the experiment of each row."""
    if not counts.settings:
        return {}, np.zeros(len(counts.times), int)
    for name in counts.settings.keys() & priors.keys():
        fit.section("free").complain(name, "a column of the data sets it too. Rename that column")
    table = np.column_stack(list(counts.settings.values()))
    distinct, of_row = np.unique(table, axis=0, return_inverse=True)
    notes.append(
        f"The data's columns set {', '.join(counts.settings)}, which makes {len(distinct):,} "
        "experiment(s)"
    )
    return dict(zip(counts.settings, distinct.T, strict=True)), of_row.ravel()


def _notes_on_axes(top: Section, inputs: list[str]) -> list[str]:
    names = [*top.section("grid").data, *top.section("samples").section("ranges").data]
    unset = [name for name in names if name not in (*inputs, *top.section("parameters").data)]
    text = f"A fit ignores [grid] and [samples], so it uses the model's own {', '.join(unset)}"
    return [text] * bool(unset) + ["A fit ignores [cases]"] * ("cases" in top)


def _column(name: str, text: str, error: type[Normal], counts: Counts, plan: Plan) -> Column:
    system, scope = plan.recipe.system, plan.recipe.model.scope.copy()
    for extra in (*system.inputs, *system.derived):
        scope.meanings.setdefault(extra, Meaning({(): leaf("parameter", extra)}))
    [expr] = system.in_inputs([refuse_draws(write_out(Formula(scope, text), {}))])
    if any(part.op in ("table", *DELAYS) for part in walk([expr])):
        raise InputError("what is observed may use the present states, but not a table or the past")
    rows = np.flatnonzero(~np.isnan(counts.observed[name]))
    scatter = error(counts.observed[name][rows])
    is_wrong, why = scatter.refusal()
    if is_wrong.any():
        first, others = is_wrong.argmax(), int(is_wrong.sum()) - 1
        more = f" (and {others:,} more like it)" * bool(others)
        place = counts.place_of(int(rows[first]), name)
        raise InputError(f"{place} holds {scatter.counts[first]:g}{more}, {why}")
    return Column(name, text, expr, rows, scatter)
