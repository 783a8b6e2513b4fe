"""A model as it was written, in rows for a table."""

from collections.abc import Iterator, Mapping
from typing import Any

from sweep.model.pulses import EFFECTS
from sweep.plan.axes import REPLICATE
from sweep.show.labels import with_units
from sweep.show.report.study import Study
from sweep.show.wording import some_of

_MOST_LISTED = 12  # members or values


def equation_rows(model: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, index in model.get("indices", {}).items():
        yield f"index {name}:", _members(index)
    for key, form in (
        ("rate", "d{}/dt ="),
        ("noise", "noise of {} ="),
        ("initial", "{}(0) ="),
        ("history", "{}(t < 0) ="),
    ):
        for name, state in model["states"].items():
            if key in state:
                yield form.format(name), _brief(state[key])
    for name, source in model.get("noise", {}).items():
        terms = (f"{_brief(term)} to {state}" for state, term in source.get("add", {}).items())
        yield f"noise {name} adds", ";  ".join(terms)
    for name, pulse in model.get("pulses", {}).items():
        if pulse is False:
            yield f"pulse {name}:", "none"
            continue
        schedule = [
            f"{key} {value}" for key, value in pulse.items() if key not in (*EFFECTS, "doc")
        ]
        changes = [f"{state} → {value}" for state, value in pulse.get("set", {}).items()]
        changes += [f"{total} gains {value}" for total, value in pulse.get("add", {}).items()]
        yield f"{', '.join([f'pulse {name}', *schedule])}:", ";  ".join(changes)
    for title, form in (("define", "{} ="), ("species", "species {} ="), ("integrals", "{} = ∫")):
        for name, text in model.get(title, {}).items():
            yield form.format(name), _brief(text)
    for name, table in model.get("tables", {}).items():
        yield f"{name}(t) =", _table(table)
    if "start" in model:
        yield "t = 0 on", model["start"]


def _table(table: Mapping[str, Any]) -> str:
    rows = [f"{y:g} at {x:g}" for x, y in zip(table["time"], table["value"], strict=True)]
    between = "in steps" if table["interpolate"] == "step" else "joined by straight lines"
    repeats = f", repeated every {table['repeat']:g}" if "repeat" in table else ""
    return f"a table of {len(rows):,} rows, {between}{repeats}: {some_of(rows, _MOST_LISTED)}"


def _members(index: Any) -> str:
    if isinstance(index, str):
        return f"as {index}"
    if isinstance(index, Mapping) and "n" in index:
        return f"1 to {index['n']}"
    return str(_brief(index["values"]["name"] if isinstance(index, Mapping) else index))


def _brief(value: Any) -> Any:
    """A value, or the start of a list or table of them."""
    if isinstance(value, Mapping | list):
        return some_of(list(_items(value)), _MOST_LISTED)
    return value


def _items(value: Any, members: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(value, Mapping):
        for member, inner in value.items():
            yield from _items(inner, (*members, member))
    elif isinstance(value, list):
        yield from map(str, value)
    else:
        yield f"[{', '.join(members)}] {value}"


def parameter_rows(study: Study) -> Iterator[tuple[str, Any, str]]:
    """Each parameter's name, its value or range, and what it means."""
    model = study.recipe.model
    declared = model.document.get("parameters", {})
    written = {k: v if isinstance(v, dict) else {"value": v} for k, v in declared.items()}
    for index in model.scope.indices.values():
        for title, column in index.columns.items():
            name = f"{title}[{index.name}]"
            written[name] = {"value": column} | written.get(name, {})
    values: dict[str, Any] = dict.fromkeys(study.recipe.swept, "swept")
    values |= {
        name: f"swept {study.span(name)}".removeprefix("swept at ") for name in study.extents
    }
    for name, words in study.distributions.items():
        values[name] = f"sampled: {words}" if study.count(name, 2) > 1 else values[name]
    cases = study.sweep.get("cases", {}).get("values", {})
    for name in cases.keys() & values.keys():
        if study.count(name, len(cases[name])) == len(cases[name]):
            labels = cases.get("name", ()) if "name" not in values else ()
            values[name] = dict(zip(labels, cases[name], strict=False)) or cases[name]
    for name in filter(None, [study.recipe.start, REPLICATE * study.recipe.has_replicates]):
        values.pop(name, None)  # these only number the runs
    values |= study.recipe.parameters | study.unknowns
    for name in {**values, **written}:
        entry = written.get(name, {})
        value = _brief(values.get(name, entry.get("value", "")))
        yield name, value, with_units(entry.get("doc", ""), entry.get("units"))
