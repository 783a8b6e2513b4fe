"""The two boundaries of a cube with starts: where a species cannot invade, and cannot stay.

It can stay where it lasts from some start. It can invade where it lasts from every start, and does
not decline when it is rarer than in any of them. So each boundary is the outermost of the changes
that single starts have between two cells. Those starts are its *contenders*. The line `stay` then
moves on, if the populations that the starts establish last beyond it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from kernels.codes import Fate, Status
from kernels.fates.rule import is_alive
from kernels.flow.batch import join, take
from sweep.analysis import crossings
from sweep.analysis.blocks import map_blocks
from sweep.analysis.brackets import Brackets, changes_of_fate
from sweep.analysis.established import Established
from sweep.analysis.narrowing import Search
from sweep.plan.chunks import Region
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

LINES = ("invade", "stay")
_INVADE, _STAY = range(len(LINES))
_WHEN_RARE = -1  # in place of a start: the change is that of the growth rate when rare
_CELLS_AT_ONCE = 2**21  # to bound the memory
_CELLS_ON_THE_WAY = 8  # whose starts are followed to a line stay, for an attractor that few reach
_HALVINGS = 6  # by brief runs, to drop contenders. Nearer to a change, those seldom decide


@dataclass(frozen=True)
class _Contenders:
    brackets: Brackets
    changes: np.ndarray  # the number of each one's change, in rising order
    is_rare: np.ndarray  # whether it is the growth rate when rare, and not a start
    must_die: np.ndarray  # whether the first to die out makes the boundary, or the last to last

    def __getitem__(self, chosen: np.ndarray) -> "_Contenders":
        brackets = self.brackets[chosen]
        brackets.numbers = np.arange(len(brackets))
        return _Contenders(
            brackets, self.changes[chosen], self.is_rare[chosen], self.must_die[chosen]
        )


class Lines(NamedTuple):
    places: np.ndarray  # of each crossing, among the other dimensions and then LINES
    found: Arrays
    left_out: list[int]  # the starts that failed all along some line of cells
    open_ends: int  # lines of cells with an end that is on no known side of a boundary
    never: list[str]  # those of LINES that the species is past wherever that is known


def lines_over_starts(
    view: CubeView, species: str, along: str, dims: list[str], search: Search,
    established: Established, is_whole: bool,
) -> Lines:  # fmt: skip
    """The crossings of both boundaries."""
    cube, start = view.dataset, str(view.start_dim)
    order = np.argsort(cube[along].values)
    values, shape = cube[along].values[order].astype(float), [cube.sizes[dim] for dim in dims]
    starts, numbers = cube[start].values.astype(float), np.arange(np.prod(shape, dtype=int))

    def points_on(lines: np.ndarray, which: np.ndarray) -> Arrays:
        return crossings.points_on(view, dims, lines) | {start: starts[np.maximum(which, 0)]}

    def read(region: Region, block: Arrays) -> list[np.ndarray]:
        lines = np.ravel(numbers.reshape(shape)[region])
        return [lines, *(x.reshape(len(lines), len(order), -1)[:, order] for x in block.values())]

    fate = view.along("species", "fate").isel(species=view.species.index(species))
    arrays = {"fate": fate, "status": cube["status"]}
    arrays = {name: x.transpose(..., along, start) for name, x in arrays.items()}
    places, parts, left_out, open_ends = [], [], np.zeros(len(starts), bool), 0
    can, cannot = np.zeros((2, len(LINES)), bool)
    for lines, fates, status in _gathered(map_blocks(read, arrays, dims)):
        lasts, dies = is_alive(fates), fates == Fate.EXTINCT
        declines = np.zeros(lasts.shape[:2], bool)
        # A line on which it never lasts has no boundary, whatever its growth when rare.
        line, place = np.nonzero(
            (lasts | dies).any(axis=2) & np.any(lasts, axis=(1, 2)).reshape(-1, 1)
        )
        cells = points_on(lines[line], 0 * line) | {along: values[place]}
        declines[line, place] = search.declines_when_rare(along, cells)
        # A start that fails wherever it is tried is at fault itself, and says nothing of the line.
        is_failed = np.asarray((status > Status.OK).all(axis=1, keepdims=True))
        is_failed &= ~is_failed.all(axis=2, keepdims=True)
        left_out |= is_failed.any(axis=(0, 1))
        sides = _sides(lasts, dies, declines, is_failed)
        can |= (sides == Fate.PERSISTENT).any(axis=(1, 2))
        cannot |= (sides == Fate.EXTINCT).any(axis=(1, 2))
        open_ends += int((sides[..., [0, -1]] == Fate.UNDECIDED).any(axis=(0, 2)).sum())
        is_pending = np.asarray((status == Status.PENDING).any(axis=2))
        changes, owners, which = _changes(
            sides, ~(lasts | is_failed), ~(dies | is_failed), declines, is_pending
        )
        boundary, line, dead, alive = changes[:, owners]
        brackets = Brackets(along, points_on(lines[line], which), values[dead], values[alive])
        contenders = _Contenders(brackets, owners, which == _WHEN_RARE, boundary == _INVADE)
        found = _narrowed(contenders, search, is_whole)
        boundary, line, dead, alive = changes
        pairs = Brackets(along, points_on(lines[line], 0 * line), values[dead], values[alive])
        way, limits = _routes(np.any(lasts, axis=2), changes[:, boundary == _STAY])
        stays = pairs[boundary == _STAY]
        gone = established.move(stays, values[way], values[limits], found, is_whole)
        is_kept = _still_apart(changes, found, gone)
        parts.append(take(found, np.flatnonzero(is_kept)))
        places.append((lines[line] * len(LINES) + boundary)[is_kept])
    never, failing = [*compress(LINES, cannot & ~can)], [*map(int, starts[left_out])]
    return Lines(np.concatenate(places), join(parts), failing, open_ends, never)


def _gathered(blocks: Iterable[list[np.ndarray]]) -> Iterator[list[np.ndarray]]:
    """Join small blocks, since a search takes about as long for a few lines as for a vector."""
    waiting, cells = list[list[np.ndarray]](), 0
    for block in blocks:
        if cells > _CELLS_AT_ONCE:
            yield [*map(np.concatenate, zip(*waiting, strict=True))]
            waiting, cells = [], 0
        waiting.append(block)
        cells += block[-1].size
    yield [*map(np.concatenate, zip(*waiting, strict=True))]


def _sides(
    lasts: np.ndarray, dies: np.ndarray, declines: np.ndarray, is_left_out: np.ndarray
) -> np.ndarray:
    """By boundary, line and place: the fate that stands for the side on which it lies."""
    can = [(lasts | is_left_out).all(axis=2) & ~declines, lasts.any(axis=2)]
    cannot = [dies.any(axis=2) | declines, (dies | is_left_out).all(axis=2)]
    return np.select(
        [np.array(can), np.array(cannot)], [Fate.PERSISTENT, Fate.EXTINCT], Fate.UNDECIDED
    )


def _changes(
    sides: np.ndarray, may_die: np.ndarray, may_last: np.ndarray, declines: np.ndarray,
    is_pending: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """The changes between cells, and then each contender's change and its start.

    A change is a column of its boundary, its line, and its dead and living places on that.
    """
    changes, contenders = list[tuple[int, ...]](), list[tuple[int, int]]()
    for boundary, fate in enumerate(sides):
        for line, dead, alive in changes_of_fate(fate, is_pending, np.arange(len(fate))).T.tolist():
            if boundary == _STAY:
                starts = np.flatnonzero(may_last[line, alive]).tolist()
            else:
                starts = np.flatnonzero(may_die[line, dead]).tolist()
                starts += [_WHEN_RARE] * bool(declines[line, dead])
            contenders += [(len(changes), start) for start in starts]
            changes.append((boundary, line, dead, alive))
    owners, which = np.array(contenders, int).reshape(-1, 2).T
    return np.array(changes, int).reshape(-1, 4).T, owners, which


def _routes(can_stay: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of places that cross the living stretch up to each change, and the next living place.

    Where there is no next one, the end of the axis stands for it.
    """
    _, line, dead, alive = changes

    def next_place(is_wanted: np.ndarray, start: np.ndarray, is_upwards: np.ndarray) -> np.ndarray:
        places = np.arange(is_wanted.shape[1])
        below = np.maximum.accumulate(np.where(is_wanted, places, 0), axis=1)
        above = np.minimum.accumulate(np.where(is_wanted, places, places[-1])[:, ::-1], axis=1)
        return np.where(is_upwards, above[:, ::-1][line, start], below[line, start])

    far = next_place(~can_stay, alive, alive > dead)
    far = np.where(can_stay[line, far], far, far + np.sign(dead - alive))
    way = np.linspace(far, alive, _CELLS_ON_THE_WAY).round().astype(int)
    return way, next_place(can_stay, dead, dead > alive)


def _still_apart(changes: np.ndarray, found: Arrays, gone: np.ndarray) -> np.ndarray:
    """Which crossings remain. Two that face each other go together, if their gap has closed."""
    boundary, line, dead, alive = changes
    is_gone = np.isin(np.arange(len(line)), gone)
    is_facing = (boundary[:-1] == _STAY) & (np.diff(line) == 0) & (np.diff(boundary) == 0)
    is_facing &= (dead > alive)[:-1] & (dead < alive)[1:]
    is_closed = is_facing & (is_gone[:-1] | is_gone[1:] | (found["low"][:-1] > found["high"][1:]))
    is_gone[:-1] |= is_closed
    is_gone[1:] |= is_closed
    return ~is_gone


def _narrowed(contenders: _Contenders, search: Search, is_whole: bool) -> Arrays:
    """The parts of the boundary, for each change."""
    rare = contenders[contenders.is_rare]
    roots = search.roots(rare.brackets, is_whole)
    # Beside a root, runs are slow. A start counts there only if it dies where the rare would not.
    starts = contenders[~contenders.is_rare]
    is_kept = ~np.isin(starts.changes, rare.changes)
    edges = np.where(roots["survives_above"], roots["high"], roots["low"])
    past_the_root = edges[np.searchsorted(rare.changes, starts.changes[~is_kept])]
    is_kept[~is_kept] = search.brief_sides(starts[~is_kept].brackets, past_the_root) < 0
    starts = starts[is_kept] if is_whole else _thinned(starts[is_kept], search)
    found = join([roots, search.refine(starts.brackets, is_whole)])
    owners = np.append(rare.changes, starts.changes)
    signs = np.where(found["survives_above"] == np.append(rare.must_die, starts.must_die), 1, -1)
    order = np.lexsort((-signs * found["value"], owners))
    firsts = np.unique(owners[order], return_index=True)[1]
    best = take(found, order[firsts])
    for end in ("low", "high") if len(order) else ():
        best[end] = signs[order[firsts]] * np.maximum.reduceat((signs * found[end])[order], firsts)
    return best


def _thinned(contenders: _Contenders, search: Search) -> _Contenders:
    """Bisect the contenders of each change together, and drop those that another outdoes."""
    brackets, is_kept = contenders.brackets, np.ones(len(contenders.changes), bool)
    near, far = np.where(contenders.must_die, brackets.ends, brackets.ends[::-1])
    for _ in range(_HALVINGS):
        rivals = np.bincount(contenders.changes, is_kept)[contenders.changes]
        is_run, middle, side = is_kept & (rivals > 1), (near + far) / 2, np.zeros(len(near))
        side[is_run] = search.brief_sides(contenders[is_run].brackets, middle[is_run])
        side = np.where(contenders.must_die, -side, side)
        is_reached = np.isin(contenders.changes, contenders.changes[side > 0])
        is_kept &= ~(is_reached & (side < 0))
        near, far = np.where(is_reached, middle, near), np.where(is_reached, far, middle)
    return contenders[is_kept]
