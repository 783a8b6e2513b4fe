"""From a model's document to a checked model, with every mistake reported at once."""

import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from kernels.symbolic.expressions import CONDITIONS, ZERO, Expr, leaf, leaves, number
from kernels.system import Listed, Periodic, Pulse, State, Triggered
from kernels.tables import Table
from sweep import limits
from sweep.errors import InputError, require_known
from sweep.model.model import Model, Parameter
from sweep.model.parser import FUNCTIONS, Parsed
from sweep.model.scope import RESERVED, Function, Scope, check_name, in_order, parse_value
from sweep.model.tables import describe_table, read_table
from sweep.reading.section import Mistakes, Section, as_list
from sweep.reading.toml import Key, Places

_LABELS = ("description", "source", "time_units")
_SECTIONS = ("parameters", "define", "states", "pulses", "species", "integrals", "tables")
_SIGNATURE = re.compile(r"([^(]*)\((.*)\)")


def check_model(document: Mapping[str, Any], places: Places) -> Model:
    top = Section(document, (), Mistakes(places))
    return _Checker(top.allow(*_LABELS, "end", *_SECTIONS)).model()


def _plain(value: Any) -> Any:
    """Turn NumPy's numbers and arrays, in a model built in Python, into what JSON can hold."""
    return value.tolist() if hasattr(value, "tolist") else as_list(value)


class _Checker:
    def __init__(self, top: Section) -> None:
        self.top, self.mistakes, self.scope = top, top.mistakes, Scope()
        self.sections = {title: top.section(title) for title in _SECTIONS}
        self.declared: dict[str, str] = {}

    def model(self) -> Model:
        labels = {key: self.top.text(key) for key in _LABELS}
        self._check_sizes()
        for name in self.sections["parameters"].data:
            self._declare("parameters", name, name)
            self.scope.values[name] = leaf("parameter", name)
        for index, name in enumerate(self.sections["states"].data):
            self._declare("states", name, name)
            self.scope.values[name] = leaf("state", index)
        tables = self._tables(labels["time_units"])
        species = self._definitions()
        parameters = self._each("parameters", self._parameter)
        with self.mistakes.at(("parameters",)):
            in_order({name: leaves([p.value], "parameter") for name, p in parameters.items()})
        states, pulses = self._each("states", self._state), self._each("pulses", self._pulse)
        integrals = self._each(
            "integrals", lambda section, name: self.scope.read(section.data[name])
        )
        end = self.top.positive("end", None)
        self.mistakes.raise_any()
        document = self.top.data | {t: s.data for t, s in self.sections.items() if t in self.top}
        if tables:
            document["tables"] = {name: describe_table(table) for name, table in tables.items()}
        return Model(
            document=json.loads(json.dumps(document, default=_plain)),
            places=self.mistakes.places,
            scope=self.scope,
            end=end,
            time_units=labels["time_units"],
            parameters=parameters,
            states=states,
            pulses=pulses,
            species=species or {name: self.scope.values[name] for name in states},
            integrals=integrals,
            tables=tables,
        )

    def _check_sizes(self) -> None:
        if not self.sections["states"].data:
            self.mistakes.add(
                ("states",), 'a model needs one, such as x = { initial = 1, rate = "-x" }'
            )
        most = dict.fromkeys(("states", "species", "integrals"), limits.STATES)
        for title, limit in (most | dict.fromkeys(("pulses", "tables"), limits.PULSES)).items():
            if len(self.sections[title].data) > limit:
                self.mistakes.add((title,), f"there are more than the limit of {limit}")
                self.mistakes.raise_any()

    def _declare(self, title: str, key: str, name: str, is_called: bool = False) -> None:
        with self.mistakes.at((title, key)):
            check_name(name)
            if name in RESERVED or (is_called and name in FUNCTIONS):
                raise InputError(f"'{name}' has a meaning of its own in expressions. Rename it")
            if name in self.declared:
                raise InputError(f"'{name}' is already a name under [{self.declared[name]}]")
        self.declared[name] = title

    def _each(self, title: str, read: Callable[[Section, str], Any]) -> dict[str, Any]:
        section, found = self.sections[title], {}
        for name in section.data:
            with section.at(name):
                found[name] = read(section, name)
        return found

    def _tables(self, time_units: str) -> dict[str, Table]:
        for index, name in enumerate(self.sections["tables"].data):
            self._declare("tables", name, name, is_called=True)
            self.scope.tables[name] = leaf("table", index)
        keys = ("file", "time", "value", "interpolate", "repeat", "units", "doc")
        return self._each(
            "tables", lambda s, name: read_table(s.section(name).allow(*keys), time_units)
        )

    def _definitions(self) -> dict[str, Expr]:
        """Resolve [define] and [species], which may use each other, and return the species."""
        written: dict[str, tuple[Key, Any, tuple[str, ...]]] = {}
        for heading, value in self.sections["define"].data.items():
            signature = _SIGNATURE.fullmatch(heading)
            name = signature[1].strip() if signature else heading
            arguments = tuple(x.strip() for x in signature[2].split(",")) if signature else ()
            self._declare("define", heading, name, is_called=bool(signature))
            written[name] = ("define", heading), value, arguments
        for name, value in self.sections["species"].data.items():
            if name not in self.declared and name not in RESERVED:
                written[name] = ("species", name), value, ()
        parsed: dict[str, Parsed] = {}
        for name, (key, value, arguments) in written.items():
            self._give_meaning(name, arguments, ZERO)  # so that one mistake is reported once
            with self.mistakes.at(key):
                for argument in arguments:
                    check_name(argument)
                    if arguments.count(argument) > 1 or argument in RESERVED[1:]:
                        raise InputError(f"'{argument}' is repeated or reserved. Rename it")
                parsed[name] = parse_value(value)
        needs = {
            name: [token.text for token in p.names if token.text not in written[name][2]]
            + [token.text for token, _ in p.calls]
            for name, p in parsed.items()
        }
        with self.mistakes.at(("define",)):
            for name in in_order(needs):
                key, _, arguments = written[name]
                with self.mistakes.at(key):
                    self._give_meaning(name, arguments, self.scope.resolve(parsed[name], arguments))
        return self._each("species", lambda section, name: self.scope.read(section.data[name]))

    def _give_meaning(self, name: str, arguments: tuple[str, ...], expr: Expr) -> None:
        if arguments:
            self.scope.functions[name] = Function(len(arguments), expr)
        else:
            self.scope.values[name] = expr

    def _parameter(self, section: Section, name: str) -> Parameter:
        if not isinstance(section.data[name], Mapping):
            return Parameter(self.scope.read_constant(section.data[name]), -math.inf, math.inf)
        entry = section.section(name).allow("units", "doc", "min", "max", required=["value"])
        return Parameter(
            self.scope.read_constant(entry.data.get("value", 0)),
            entry.number("min", -math.inf),
            entry.number("max", math.inf),
            entry.text("units"),
            entry.text("doc"),
        )

    def _state(self, section: Section, name: str) -> State:
        entry = section.section(name).allow("signed", "units", "doc", required=["initial", "rate"])
        entry.text("units"), entry.text("doc")
        return State(
            self._constant(entry, "initial"), self._any(entry, "rate"), entry.flag("signed")
        )

    def _constant(self, section: Section, name: str, default: Expr = ZERO) -> Expr:
        if name in section:
            with section.at(name):
                return self.scope.read_constant(section.data[name])
        return default

    def _any(self, section: Section, name: str) -> Expr:
        with section.at(name):
            return self.scope.read(section.data.get(name, 0))
        return ZERO

    def _pulse(self, section: Section, name: str) -> Pulse:
        if section.data[name] is False:
            raise InputError("there is no such pulse to drop in the model that this one extends")
        entry = section.section(name).allow(
            "every", "first", "count", "at", "when", "doc", required=["set"]
        )
        entry.text("doc")
        changes, states, assignments = entry.section("set"), list(self.sections["states"].data), {}
        for state in changes.data:
            with changes.at(state):
                require_known("state", state, states)
                assignments[states.index(state)] = self._any(changes, state)
        return Pulse(self._schedule(entry), assignments)

    def _schedule(self, entry: Section) -> Periodic | Listed | Triggered:
        if sum(key in entry for key in ("every", "at", "when")) != 1:
            raise InputError("a pulse needs exactly one of every, at and when")
        if "every" in entry:
            every = self._constant(entry, "every")
            first = self._constant(entry, "first", every)
            return Periodic(every, first, self._constant(entry, "count", number(math.inf)))
        if "first" in entry or "count" in entry:
            raise InputError("first and count go with every")
        if "at" in entry:
            written = as_list(entry.data["at"])
            if not 0 < len(written) <= limits.LISTED_TIMES:
                raise InputError(f"at takes from 1 to {limits.LISTED_TIMES:,} times")
            times = tuple(map(self.scope.read_constant, written))
            if len(set(times)) < len(times):
                raise InputError("at lists a time twice")
            return Listed(times)
        condition = self.scope.read(entry.data["when"])
        if condition.op not in CONDITIONS and condition.varies:
            raise InputError('when takes a condition, such as "pest > 100"')
        return Triggered(condition)
