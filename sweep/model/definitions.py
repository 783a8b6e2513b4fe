"""Writing out the names that others use: definitions, species and indexed parameters."""

from collections.abc import Collection, Mapping

from kernels.symbolic.expressions import ZERO, Expr, leaf, leaves, walk
from sweep.errors import InputError
from sweep.model.entries import VALUE, Entries
from sweep.model.expressions.folding import Value, as_expr
from sweep.model.expressions.formula import Formula
from sweep.model.expressions.scope import RESERVED, Meaning, check_name
from sweep.model.expressions.write_out import pending, substituted
from sweep.model.indexed.families import Family
from sweep.model.indexed.indices import Members, label
from sweep.model.loops import in_groups, in_order, solve

Member = tuple[str, Members]  # with the name of its family


def write_definitions(
    entries: Entries, families: Mapping[str, Family], opened: Collection[Member]
) -> None:
    """Give these families their meanings. Each member that is `opened` stays a parameter."""
    meanings = entries.scope.meanings
    for name, family in families.items():
        meanings[name] = Meaning({}, family.indices, len(family.entries[0].arguments))
    for name, members in opened:
        meanings[name].values[members] = leaf("parameter", label(name, members))
    needs = {name: _needs(entries, family) & families.keys() for name, family in families.items()}
    for group in in_groups(needs):
        if len(group) == 1 and group[0] not in needs[group[0]]:
            meaning = meanings[group[0]]
            meaning.values |= _written(entries, families[group[0]], meaning.values)
        elif any(meanings[name].arguments for name in group):
            with entries.at(("define",)):
                in_order({name: needs[name] for name in group})
        else:
            _write_together(entries, {name: families[name] for name in group})
        for name in group:
            _check_constant(entries, families[name])


def _needs(entries: Entries, family: Family) -> set[str]:
    found: set[str] = set()
    for entry in family.entries:
        with entries.at(entry.key):
            for argument in entry.arguments:
                check_name(argument)
                is_taken = argument in (*RESERVED[1:], *entries.scope.indices)
                if entry.arguments.count(argument) > 1 or is_taken:
                    raise InputError(f"'{argument}' is repeated or reserved. Rename it")
        if VALUE in entry.fields and (given := entries.given(family, entry, VALUE)):
            found |= given.needs
    return found


def _written(entries: Entries, family: Family, known: Collection[Members]) -> dict[Members, Expr]:
    """The members that are not zero or known already."""
    wanted: set[Members] = set()
    for entry, given in entries.prepare(family, VALUE):
        with entries.at(entry.key):
            wanted.update(map(entry.members_at, given.nonzero()))
    if len(family.indices) < 2 and family.key[0] != "species":
        for members in family.members():
            if not entries.giving(family, members, VALUE):
                entries.complain_of_missing(family, members, VALUE)
    ordered = sorted(wanted.difference(known), key=family.place_of)
    values = {members: entries.read(family, members, check=lambda x: x) for members in ordered}
    return {members: value for members, value in values.items() if value is not ZERO}


def _write_together(entries: Entries, families: Mapping[str, Family]) -> None:
    """Write out families whose members use each other, first with stand-ins for those."""
    scope, meanings = entries.scope, entries.scope.meanings
    for name in families:
        meanings[name].is_pending = True
    written = {
        (name, members): expr
        for name, family in families.items()
        for members, expr in _written(entries, family, meanings[name].values).items()
    }
    needs = {member: leaves([expr], "y") for member, expr in written.items()}
    found: dict[Expr, Value] = {
        pending(*x): 0.0 for xs in needs.values() for x in xs
    }  # unless written
    for group in in_groups(needs):
        family = families[group[0][0]]
        with entries.at(family.key if family.indices else ("define",)):
            for member in group:  # those of a loop stay unknown
                found.pop(pending(*member), None)
            left = {pending(*x): substituted(scope, written[x], found) for x in group}
            found |= dict.fromkeys(left, 0.0)  # so that one mistake is reported once
            is_loop = len(group) > 1 or group[0] in needs[group[0]]
            found |= _solved(entries, family, group, left, needs) if is_loop else left
    for name in families:
        meanings[name].is_pending = False
    for name, members in written:
        if (value := found[pending(name, members)]) != 0:
            meanings[name].values[members] = as_expr(value)


def _solved(
    entries: Entries, family: Family, loop: list[Member], equations: Mapping[Expr, Value],
    needs: Mapping[Member, list[Member]],
) -> dict[Expr, Value]:  # fmt: skip
    """Solve for members of one parameter. Any other loop is a mistake."""
    for expr in walk(map(as_expr, equations.values())):
        if expr.op == "at" and leaves(expr.args[1:2], "y"):
            raise _uses_its_past(expr.args[0].value)
    is_one_parameter = family.key[0] == "parameters" and {x[0] for x in loop} == {family.name}
    solution = None
    if is_one_parameter and not _uses_itself(entries, family):
        solution = solve(entries.scope, {x: as_expr(value) for x, value in equations.items()})
    if solution is None:
        try:
            in_order({label(*x): [label(*other) for other in needs[x]] for x in loop})
        except InputError as error:
            remark = ". Such a loop is solved only if it is linear, and has one solution"
            raise InputError(f"{error}{remark * is_one_parameter}") from None
    return solution or {}


def _uses_its_past(name: str) -> InputError:
    return InputError(
        f"a definition cannot use its own past, as '{name}' does, since only a state's past is "
        f'kept. Make it a signed state that follows its value closely, with rate = "k * (VALUE - '
        f"{name})\", where VALUE is the definition and k is 10,000 times the model's fastest rate. "
        "Its history then gives its past before the run"
    )


def _uses_itself(entries: Entries, family: Family) -> bool:
    """Whether an entry is like "m[i]" = "2 * m[i]", which is a slip and not an equation."""
    for entry, given in entries.prepare(family, VALUE):
        formula: Formula | None = given.formula
        for reference, subscripts in formula.subscripts.items() if formula else ():
            if reference.name == family.name and subscripts == entry.parts:
                return True
    return False


def _check_constant(entries: Entries, family: Family) -> None:
    values = entries.scope.meanings[family.name].values
    is_parameter = family.key[0] in ("parameters", "indices")
    for members in [m for m, expr in values.items() if is_parameter and expr.varies]:
        entry = entries.giving(family, members, VALUE)
        with entries.at(entry.key if entry else family.key, label(family.name, members)):
            entries.scope.require_constant(values.pop(members))
