"""A checked model."""

from dataclasses import dataclass
from typing import Any

from kernels.symbolic.expressions import Expr
from kernels.system import Pulse, State
from kernels.tables import Table
from sweep.model.scope import Scope
from sweep.reading.toml import Places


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
    scope: Scope
    end: float | None
    time_units: str
    parameters: dict[str, Parameter]
    states: dict[str, State]
    pulses: dict[str, Pulse]
    species: dict[str, Expr]
    integrals: dict[str, Expr]
    tables: dict[str, Table]
