"""From a model's document to a checked model, with every mistake reported at once."""

import json
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from functools import partial
from typing import Any

from kernels.symbolic.expressions import ZERO, Expr, leaf, leaves
from kernels.system import State
from kernels.tables import Table
from sweep import limits
from sweep.errors import InputError
from sweep.model.assignments import Targets
from sweep.model.columns import column_entries, unused_columns
from sweep.model.definitions import Member, write_definitions
from sweep.model.entries import VALUE, Entries
from sweep.model.expressions.parser import FUNCTIONS
from sweep.model.expressions.scope import RESERVED, Meaning, Scope, check_name
from sweep.model.headings import Fields, gather, read_entries
from sweep.model.indexed.families import Family
from sweep.model.indexed.indices import Index, Members, label, read_indices
from sweep.model.loops import in_order
from sweep.model.model import Model, Parameter
from sweep.model.noise import noise_fields, with_shared_noise
from sweep.model.parameters import derived_members, parameter_fields, read_parameter
from sweep.model.pulses import pulse_fields, pulse_members, read_pulse
from sweep.model.states import EXPRESSIONS, read_state, state_fields
from sweep.model.tables import TABLE_KEYS, describe_table, make_table, read_rows
from sweep.model.tables.zones import in_utc, on_one_calendar
from sweep.reading.dates import as_sure_date
from sweep.reading.section import Mistakes, Section, as_list
from sweep.reading.toml import Places

_LABELS = ("description", "source", "time_units")
_SECTIONS = ("parameters", "define", "states", "pulses", "noise", "species", "integrals", "tables")
_MOST = dict.fromkeys(("states", "species", "integrals"), limits.STATES)
_MOST |= {"pulses": limits.PULSES, "noise": limits.NOISE_SOURCES, "tables": limits.TABLES}
_PLURALS = {"noise": "sources of noise"}


def check_model(
    document: Mapping[str, Any], places: Places, opened: Collection[Member] = ()
) -> Model:
    """Check a model and write it out. The members that are `opened` are left as parameters."""
    top = Section(document, (), Mistakes(places))
    return _Checker(top.allow(*_LABELS, "end", "start", "indices", *_SECTIONS), opened).model()


def _plain(value: Any) -> Any:
    """Turn NumPy's numbers and arrays, in a model built in Python, into what JSON can hold."""
    return value.tolist() if hasattr(value, "tolist") else as_list(value)


def _expression(section: Section, heading: str, free: tuple[Index, ...]) -> Mapping[str, Any]:
    return {VALUE: section.data[heading]}


def _table_fields(section: Section, heading: str, free: tuple[Index, ...]) -> Mapping[str, Any]:
    return section.section(heading).allow(*TABLE_KEYS).data


class _Checker:
    def __init__(self, top: Section, opened: Collection[Member]) -> None:
        self.top, self.mistakes, self.opened = top, top.mistakes, opened
        self.sections = {title: top.section(title) for title in _SECTIONS}
        self.declared: dict[str, str] = {}
        self.notes: list[str] = []
        earlier = len(self.mistakes.found)
        self.scope = Scope(read_indices(top.section("indices")))
        self.entries = Entries(self.scope, self.mistakes, self.notes)
        if len(self.mistakes.found) == earlier:
            self.families = self._families()
        if len(self.mistakes.found) > earlier and "indices" in top:  # the rest would only echo it
            self.mistakes.raise_any()

    def model(self) -> Model:
        labels = {key: self.top.text(key) for key in _LABELS}
        self._check_sizes()
        self._declare_all()
        start, tables = self._tables(labels["time_units"])
        write_definitions(self.entries, self._definitions(), self.opened)
        species, parameters = self._expressions("species"), self._parameters()
        states = with_shared_noise(self.entries, self.families["noise"], dict(self._states()))
        targets = Targets("state", list(states), self.scope), self._integrals_as_targets()
        pulses = {
            label(name, members): read_pulse(self.entries, family, members, *targets)
            for name, family in self.families["pulses"].items()
            for members in pulse_members(self.entries, family)
        }
        integrals, end = self._expressions("integrals"), self.top.positive("end", None)
        self.mistakes.raise_any()
        equations = [x for state in states.values() for x in (state.initial, state.rate)]
        equations += [x for state in states.values() for x in state.noises.values()]
        equations += [state.history for state in states.values() if state.history]
        equations += [x for pulse in pulses.values() for x in pulse.assignments.values()]
        equations += [x for pulse in pulses.values() for x in pulse.additions.values()]
        self.entries.refuse_undefined([*equations, *species.values(), *integrals.values()])
        indexed = {name: f for name, f in self.families["parameters"].items() if f.indices}
        derived: dict[str, Parameter] = {}
        for family in indexed.values():
            derived |= derived_members(self.entries, family)
        self.mistakes.raise_any()
        document = self.top.data | {t: s.data for t, s in self.sections.items() if t in self.top}
        if tables:
            document["tables"] = {name: describe_table(table) for name, table in tables.items()}
        return Model(
            document=json.loads(json.dumps(document, default=_plain)),
            places=self.mistakes.places,
            written=self.entries.written,
            notes=[
                *dict.fromkeys(self.notes),
                *unused_columns(self.scope.indices, self.entries.used),
            ],
            scope=self.scope,
            end=end,
            time_units=labels["time_units"],
            start=start,
            parameters=parameters,
            indexed_parameters={name: family.indices for name, family in indexed.items()},
            derived_members={name: x for name, x in derived.items() if name not in parameters},
            states=states,
            pulses=pulses,
            species=species or {name: leaf("state", i) for i, name in enumerate(states)},
            integrals=integrals,
            tables=tables,
        )

    def _families(self) -> dict[str, dict[str, Family]]:
        """Each section's families, by name."""
        readers: dict[str, Fields] = {
            "parameters": partial(parameter_fields, notes=self.notes),
            "states": state_fields,
            "pulses": pulse_fields,
            "noise": noise_fields,
            "tables": _table_fields,
        }
        indices = self.scope.indices
        entries = {
            title: read_entries(section, indices, readers.get(title, _expression))
            for title, section in self.sections.items()
        }
        taken = {
            name: f"{entry.key[-1]} under [{title}]"
            for title in ("parameters", "define", "states", "tables")
            for name, entry in entries[title]
            if title != "parameters" or not entry.parts
        }
        entries["parameters"] += column_entries(indices, taken, self.mistakes)
        return {title: gather(found, indices, self.mistakes) for title, found in entries.items()}

    def _check_sizes(self) -> None:
        if not self.sections["states"].data:
            self.mistakes.add(
                ("states",), 'a model needs one, such as x = { initial = 1, rate = "-x" }'
            )
        for title, limit in _MOST.items():
            families = list(self.families[title].values())
            sizes = [family.size for family in families]
            if title not in ("states", "tables"):  # those alone need every member
                sizes = [min(f.size, sum(entry.size for entry in f.entries)) for f in families]
            if sum(sizes) > limit:
                largest = families[sizes.index(max(sizes))]
                self.mistakes.add(
                    largest.key if largest.indices else (title,),
                    f"there are {sum(sizes):,} {_PLURALS.get(title, title)}, which is more than "
                    f"the limit of {limit:,}",
                )
                self.mistakes.raise_any()

    def _members(self, title: str) -> Iterator[tuple[Family, Members]]:
        return ((f, members) for f in self.families[title].values() for members in f.members())

    def _declare_all(self) -> None:
        """Check every name, and give a meaning to those that need no writing out."""
        for name in self.scope.indices:
            self._declare(("indices", name), name)
        for title in ("parameters", "states", "tables", "define"):
            for name, family in self.families[title].items():
                is_called = title == "tables" or bool(family.entries[0].arguments)
                self._declare(family.key, name, is_called)
                self.scope.meanings[name] = Meaning({}, family.indices)
        for name, family in self.families["parameters"].items():
            if not family.indices:
                self.scope.meanings[name].values[()] = leaf("parameter", name)
        self.scope.has_past |= self.families["species"].keys() - self.declared.keys()
        self.scope.has_past |= {*self.families["states"], *self.families["define"]}
        self.scope.has_past -= set(RESERVED)
        for index, (family, members) in enumerate(self._members("states")):
            self._give_leaf(family, members, leaf("state", index))

    def _give_leaf(self, family: Family, members: Members, meaning: Expr) -> None:
        self.scope.meanings[family.name].values[members] = meaning
        self.scope.changing[meaning] = label(family.name, members)

    def _declare(self, key: tuple[str, ...], name: str, is_called: bool = False) -> None:
        with self.mistakes.at(key):
            if "[" in name and not self.scope.indices:
                raise InputError("a name with brackets needs an index, under [indices]")
            check_name(name)
            if name in RESERVED or (is_called and name in FUNCTIONS):
                raise InputError(f"'{name}' has a meaning of its own in expressions. Rename it")
            if name in self.declared:
                raise InputError(f"'{name}' is already a name under [{self.declared[name]}]")
        self.declared[name] = key[0]

    def _tables(self, time_units: str) -> tuple[datetime | None, dict[str, Table]]:
        for name, family in self.families["tables"].items():
            self.scope.meanings[name] = Meaning({}, family.indices, 1, is_table=True)
        read = {}
        for family, members in self._members("tables"):
            self._give_leaf(family, members, self.scope.table_leaf(label(family.name, members)))
            given = (key for key in TABLE_KEYS if self.entries.giving(family, members, key))
            keys = {key: self.entries.setting(family, members, key, None) for key in given}
            if members and "file" in keys:
                keys.setdefault(VALUE, ", ".join(members))  # the column of its own name
            entry, name = (
                self.entries.giving(family, members, "file", VALUE),
                label(family.name, members),
            )
            key = entry.key if entry else family.key
            with self.entries.at(key, name):
                section = Section(keys, key, self.mistakes)
                read[name] = section, read_rows(section, self.notes)
        start, tables = None, {}
        if "start" in self.top:
            with self.top.at("start"):
                start = as_sure_date(self.top.data["start"])
                self.top.data["start"] = in_utc(start).isoformat()
        start, dated = on_one_calendar(start, read, self.notes)
        for name, (section, series) in dated.items():
            with self.entries.at(section.key, name):
                tables[name] = make_table(section, series, start, time_units, self.notes)
        return start, tables

    def _definitions(self) -> dict[str, Family]:
        """The families that are written out. A species may share a name, and then has none."""
        found = {name: f for name, f in self.families["parameters"].items() if f.indices}
        taken = (*self.declared, *RESERVED)
        species = {name: f for name, f in self.families["species"].items() if name not in taken}
        return found | self.families["define"] | species

    def _expressions(self, title: str) -> dict[str, Expr]:
        for family in self.families[title].values():
            self.entries.prepare(family, VALUE)
        return {
            label(family.name, members): self.entries.read(family, members)
            for family, members in self._not_dropped(title)
        }

    def _not_dropped(self, title: str) -> list[tuple[Family, Members]]:
        return [
            (family, members)
            for family in self.families[title].values()
            for members in family.given()
            if not members or self.entries.setting(family, members, VALUE, None) is not False
        ]

    def _integrals_as_targets(self) -> Targets:
        scope, given = self.scope.copy(), self._not_dropped("integrals")
        for name, family in self.families["integrals"].items():
            scope.meanings[name] = Meaning({}, family.indices)
        for index, (family, members) in enumerate(given):
            scope.meanings[family.name].values[members] = leaf("state", index)
        return Targets("integral", [label(f.name, members) for f, members in given], scope)

    def _parameters(self) -> dict[str, Parameter]:
        families, found = self.families["parameters"], {}
        for name, family in families.items():
            if not family.indices:
                value = self.entries.read(family, (), check=self.scope.require_constant)
                found[name] = read_parameter(self.entries, family, (), value)
        for name, members in self.opened:  # the sweep gives the value
            found[label(name, members)] = read_parameter(
                self.entries, families[name], members, ZERO
            )
        with self.mistakes.at(("parameters",)):
            in_order({name: leaves([p.value], "parameter") for name, p in found.items()})
        return found

    def _states(self) -> Iterator[tuple[str, State]]:
        for family in self.families["states"].values():
            for field in EXPRESSIONS:
                self.entries.prepare(family, field)
        for family, members in self._members("states"):
            yield label(family.name, members), read_state(self.entries, family, members)
