"""How a sweep names the members of indexed parameters and species."""

import itertools
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from kernels.symbolic.expressions import ZERO, Expr
from sweep import limits
from sweep.errors import InputError
from sweep.model.check import check_model
from sweep.model.indexed.families import (
    Entry,
    check_count,
    fitted,
    parts_of,
    split_heading,
    split_subscripts,
)
from sweep.model.indexed.indices import Bound, Index, label
from sweep.model.model import Model
from sweep.reading.section import Section

SET_BY_THE_CALLER = "the value set"  # the place of a value from --set
_NAMING = (("parameters",), ("grid",), ("samples", "ranges"), ("cases", "values"))


def _entry(model: Model, heading: str) -> Entry | None:
    """A heading as an entry of an indexed parameter, or None if it names no such parameter.

    Here a member's name wins over an index's, since that is what the cube calls the member.
    """
    name, subscripts = split_heading(heading)
    if (wholes := model.indexed_parameters.get(name)) is None:
        return None
    indices = model.scope.indices
    texts = [] if subscripts is None else split_subscripts(subscripts, indices)
    check_count(name, len(texts), wholes)
    parts = zip(texts, parts_of(subscripts, indices), wholes, strict=True)
    entry = Entry(
        (name,), tuple(whole.find(x) or fitted(part, whole) for x, part, whole in parts), {}
    )
    if entry.size > limits.MEMBERS:
        raise InputError(
            f"a sweep can set the limit of {limits.MEMBERS:,} members at once. "
            "Set these under [model.parameters]"
        )
    return entry


def spelt(model: Model, heading: str, is_swept: bool = False) -> str | None:
    """A heading as the cube spells it, or None unless it is that of an indexed parameter."""
    if (entry := _entry(model, heading)) is None:
        return None
    [name] = entry.key
    if is_swept and entry.free:
        one = label(name, next(entry.members()))
        raise InputError(
            f'an axis varies one member, such as "{one}". To vary all together, sweep {name}_all, '
            f'and add "{heading}" = "{name}_all" to [parameters]'
        )
    return label(name, [part if isinstance(part, str) else part.name for part in entry.parts])


def respell(top: Section, model: Model, notes: list[str]) -> None:
    """Spell each member in a sweep as the cube will. One that is wrong is noted, and dropped."""
    for *outer, title in _NAMING if model.indexed_parameters else ():
        parent = top.section(outer[0]) if outer and outer[0] in top else top
        if title not in parent or not isinstance(parent.data[title], Mapping):
            continue
        section, respelt = parent.section(title), {}
        for heading, value in section.data.items():
            with section.at(heading):
                name = spelt(model, heading, is_swept=title != "parameters") or heading
                place = top.mistakes.places.get((*section.key, heading))
                if name in respelt and place != SET_BY_THE_CALLER:
                    raise InputError(f"{name} is given twice")
                respelt[name] = value
                if title == "parameters" and _is_ambiguous(model, name):
                    notes.append(f"{name} is set for one member, which has the name of an index")
                if place:
                    top.mistakes.places[(*section.key, name)] = place
        parent.data[title] = respelt
        if outer:
            top.data[outer[0]] = parent.data


def _is_ambiguous(model: Model, heading: str) -> bool:
    entry = _entry(model, heading)
    return bool(entry and any(part in model.scope.indices for part in entry.parts))


def member_labels(model: Model) -> Iterator[str]:
    """The members of the indexed parameters, but for the pairs that are zero."""
    for name, indices in model.indexed_parameters.items():
        members = model.scope.meanings[name].values if indices[1:] else zip(indices[0].places)
        yield from (label(name, each) for each in members)


def members_named(model: Model, heading: str) -> dict[str, Bound]:
    """Each member that a heading sets, with what the indices stand for in its value."""
    if (entry := _entry(model, heading)) is None:
        return {}
    return {
        label(entry.key[0], members): {
            part.name: member
            for part, member in zip(entry.parts, members, strict=True)
            if isinstance(part, Index)
        }
        for members in entry.members()
    }


def general_first(section: Section, named: Mapping[str, Mapping[str, Bound]]) -> list[str]:
    """The headings of [parameters], each before those that override it for some members."""
    ordered = sorted(section.data, key=lambda heading: -max(len(named[heading]), 1))
    owners: dict[str, str] = {}
    for heading in ordered:
        for other in dict.fromkeys(owners[member] for member in named[heading] if member in owners):
            if not named[heading].keys() < named[other].keys():
                section.complain(heading, f"{other} sets some of the same members")
        owners |= dict.fromkeys(named[heading], heading)
    return ordered


def with_open_members(model: Model, headings: Iterable[str]) -> Model:
    """The model written out again, with the members that a sweep names left as parameters."""
    entries = filter(None, (_entry(model, heading) for heading in headings))
    opened = dict.fromkeys(
        (entry.key[0], members) for entry in entries for members in entry.members()
    )
    if not opened:
        return model
    return replace(check_model(model.document, model.places, opened), notes=model.notes)


def written_value(model: Model, name: str) -> Expr | None:
    """The value of a member that has been written out, or None for any other name."""
    with suppress(InputError):
        if name not in model.parameters and (entry := _entry(model, name)) and not entry.free:
            return model.scope.meanings[entry.key[0]].values.get(next(entry.members()), ZERO)
    return None


def by_species(model: Model, setting: Any) -> Any:
    return written_out(model, setting, model.species)


def written_out(model: Model, setting: Any, names: Container[str]) -> Any:
    """A table by these names, with each heading such as B[i] written out. A member's own holds."""
    if not isinstance(setting, Mapping) or not model.scope.indices:
        return setting
    general, own = [], {}
    for heading, value in setting.items():
        name, subscripts = split_heading(str(heading))
        entry = Entry((), parts_of(subscripts, model.scope.indices), {})
        members = itertools.islice(entry.members(), limits.STATES + 1)
        if entry.free and heading not in names:
            general.append({label(name, each): value for each in members})
        else:
            own[heading] = value
    found: dict[str, Any] = {}
    for table in sorted(general, key=len, reverse=True):
        found |= table
    return found | own
