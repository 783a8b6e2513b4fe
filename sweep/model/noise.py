"""Reading the sources of noise that several states share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kernels.symbolic.expressions import ZERO
from kernels.system import State
from sweep.errors import InputError
from sweep.model.assignments import Targets, read_assignments
from sweep.model.entries import Entries
from sweep.model.expressions.scope import refuse_draws
from sweep.model.indexed.families import Family
from sweep.model.indexed.indices import Index, label
from sweep.reading.section import Section


def noise_fields(section: Section, heading: str, free: tuple[Index, ...]) -> Mapping[str, Any]:
    if not isinstance(section.data[heading], Mapping):
        raise InputError(
            'a source of noise says what it adds to each state, as in add = { x = "sigma * x" }. '
            "Noise that one state has to itself goes in that state's entry"
        )
    entry = section.section(heading).allow("add", "doc")
    entry.text("doc")
    return entry.data | ({"add": entry.section("add").data} if "add" in entry else {})


def with_shared_noise(
    entries: Entries, families: Mapping[str, Family], states: Mapping[str, State]
) -> dict[str, State]:
    """The same states, each with its terms from the sources under [noise]."""
    found, names = dict(states), list(states)
    targets = Targets("state", names, entries.scope)
    for family, members in ((f, members) for f in families.values() for members in f.given()):
        if (entry := entries.giving(family, members, "add")) is None:
            entries.complain_of_missing(family, members, "add")
            continue
        source, key = label(family.name, members), (*entry.key, "add")
        added = read_assignments(entries, family, entry, "add", members, targets)
        for index, term in added.items():
            with entries.at(key, source):
                state = found[names[index]]
                if refuse_draws(term) is not ZERO:
                    terms = (*state.shared_noise, (f"noise {source}", term))
                    found[names[index]] = replace(state, shared_noise=terms)
                    entries.written.setdefault(("states", names[index], "noise"), key)
    return found
