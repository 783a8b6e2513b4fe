"""The dimensions of a cube that a probability or a mean is taken over."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from sweep.errors import InputError, as_known, require_known
from sweep.plan.axes import REPLICATE, AxisKind
from sweep.plan.samples import sampled_names
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

Over = str | Sequence[str] | None
OVER = "over"  # an attribute, which lists the dimensions that were pooled
REST = "rest"  # in `over`: every dimension that has no other role
_COMMA = re.compile(r",(?![^\[]*\])")  # but not one between the indices of a member
_SHARED_LUCK = (
    "All these cells share the random numbers of one replicate, so the result holds only for that "
    "run of luck. Use all the replicates, or add n = 1000 under [replicates]."
)


@dataclass(frozen=True)
class Pool:
    """Some dimensions, whose cells are summed up at each point of the others."""

    dims: tuple[str, ...]
    drawn: tuple[str, ...]  # those that are samples, starts or replicates, and so have an error
    notes: tuple[str, ...] = ()  # on what the names were taken to mean

    @property
    def is_all_drawn(self) -> bool:
        """Whether any part of it stands for the whole, so that pending cells can be left out."""
        return self.dims == self.drawn

    @property
    def is_of_replicates(self) -> bool:
        return self.drawn == self.dims == (REPLICATE,)

    @property
    def text(self) -> str:
        """As `over` takes it."""
        return ", ".join(self.dims)


REPLICATES = Pool((REPLICATE,), (REPLICATE,))


def read_over(view: CubeView, over: Over) -> tuple[list[str], bool]:
    """The dimensions and parameters that `over` names, and whether it asks for the rest too."""
    is_listed = isinstance(over, Iterable) and not isinstance(over, str)
    given = list(over or ()) if is_listed else [over]
    texts = [text for text in given if isinstance(text, str)]
    if not texts or len(texts) < len(given):
        raise InputError('over takes the names of dimensions, as in "sample" or "b,c"')
    known = list(dict.fromkeys([*view.dims, *view.parameters]))
    names = [part.strip() for x in texts for part in ([x] if x in known else _COMMA.split(x))]
    wants_rest = REST in names and REST not in known
    names = [as_known(name, known) for name in names if name != REST or not wants_rest]
    for name in names:
        if name not in known and name in (*view.recipe.swept, *view.dataset["status"].coords):
            raise InputError(f"this selection holds '{name}' at one value, so it cannot be in over")
        require_known("dimension", name, known if name in known else [*known, REST])
    return names, wants_rest


def dim_of(view: CubeView, name: str) -> str:
    """The dimension along which a parameter varies. Any other name stands for itself."""
    name = as_known(name, [*view.dims, *view.parameters])
    return str(view.parameter(name).dims[0]) if name in view.parameters else name


def pool_of(view: CubeView, over: Over, taken: Collection[str] = ()) -> Pool:
    """What `over` names, and the replicates, unless they are among the names `taken` for a role."""
    (names, wants_rest), notes = read_over(view, over), []
    spared = {dim_of(view, name): name for name in taken}
    for name in names:
        if (dim := dim_of(view, name)) in spared:
            shared = f", with '{spared[dim]}'" * (spared[dim] != name)
            raise InputError(f"'{name}' has another role here{shared}, so it cannot be in over")
        others = [x for x in parameters_along(view, dim) if x not in names]
        if others and dim not in names:
            notes.append(
                f"{', '.join(others)} var{'y' if others[1:] else 'ies'} along with {name}, so this "
                f"is over the whole dimension '{dim}'."
            )
    dims = [*(view.dims if wants_rest else ()), *(dim_of(view, name) for name in names)]
    dims += [REPLICATE] * view.has_replicates
    return pool_along(view, {*dims} - {*spared}, notes)


def pool_along(view: CubeView, dims: Collection[str], notes: Sequence[str] = ()) -> Pool:
    ordered = tuple(dim for dim in view.dims if dim in dims)
    drawn = tuple(dim for dim in ordered if kind_of(view, dim))
    if view.recipe.has_replicates and REPLICATE not in view.parameters and ordered:
        notes = [*notes, _SHARED_LUCK]
    return Pool(ordered, drawn, tuple(notes))


def usual_pool(view: CubeView) -> Pool:
    """The samples, starts and replicates. With chance, each sample keeps a risk of its own."""
    kinds = [
        AxisKind.STARTS,
        AxisKind.REPLICATES if view.recipe.has_replicates else AxisKind.SAMPLES,
    ]
    return pool_along(view, dims_of_kind(view, *kinds))


def dims_of_kind(view: CubeView, *kinds: AxisKind) -> list[str]:
    """The dimensions along which only samples, only starts or only replicates lie."""
    return [dim for dim in view.dims if any(_kinds_along(view, dim) == {x} for x in kinds)]


def kind_of(view: CubeView, dim: str) -> AxisKind | None:
    """What is drawn along a dimension, or None for a grid axis or the cases."""
    kinds = _kinds_along(view, dim)
    if len(kinds) > 1:
        raise InputError(
            f"the samples, starts and replicates must be dimensions of their own, but along "
            f"'{dim}' they are stacked with other axes, so their error cannot be told"
        )
    return next(iter(kinds), None)


def parameters_along(view: CubeView, dim: str) -> list[str]:
    return [name for name in view.parameters if view.parameter(name).dims == (dim,)]


def columns_along(view: CubeView, dim: str) -> Arrays:
    """The values of those parameters, as a run takes them."""
    return {x: view.parameter(x).values.astype(float) for x in parameters_along(view, dim)}


def numbered(view: CubeView) -> list[str]:
    """The parameters that only number the replicates and the starts."""
    recipe = view.recipe
    return [REPLICATE] * recipe.has_replicates + ([recipe.start] if recipe.start else [])


def _kinds_along(view: CubeView, dim: str) -> set[AxisKind | None]:
    kinds = dict.fromkeys(sampled_names(view.sweep), AxisKind.SAMPLES)
    kinds |= {REPLICATE: AxisKind.REPLICATES} if view.recipe.has_replicates else {}
    kinds |= {view.recipe.start: AxisKind.STARTS} if view.recipe.start else {}
    return {kinds.get(name) for name in parameters_along(view, dim)}
