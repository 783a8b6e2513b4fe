"""Reading a model's states."""

from collections.abc import Mapping
from typing import Any

from kernels.symbolic.expressions import ZERO, Expr
from kernels.system import State
from sweep.errors import InputError
from sweep.model.entries import Entries
from sweep.model.expressions.places import drawn_for
from sweep.model.expressions.scope import refuse_draws
from sweep.model.indexed.families import Family
from sweep.model.indexed.indices import Index, Members, label
from sweep.reading.section import Section

EXPRESSIONS = ("initial", "rate", "history", "noise")


def state_fields(section: Section, heading: str, free: tuple[Index, ...]) -> Mapping[str, Any]:
    entry = section.section(heading).allow(*EXPRESSIONS, "signed", "units", "doc")
    entry.text("units"), entry.text("doc")
    return entry.data | ({"signed": entry.flag("signed")} if "signed" in entry else {})


def read_state(entries: Entries, family: Family, members: Members) -> State:
    def require_timed(expr: Expr) -> Expr:
        if others := [name for name in entries.scope.changing_in(expr) if name != "t"]:
            raise InputError(f"a history may use t and parameters only, and not '{others[0]}'")
        return refuse_draws(expr)

    initial = entries.read(family, members, "initial", entries.scope.require_timeless)
    has_history, has_noise = (entries.giving(family, members, x) for x in ("history", "noise"))
    return State(
        initial=drawn_for("start", [initial])[0],
        rate=entries.read(family, members, "rate"),
        signed=entries.setting(family, members, "signed", False),
        history=entries.read(family, members, "history", require_timed) if has_history else None,
        noise=entries.read(family, members, "noise") if has_noise else ZERO,
        place=f"noise of {label(family.name, members)}" if has_noise else "",
    )
