"""A checked model."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from kernels.structure.chance import has_chance
from kernels.symbolic.expressions import Expr
from kernels.system import Pulse, Random, State
from kernels.tables import Table
from sweep.model.expressions.scope import Scope
from sweep.model.indexed.indices import Index
from sweep.reading.toml import Key, Places


@dataclass(frozen=True)
class Parameter:
    value: Expr
    low: float
    high: float
    units: str = ""
    doc: str = ""


@dataclass(frozen=True)
class Model:
    document: dict[str, Any]  # plain data that gives this model again, with no other file
    places: Places
    written: dict[Key, Key]  # from the key of a member to that of the entry that gave it
    notes: list[str]
    scope: Scope
    end: float | None
    time_units: str
    start: datetime | None  # the date of time 0
    parameters: dict[str, Parameter]  # with the members that a sweep sets or varies
    indexed_parameters: dict[str, tuple[Index, ...]]
    derived_members: dict[str, Parameter]  # the other members, unless they are plain numbers
    states: dict[str, State]
    pulses: dict[str, Pulse]
    species: dict[str, Expr]
    integrals: dict[str, Expr]
    tables: dict[str, Table]

    @cached_property
    def has_chance(self) -> bool:
        return has_chance(self.states.values(), self.pulses.values())

    @cached_property
    def table_reads(self) -> list[tuple[str, Table]]:
        """Each table once for every lag at which it is read, in the order of their leaves."""
        return [(name, replace(self.tables[name], lag=lag)) for name, lag in self.scope.table_reads]

    @property
    def cast(self) -> str:
        """A name for a model that has none, such as "model of pest and crop"."""
        *others, last = list(self.species)
        names = f"{', '.join(others)} and {last}" if others else last
        return f"model of {names if len(names) <= 50 else f'{len(self.species)} species'}"

    def equations(self) -> dict[Key, list[Expr]]:
        """What is worked out as a cell runs, by the key of the member that it belongs to."""
        found: dict[Key, list[Expr]] = {}
        for name, state in self.states.items():
            found["states", name, "initial"] = [state.initial]
            found["states", name, "rate"] = [state.rate]
            found["states", name, "noise"] = list(state.noises.values())
        for name, pulse in self.pulses.items():
            found["pulses", name, "set"] = list(pulse.assignments.values())
            found["pulses", name, "add"] = list(pulse.additions.values())
            found["pulses", name, "when"] = [pulse.condition]
            if isinstance(pulse.schedule, Random):
                found["pulses", name, "every"] = [pulse.schedule.every]
        found |= {("species", name): [expr] for name, expr in self.species.items()}
        return found | {("integrals", name): [expr] for name, expr in self.integrals.items()}
