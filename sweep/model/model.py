"""A checked model."""

from dataclasses import dataclass
from typing import Any

from kernels.symbolic.expressions import Expr
from kernels.system import Pulse, State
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
    parameters: dict[str, Parameter]  # with the members that a sweep sets or varies
    indexed_parameters: dict[str, tuple[Index, ...]]
    derived_members: dict[str, Parameter]  # the other members, unless they are plain numbers
    states: dict[str, State]
    pulses: dict[str, Pulse]
    species: dict[str, Expr]
    integrals: dict[str, Expr]
    tables: dict[str, Table]
