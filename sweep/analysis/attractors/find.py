"""The attractors of a cube's cells, as a dataset."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import OPEN
from sweep.analysis.answers import ANSWER, named, part
from sweep.analysis.attractors.courses import POINTS
from sweep.analysis.attractors.scope import why_no_attractors
from sweep.analysis.attractors.task import NO_LABEL, Attractor, AttractorJob, Cells, Found
from sweep.analysis.blocks import map_blocks
from sweep.analysis.origin import origin
from sweep.analysis.over_starts import SURVIVAL_TITLE
from sweep.errors import InputError
from sweep.execute.choice import Resources
from sweep.results.catalogue import RESULTS, inner_coordinates, recordable
from sweep.results.declaration import flags
from sweep.results.regimes import Regime
from sweep.store.view import CubeView

_VALUES_IN_A_TASK = 2**21  # of recorded states, of which a task holds about ten copies
_RUNS_IN_A_TASK = 1024  # enough to fill the vectors in later rounds, and to keep a bar moving
_FEWEST_FOR_A_CONTINUUM = 6  # attractors. Few models have as many that are really apart
_MENDS = {
    "not_settled": "Raise longest under [time], to give them more time to settle.",
    "undecided": "`sweep info` says what would decide them.",
    "failed": "`sweep info` names the cause, unless they failed only in a longer run.",
    "pending": "Run the sweep again to finish those that are pending.",
}


def find_attractors(view: CubeView, resources: Resources) -> xr.Dataset:
    """Group each cell's starts by where they end up. `sweep.attractors` has the details."""
    start = _start_dim(view)
    dims = [dim for dim in view.dims if dim != start]
    starts = tuple(view.dataset[start].values.astype(float).tolist())
    count = view.dataset["status"].size // len(starts)
    label = np.zeros((count, len(starts)), np.int16)
    survival = np.zeros((count, len(view.all_species)))
    done: list[int] = []
    dtype = recordable(view.recipe)["outcome"].dtype
    parts: list[tuple[np.ndarray, int, np.ndarray, np.ndarray]] = []
    spare = Attractor(OPEN, Regime.UNKNOWN, np.full((2, len(view.all_species)), np.nan))

    def collect(task: Cells, found: Found) -> None:
        label[task.places], survival[task.places] = found.label, found.survival
        for number, row in enumerate(itertools.zip_longest(*found.attractors, fillvalue=spare)):
            codes = np.array([(x.outcome, x.regime) for x in row], dtype)
            parts.append((task.places, number, codes, np.array([x.abundances for x in row])))
        done.append(task.cells)

    job = AttractorJob(view.recipe.at_thresholds(view.thresholds()).dumps(), starts)
    resources.progress.warn_of_compiling()
    with (
        resources.executor() as executor,
        resources.progress.counting(lambda: sum(done), label.size),
    ):
        executor.map(job, _tasks(view, dims, start, executor.cores), collect)
    pairs = np.full((count, max(int(label.max()) + 1, 1), 2), (OPEN, Regime.UNKNOWN), dtype)
    abundances = np.full((*pairs.shape, len(view.all_species)), np.nan)
    for places, number, codes, extremes in parts:
        pairs[places, number], abundances[places, number] = codes, extremes
    return _dataset(view, dims, start, label, survival, pairs, abundances)


def _start_dim(view: CubeView) -> str:
    """The dimension of the starts, in a cube whose attractors can be found."""
    if reason := why_no_attractors(view.recipe):
        raise InputError(f"attractors cannot be combined with {reason}")
    if view.start_dim:
        return view.start_dim
    if view.recipe.start:
        raise InputError(f"this selection lacks the dimension '{view.recipe.start}'")
    raise InputError(
        "this cube has only one start. Add [starts] to the sweep, and run it into a new cube"
    )


def _tasks(view: CubeView, dims: list[str], start: str, cores: int) -> Iterator[Cells]:
    status, numbers = view.dataset["status"], itertools.count()
    shape, starts = [status.sizes[dim] for dim in dims], status.sizes[start]
    runs = min(_RUNS_IN_A_TASK, _VALUES_IN_A_TASK // (POINTS * len(view.recipe.model.states)))
    size = max(min(runs // starts, math.prod(shape) // max(cores, 1)), 1)
    for region, block in map_blocks(lambda *both: both, {"status": status}, dims, at_once=2):
        rows = block["status"].reshape(-1, starts)
        for chosen in np.array_split(np.arange(len(rows)), -(-len(rows) // size)):
            within = np.unravel_index(chosen, block["status"].shape[:-1]) if dims else ()
            at = [index + span.start for index, span in zip(within, region, strict=True)]
            places = np.ravel_multi_index(at, shape) if dims else chosen
            points = view.points_at(dict(zip(dims, at, strict=True)), len(chosen))
            yield Cells(next(numbers), np.asarray(places), points, rows[chosen])


def doubts_about_attractors(answer: xr.Dataset) -> Iterator[str]:
    """A paragraph on each reason why the count of attractors may be wrong."""
    label = part(answer, "label").values.reshape(part(answer, "count").size, -1)
    counts = {word: int((label == code).sum()) for word, code in NO_LABEL.items()}
    if found := {word: count for word, count in counts.items() if count}:
        listed = ", ".join(f"{n:,} {word.replace('_', ' ')}" for word, n in found.items())
        yield (
            f"In {int((label < 0).any(axis=1).sum()):,} of {len(label):,} cells some starts are on "
            f"no attractor ({listed}), so there may be more attractors than were counted. "
            + " ".join(_MENDS[word] for word in found)
        )
    count, labelled = label.max(axis=1) + 1, (label >= 0).sum(axis=1)
    if cells := int(((count >= _FEWEST_FOR_A_CONTINUUM) & (2 * count > labelled)).sum()):
        yield (
            f"In {cells:,} of {len(label):,} cells most starts end in places of their own. The "
            "model probably conserves something, as a neutral cycle or a closed population does, "
            "and then the count says only how many starts there are."
        )


def _dataset(
    view: CubeView, dims: list[str], start: str, label: np.ndarray, survival: np.ndarray,
    pairs: np.ndarray, abundances: np.ndarray,
) -> xr.Dataset:  # fmt: skip
    cube, width = view.dataset, pairs.shape[1]
    coords: dict[Any, Any] = {
        name: x.variable
        for name, x in cube["status"].coords.items()
        if name not in inner_coordinates(view.recipe)
    }
    of_each = ["share", "outcome", "regime", "minimum", "maximum"]
    names = named(["attractor", "count", "unlabelled", *of_each, "label", "survival"], coords)
    along = names["attractor"]
    coords |= {"species": np.array(view.all_species, object)}
    share = np.stack([(label == number).mean(axis=1) for number in range(width)], axis=1)
    outcome = recordable(view.recipe)["outcome"].attrs | {"comment": "-1 past the last attractor"}
    outcome.pop("threshold", None)
    why = {"flag_values": list(NO_LABEL.values()), "flag_meanings": " ".join(NO_LABEL)}
    described: dict[str, tuple[list[str], np.ndarray, str, dict[str, Any]]] = {
        "count": ([], np.maximum(label.max(axis=1) + 1, 0), "number of attractors", {}),
        "unlabelled": ([], (label < 0).mean(axis=1), "share of starts on no attractor", {}),
        "share": ([along], np.where(share > 0, share, np.nan), "share of starts", {}),
        "outcome": ([along], pairs[..., 0], RESULTS["outcome"].title, outcome),
        "regime": ([along], pairs[..., 1].astype(np.int8), "regime", flags(Regime)),
        "label": ([start], label, "attractor", why),
        "survival": (["species"], survival, SURVIVAL_TITLE, {}),
        "minimum": ([along, "species"], abundances[:, :, 0], "least on the attractor", {}),
        "maximum": ([along, "species"], abundances[:, :, 1], "most on the attractor", {}),
    }
    shape = [cube.sizes[dim] for dim in dims]
    variables = {
        names[name]: (
            [*dims, *further],
            x.reshape((*shape, *x.shape[1:])),
            attrs | {"long_name": title},
        )
        for name, (further, x, title, attrs) in described.items()
    }
    return xr.Dataset(variables, coords, {ANSWER: "attractors", **origin(view)}).load()
