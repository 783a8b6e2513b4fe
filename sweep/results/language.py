"""The language of results: a model's expressions, over a cube's variables and its parameters."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

from kernels.codes import Fate, Status
from kernels.symbolic.expressions import (
    CONDITIONS,
    DRAWS,
    ZERO,
    Expr,
    leaf,
    leaves,
    node,
    number,
    rebuild,
    substitute,
    walk,
)
from sweep import limits
from sweep.errors import InputError, require_known, suggestion
from sweep.model.expressions.parser import FUNCTIONS, YIELDING, Grammar, Parsed, Reference, parse
from sweep.model.indexed.families import check_count, split_heading, split_subscripts, unquoted
from sweep.model.indexed.indices import Bound, label
from sweep.plan.own_results import MEAN, OF_FATES, names_in
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import RESULTS, inner_coordinates, recordable
from sweep.results.keeping import MENDS

READING = "reading"  # the leaf whose value is a `Reading`
CALLED = (*FUNCTIONS, *YIELDING, "sum", MEAN)  # after any other name, brackets hold a label
_GRAMMAR = Grammar(lambda name: name not in CALLED, DRAWS.__contains__)
_NOT_ENTERED = ("call", "sum")
_OF_FAILURES = {"status", "solver", "failure_time", "failure_state"}  # a failed cell has these
_NUMBERED = ("time", "cycle")  # the dimensions whose labels are numbers
_KINDS = {"quantity": "integral"}  # what a dimension's labels are called in a model
_STATUS = "status"


class Reading(NamedTuple):
    """One value for each cell, of a variable in the catalogue or of one that a dataset holds."""

    variable: str
    places: tuple[int, ...] = ()  # along its further dimensions, in the model's order


@dataclass(frozen=True)
class ResultExpression:
    """Its leaves are numbers, readings, and the parameters that are given as numbers."""

    text: str
    plain: Expr  # which may have a value in a cell that failed
    is_about_failures: bool = False

    @property
    def expr(self) -> Expr:
        return masked(self.plain, self.is_about_failures)

    @cached_property
    def variables(self) -> list[str]:
        """Those that it reads, with `status`."""
        readings = leaves([self.plain], READING)
        return list(dict.fromkeys([_STATUS, *(reading.variable for reading in readings)]))

    @property
    def is_condition(self) -> bool:
        return self.plain.op in CONDITIONS

    @property
    def has_mean(self) -> bool:
        return any(expr.op == MEAN for expr in walk([self.plain]))


def operands(root: Expr) -> list[Expr]:
    """The readings, parameters and means that an expression combines, outside any mean."""
    outside = walk([root], enter=lambda expr: expr.op != MEAN)
    return [expr for expr in outside if expr.op in (READING, "parameter", MEAN)]


def masked(root: Expr, is_about_failures: bool) -> Expr:
    """The same, but NaN in a cell that is pending or, unless it asks about that, has failed."""
    kinds = {expr.op for expr in operands(root)}
    if MEAN in kinds and READING not in kinds:  # it is not the value of one cell
        return root
    status = leaf(READING, Reading(_STATUS))
    counts = (
        node("lt", Status.PENDING, status) if is_about_failures else node("eq", status, Status.OK)
    )
    return node("where", counts, root, math.nan)


def read_expression(text: str, recipe: Recipe, held: Collection[str] = ()) -> ResultExpression:
    """Parse and check an expression. The names that are `held` are read from a dataset."""
    if not isinstance(text, str):
        raise InputError(f'a result is written as text, such as "final(x)", not {text!r:.60}')
    is_about_failures = bool(names_in([text], recipe.settings.results) & _OF_FAILURES)
    plain = _Reader(recipe, held, is_about_failures).read(text)
    return ResultExpression(text, plain, is_about_failures)


def read_condition(text: str, recipe: Recipe, held: Collection[str] = ()) -> ResultExpression:
    if not (found := read_expression(text, recipe, held)).is_condition:
        raise InputError(
            f"'{text[:80]}' is a quantity, and not a condition. Compare it with a value, by <, >, "
            "<=, >= or =="
        )
    return found


class _Reader:
    def __init__(self, recipe: Recipe, held: Collection[str], is_about_failures: bool) -> None:
        self.recipe, self.held, self.is_about_failures = recipe, held, is_about_failures
        self.model, self.own = recipe.model, recipe.settings.results
        self.labels = {dim: x.tolist() for dim, x in inner_coordinates(recipe).items()}
        self.recorded = {v.name: name for name, v in recordable(recipe).items()}
        self.unfinished: list[str] = []  # the user's results that are being written out
        self.finished: dict[str, Expr] = {}
        self.terms = 0

    def read(self, text: str) -> Expr:
        parsed = parse(text, _GRAMMAR)
        return self._written_out(parsed, parsed.expr, {})

    def _written_out(self, parsed: Parsed, root: Expr, bound: Bound) -> Expr:
        done: dict[Expr, Expr] = {}
        for expr in walk([root], enter=lambda expr: expr.op not in _NOT_ENTERED):
            self.terms += 1
            if self.terms > limits.OPERATIONS:
                raise InputError(f"it has more than the limit of {limits.OPERATIONS:,} terms")
            if expr.op == "sum":
                done[expr] = self._sum(parsed, expr.args[0], expr.args[1], bound)
            elif expr.op in ("name", "call"):
                done[expr] = self._use(parsed, expr, bound)
            else:
                done[expr] = rebuild(expr, [done[arg] for arg in expr.args])
        return done[root]

    def _sum(self, parsed: Parsed, index: Expr, term: Expr, bound: Bound) -> Expr:
        indices = self.model.scope.indices
        members = indices[require_known("index", index.value, indices)].places
        terms = (self._written_out(parsed, term, {**bound, index.value: m}) for m in members)
        return reduce(Expr.__add__, terms, ZERO)

    def _use(self, parsed: Parsed, expr: Expr, bound: Bound) -> Expr:
        reference, args = (expr.args[0].value, expr.args[1:]) if expr.args else (expr.value, ())
        if reference == Reference(MEAN) and len(args) == 1:
            inner = self._written_out(parsed, args[0], bound)
            return node(MEAN, masked(inner, self.is_about_failures))
        if reference.subscripts is None and not args:
            if reference.name in self.held:
                return leaf(READING, Reading(reference.name))
            if reference.name in self.own:
                return self._own(reference.name)
        try:
            if not args and (constant := self._constant(reference, bound)):
                return constant
            return self._variable(reference, args, parsed.calls.get(expr, ""), bound)
        except InputError as error:
            token = next(use.token for use in parsed.uses if use.reference == reference)
            raise parsed.error(token, str(error)) from None

    def _own(self, name: str) -> Expr:
        if name in self.unfinished:
            circle = " -> ".join([*self.unfinished[self.unfinished.index(name) :], name])
            raise InputError(f"circular definition: {circle}")
        if name not in self.finished:
            if len(self.unfinished) >= limits.EXPRESSION_NESTING:
                raise InputError(f"nested deeper than the limit of {limits.EXPRESSION_NESTING}")
            self.unfinished.append(name)
            self.finished[name] = self.read(self.own[name])
            self.unfinished.pop()
        return self.finished[name]

    def _constant(self, reference: Reference, bound: Bound) -> Expr | None:
        """A parameter, or a definition that does not change during a run."""
        (name, subscripts), system = reference, self.recipe.system
        if subscripts is None and name in (*system.inputs, *system.derived):
            return system.in_inputs([leaf("parameter", name)])[0]
        if (meaning := self.model.scope.meanings.get(name)) is None:
            return number(math.e) if reference == Reference("e") else None
        if meaning.arguments or (subscripts is None and meaning.indices):
            return None
        texts = self._members(subscripts, bound)
        if not meaning.indices and texts:
            return None
        check_count(name, len(texts), meaning.indices)
        members = tuple(i.member(x) for i, x in zip(meaning.indices, texts, strict=True))
        value = meaning.values.get(members, ZERO)
        return None if value.varies else system.in_inputs([value])[0]

    def _members(self, subscripts: str | None, bound: Bound) -> list[str]:
        texts = split_subscripts(subscripts, self.model.scope.indices) if subscripts else []
        return [bound.get(text, unquoted(text)) for text in texts]

    def _variable(
        self, reference: Reference, args: tuple[Expr, ...], call: str, bound: Bound
    ) -> Expr:
        name = reference.name
        variable = "fate" if name in OF_FATES else self.recorded.get(name, name)
        if variable not in self.recorded.values():
            raise InputError(self._unknown(reference, bool(args)))
        dims = RESULTS[variable].dims
        numbers = [arg.value for arg in args if arg.op == "number"] if dims[1:] else []
        named = [arg for arg in args if not (dims[1:] and arg.op == "number")]
        texts = [self._label(arg, call, bound) for arg in named]
        texts += [] if reference.subscripts is None else [reference.subscripts.strip()]
        if (len(numbers), len(texts)) != (len(dims[1:]), len(dims[:1])):
            example = ", ".join(str(self.labels[dim][-1]) for dim in reversed(dims))
            raise InputError(
                f"this is written {name}({example})" if dims else f"{name} has no label"
            )
        if not dims:
            return leaf(READING, Reading(variable))
        first = tuple(self._place(dims[0], value) for value in numbers)
        found = self._at_label(variable, dims[-1], texts[0], first)
        if name not in OF_FATES:
            return found
        if self.recipe.signed_species[found.value.places[0]]:
            raise InputError(f"'{texts[0]}' is built on a signed state, so it has no fate")
        is_extinct = node("eq", found, Fate.EXTINCT)
        return is_extinct if name == "extinct" else node("not", is_extinct)

    def _label(self, arg: Expr, call: str, bound: Bound) -> str:
        if arg.op != "name":  # a pulse may have a name such as spring-harvest
            return call.partition("(")[2][:-1]
        return label(arg.value.name, self._members(arg.value.subscripts, bound))

    def _place(self, dim: str, value: float) -> int:
        for place, recorded in enumerate(self.labels[dim]):
            if math.isclose(value, recorded, rel_tol=1e-9):
                return place
        key = "times" if dim == "time" else "pulses"
        nearest = min(self.labels[dim], key=lambda recorded: abs(recorded - value))
        raise InputError(
            f"the {dim} {value:g} is not recorded, and the nearest is {nearest:g}. See {key} under "
            "[record]"
        )

    def _at_label(self, variable: str, dim: str, text: str, first: tuple[int, ...]) -> Expr:
        labels, species = self.labels[dim], self.model.species.get(text)
        if dim == "state" and text not in labels and species and _is_made_of_states(species):
            states: Mapping[Expr, Expr] = {
                leaf("state", i): leaf(READING, Reading(variable, (*first, i)))
                for i in leaves([species], "state")
            }
            return substitute(self.recipe.system.in_inputs([species]), states)[0]
        if dim == "species" and text not in labels and text in self.model.states:
            raise InputError(
                f"'{text}' is a state, but {variable} is recorded for species. Add it under "
                "[species] in the model"
            )
        free = self.model.scope.indices.keys() & self._members(split_heading(text)[1], {})
        if free and text not in labels:
            raise InputError(
                f"'{text}' stands for several members. Name one, or add them up with "
                f"sum({min(free)}, ...)"
            )
        place = labels.index(require_known(_KINDS.get(dim, dim), text, labels))
        return leaf(READING, Reading(variable, (*first, place)))

    def _unknown(self, reference: Reference, is_called: bool) -> str:
        name, model = reference.name, self.model
        written = name if reference.subscripts is None else f"{name}[{reference.subscripts}]"
        if name in MENDS:
            return f"this sweep does not record '{name}'. {MENDS[name]}"
        if name in DRAWS:
            return "a result cannot make a random draw"
        if name == MEAN:
            return "mean takes one result, as in mean(final(x))"
        if written in model.integrals and not is_called:
            return (
                f"'{written}' is an integral. Write integral_rate({written}) or integral({written})"
            )
        if written in model.pulses and not is_called:
            return f"'{written}' is a pulse. Write pulse_count({written})"
        if written in (*model.species, *model.states) and not is_called:
            return (
                f"'{written}' changes during a run. Say which value is meant, as in "
                f"final({written}), average({written}) or maximum({written})"
            )
        with suppress(KeyError, InputError):
            check_count(name, 0, model.scope.meanings[name].indices)
            if not self._constant(Reference(name), {}):
                return f"'{name}' is not a constant. To record it, make it a species or an integral"
        system = self.recipe.system
        known: list[Any] = [*self.recorded, *MENDS, *OF_FATES]
        known += CALLED if is_called else [*self.own, *self.held, *system.inputs, *system.derived]
        if name in (*self.own, *self.held, *system.inputs, *system.derived):
            return f"{name} has no label"
        if name in model.indexed_parameters:
            member = [next(iter(index.places)) for index in model.indexed_parameters[name]]
            return f"'{name}' needs a member, as in {label(name, member)}"
        kind = "variable or function" if is_called else "result or parameter"
        return f"there is no {kind} '{name[:60]}'. {suggestion(name, dict.fromkeys(known))}"


def _is_made_of_states(species: Expr) -> bool:
    """Whether the states at one moment are enough to give a species' value."""
    return not any(expr.op in ("time", "table", "delayed") for expr in walk([species]))
