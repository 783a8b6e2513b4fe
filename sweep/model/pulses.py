"""Reading a model's pulses: when each fires, what it sets, and what it adds to integrals."""

import math
from collections.abc import Mapping
from typing import Any

from kernels.symbolic.expressions import CONDITIONS, ONE, ZERO, Expr, leaf, number
from kernels.symbolic.rounding import with_ties
from kernels.system import Listed, Periodic, Pulse, Random, Schedule, Triggered
from sweep import limits
from sweep.errors import InputError
from sweep.model.assignments import Targets, read_assignments
from sweep.model.entries import Entries
from sweep.model.expressions.folding import as_expr, as_value, fold
from sweep.model.expressions.places import drawn_for
from sweep.model.expressions.write_out import read_constant
from sweep.model.indexed.families import Entry, Family
from sweep.model.indexed.indices import Index, Members, label
from sweep.reading.section import Section, as_list

SCHEDULES = ("every", "at", "when")
EFFECTS = ("set", "add")
DROPPED = "dropped"  # the field of an entry that is false


def pulse_fields(section: Section, heading: str, free: tuple[Index, ...]) -> Mapping[str, Any]:
    if section.data[heading] is False:
        if "[" in heading:
            return {DROPPED: True}
        raise InputError("there is no such pulse to drop in the model that this one extends")
    entry = section.section(heading).allow(*SCHEDULES, "first", "count", "doc", *EFFECTS)
    entry.text("doc")
    changes = {key: entry.section(key).data for key in EFFECTS if key in entry}
    return entry.data | changes | {DROPPED: False}


def pulse_members(entries: Entries, family: Family) -> list[Members]:
    return [m for m in family.given() if not entries.setting(family, m, DROPPED, True)]


def read_pulse(
    entries: Entries, family: Family, members: Members, states: Targets, integrals: Targets
) -> Pulse:
    if entries.giving(family, members, "set") is entries.giving(family, members, "add") is None:
        entries.complain_of_missing(family, members, "set")
    assignments = _effects(entries, family, members, "set", states)
    additions = _effects(entries, family, members, "add", integrals)
    schedule: Schedule = Triggered(ZERO)
    only_if = ONE
    entry = entries.giving(family, members, *SCHEDULES)
    with entries.at(entry.key if entry else family.key, label(family.name, members)):
        schedule = _schedule(entries, family, entry, members)
        if entry and "when" in entry.fields and not isinstance(schedule, Triggered):
            only_if = with_ties(_condition(entries, family, members))
    drawn = drawn_for(_occasion(family, members), [*assignments.values(), *additions.values()])
    values = {
        i: as_expr(fold("where", [as_value(only_if), value, leaf("state", i)]))
        for i, value in zip(assignments, drawn, strict=False)
    }
    added = dict(zip(additions, drawn[len(assignments) :], strict=True))
    return Pulse(schedule, values, only_if, added)


def _effects(
    entries: Entries, family: Family, members: Members, field: str, targets: Targets
) -> dict[int, Expr]:
    if (entry := entries.giving(family, members, field)) is None:
        return {}
    entries.written["pulses", label(family.name, members), field] = (*entry.key, field)
    return read_assignments(entries, family, entry, field, members, targets)


def _occasion(family: Family, members: Members) -> str:
    return f"pulse {label(family.name, members)}"


def _schedule(entries: Entries, family: Family, entry: Entry | None, members: Members) -> Schedule:
    if entry is None or entry.fields.keys() >= {"every", "at"}:
        raise InputError("a pulse needs one of every, at and when. Only when can go with another")

    def constant(field: str) -> Expr | None:
        if not entries.giving(family, members, field):
            return None
        return entries.read(family, members, field, entries.scope.require_constant)

    if "every" in entry.fields:
        every = entries.read(family, members, "every", entries.scope.require_timeless)
        first, count = constant("first"), constant("count") or number(math.inf)
        if every.varies:
            return Random(drawn_for(_occasion(family, members), [every])[0], first, count)
        return Periodic(every, first or every, count)
    if (other := entries.giving(family, members, "first", "count")) and entry.covers(other.parts):
        raise InputError("first and count go with every")
    bound = family.bound(entry, members)
    if "at" in entry.fields:
        written = as_list(entry.fields["at"])
        if not 0 < len(written) <= limits.LISTED_TIMES:
            raise InputError(f"at takes from 1 to {limits.LISTED_TIMES:,} times")
        times = tuple(read_constant(entries.scope, time, bound) for time in written)
        if len(set(times)) < len(times):
            raise InputError("at lists a time twice")
        entries.written["pulses", label(family.name, members), "at"] = (*entry.key, "at")
        return Listed(times)
    return Triggered(_condition(entries, family, members))


def _condition(entries: Entries, family: Family, members: Members) -> Expr:
    condition = entries.read(family, members, "when")
    if condition.op not in CONDITIONS and condition.varies:
        raise InputError('when takes a condition, such as "pest > 100"')
    return condition
