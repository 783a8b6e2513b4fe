"""The two boundaries of a cube with starts: where a species cannot invade, and cannot stay.

It can stay where it lasts from some start. It can invade where it lasts from every start, and does
not decline when it is rarer than in any of them.
"""

import numpy as np

from kernels.codes import Fate, Status
from kernels.fates.rule import is_alive
from kernels.flow.batch import join, take
from sweep.analysis.blocks import map_blocks
from sweep.analysis.brackets import Brackets, changes_of_fate
from sweep.analysis.narrowing import Search
from sweep.plan.chunks import Region
from sweep.results.declaration import Arrays
from sweep.store.view import CubeView

LINES = ("invade", "stay")
_INVADE, _STAY = range(len(LINES))
_WHEN_RARE = -1  # in place of a start: the change is that of the growth rate when rare


def lines_over_starts(
    view: CubeView, species: str, along: str, dims: list[str], search: Search, is_whole: bool
) -> tuple[np.ndarray, Arrays]:
    """The crossings of both boundaries, and the place of each among `dims` and then LINES."""
    cube, start = view.dataset, str(view.start_dim)
    order = np.argsort(cube[along].values)
    values, shape = cube[along].values[order].astype(float), [cube.sizes[dim] for dim in dims]
    starts, numbers = cube[start].values.astype(float), np.arange(int(np.prod(shape)))

    def points_on(lines: np.ndarray, which: np.ndarray) -> Arrays:
        positions = dict(zip(dims, np.unravel_index(lines, shape) if dims else (), strict=True))
        return view.points_at(positions, len(lines)) | {start: starts[np.maximum(which, 0)]}

    def read(region: Region, block: Arrays) -> tuple[np.ndarray, Arrays]:
        ordered = {
            name: x.reshape(-1, len(order), len(starts))[:, order] for name, x in block.items()
        }
        return np.ravel(numbers.reshape(shape)[region]), ordered

    fate = view.along("species", "fate").isel(species=view.species.index(species))
    arrays = {"fate": fate, "status": cube["status"]}
    arrays = {name: x.transpose(..., along, start) for name, x in arrays.items()}
    places, parts = [], []
    for lines, block in map_blocks(read, arrays, dims, at_once=2):
        lasts, dies = is_alive(block["fate"]), block["fate"] == Fate.EXTINCT
        declines = np.zeros(lasts.shape[:2], bool)
        line, place = np.nonzero(lasts.any(axis=2))
        cells = points_on(lines[line], 0 * line) | {along: values[place]}
        declines[line, place] = search.declines_when_rare(along, cells)
        is_pending = (block["status"] == Status.PENDING).any(axis=2)
        changes, contenders = _contenders(lasts, dies, declines, is_pending)
        # The two boundaries are often one, and then each start's change is narrowed only once.
        distinct, which = np.unique(contenders[1:], axis=1, return_inverse=True)
        line, dead, alive, of_start = distinct
        brackets = Brackets(along, points_on(lines[line], of_start), values[dead], values[alive])
        by_rate = of_start == _WHEN_RARE
        found = join(
            [search.refine(brackets[~by_rate], is_whole), search.roots(brackets[by_rate], is_whole)]
        )
        rows = np.argsort(np.argsort(by_rate, kind="stable"))[which.ravel()]
        parts.append(_outermost(take(found, rows), contenders[0], changes))
        places.append(lines[changes[1]] * len(LINES) + changes[0])
    return np.concatenate(places), join(parts)


def _contenders(
    lasts: np.ndarray, dies: np.ndarray, declines: np.ndarray, is_pending: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The changes between cells, and for each, the starts whose own change it may be.

    A change is a column of its boundary, line, dead place and living place. A contender is one of
    its change's number, those last three, and its start.
    """
    sides = {
        _INVADE: (lasts.all(axis=2) & ~declines, dies.any(axis=2) | declines),
        _STAY: (lasts.any(axis=2), dies.all(axis=2)),
    }
    changes, contenders = list[tuple[int, ...]](), list[tuple[int, ...]]()
    for boundary, (can, cannot) in sides.items():
        fate = np.select([can, cannot], [Fate.PERSISTENT, Fate.EXTINCT], Fate.UNDECIDED)
        for line, dead, alive in changes_of_fate(fate, is_pending, np.arange(len(fate))).T.tolist():
            if boundary == _STAY:
                starts = np.flatnonzero(~dies[line, alive]).tolist()
            else:
                starts = np.flatnonzero(~lasts[line, dead]).tolist()
                starts += [_WHEN_RARE] * bool(declines[line, dead])
            contenders += [(len(changes), line, dead, alive, start) for start in starts]
            changes.append((boundary, line, dead, alive))
    return np.array(changes, int).reshape(-1, 4).T, np.array(contenders, int).reshape(-1, 5).T


def _outermost(found: Arrays, owners: np.ndarray, changes: np.ndarray) -> Arrays:
    """For each change, that of the first start to be lost, or of the last."""
    boundary, _, dead, alive = changes
    signs = np.where((alive > dead) == (boundary == _INVADE), 1.0, -1.0)
    firsts = np.searchsorted(owners, np.arange(len(signs)))
    best = take(found, np.lexsort((-signs[owners] * found["value"], owners))[firsts])
    for end in ("low", "high") if len(signs) else ():
        best[end] = signs * np.maximum.reduceat(signs[owners] * found[end], firsts)
    return best
