"""What a fit cannot be trusted for: its convergence, its parameters, and its residuals."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats
from scipy.sparse.csgraph import connected_components

from kernels.codes import Status
from sweep.analysis.fit.optima import ENOUGH_HITS, Optima, heights_at
from sweep.analysis.fit.posterior import log_masses
from sweep.analysis.fit.prediction import Predictor
from sweep.analysis.fit.problem import Problem
from sweep.plan.distributions import RANGES, Distribution

_UNINFORMED = 0.8  # of a prior: an interval that covers this much has learnt next to nothing
_LOOSE = 0.15  # of a prior: a parameter known more closely than this is not lost on a ridge
_RIDGE = 0.01  # variance that a combination keeps, where each parameter alone has 1
_TAKES_PART = 0.05  # a parameter's share of such a combination
_EXPLAINED = 0.9  # of its variance, by the others: its interval would be a third if they were fixed
_AT_A_BOUND = 1e-3  # of a span
# If this share of the draws is within a tenth of the interval's width of an end, as when the end
# cuts a normal curve 1.7 standard deviations from its top, the end has moved the interval.
_PILED, _NEAR_AN_END = 0.05, 0.1
_RIVAL, _VALLEY = 3.0, 5.0  # in log mass below the best mode, and in log height between the two
_FAR_OUT, _PRIOR_S_COST = 1e-3, 2.0  # a tail of a prior, and a significant loss of log likelihood
_MANY_FAILURES = 0.01  # of the sampler's runs
_FALSE_ALARM = 0.01  # of each test of the residuals
_SLIGHT_PATTERN = 0.3  # a correlation that narrows an interval by less than a third


def diagnose(
    answer: xr.Dataset, predictor: Predictor, best: Optima, modes: Optima, hits: int,
    failures: np.ndarray,
) -> tuple[xr.Dataset, list[str]]:  # fmt: skip
    """The answer with a verdict on each parameter, and a sentence for each doubt."""
    problem, names = predictor.problem, np.array(list(predictor.problem.priors), object)
    draws, priors = answer["draws"].values, problem.priors.values()
    shares = np.column_stack([x.share_below(v) for x, v in zip(priors, draws.T, strict=True)])
    covered = np.diff(np.percentile(shares, [2.5, 97.5], axis=0), axis=0)[0]
    ridges = _ridges(draws, covered > _LOOSE)
    is_on_a_ridge = np.isin(np.arange(len(names)), [i for ridge in ridges for i in ridge])
    is_against = _is_against_its_prior(predictor, best, modes)
    is_told = ((covered < _UNINFORMED) | is_against) & ~is_on_a_ridge
    ends = (best.points[0] > 1 - _AT_A_BOUND).astype(np.int8) - (best.points[0] < _AT_A_BOUND)
    doubts = list(_on_convergence(answer, hits))
    doubts += [_on_a_ridge(names[ridge], draws[:, ridge]) for ridge in ridges]
    if len(vague := names[~is_told & ~is_on_a_ridge]):
        doubts.append(
            f"The data say little about {', '.join(vague)}: the interval is that of the prior, and "
            "the estimate may lie anywhere, even outside it."
        )
    for i in np.flatnonzero((covered < _UNINFORMED) & ~is_against):
        doubts += _on_ends(names[i], problem.priors[names[i]], shares[:, i], covered[i], ends[i])
    doubts += [
        f"The data disagree with the prior of {name}: they favour {value:.4g} or beyond, and the "
        "interval is a compromise. Check the prior, or widen it."
        for name, value in zip(
            names[is_against], answer["estimate"].values[is_against], strict=True
        )
    ]
    doubts += _on_rivals(predictor, modes) if not ridges else []
    doubts += [*_on_failures(failures), *_on_residuals(answer, problem)]
    verdicts = {
        "identified": ("parameter", is_told, {"long_name": "whether the data determine it"}),
        "on_bound": (
            "parameter",
            ends,
            {"long_name": "-1 or 1 at the low or high end of its range"},
        ),
    }
    return answer.assign(verdicts), doubts


def _is_against_its_prior(predictor: Predictor, best: Optima, modes: Optima) -> np.ndarray:
    """Whether each estimate is far out in its prior, and the priors cost the fit much."""
    priors, estimates = predictor.problem.priors.values(), predictor.values(best.points[:1])
    shares = np.concatenate([x.share_below(v) for x, v in zip(priors, estimates.T, strict=True)])
    has_tails = np.array([prior.kind not in RANGES for prior in priors])
    cost = best.heights[0] - heights_at(predictor, modes.points[:1], False)[0]
    return np.asarray(has_tails & (abs(shares - 0.5) > 0.5 - _FAR_OUT) & (cost > _PRIOR_S_COST))


def _on_convergence(answer: xr.Dataset, hits: int) -> Iterator[str]:
    if not answer["converged"]:
        worst = answer["parameter"].values[answer["r_hat"].values.argmax()]
        yield (
            f"The sampler did not converge, so the intervals may be wrong, most of all that of "
            f"{worst}. Fix a parameter that the data do not determine, or raise effort under [fit]."
        )
    if hits < ENOUGH_HITS:
        yield (
            f"Only {hits} of the search's starts reached the best fit, so a better one may have "
            "been missed. Narrow the ranges, or raise effort under [fit]."
        )


def _on_ends(
    name: str, prior: Distribution, shares: np.ndarray, width: float, of_estimate: int
) -> Iterator[str]:
    """`shares` place the draws within the prior, and `width` is that of their interval."""
    ends = zip(("low", "high"), (-1, 1), (shares, 1 - shares), prior.support, strict=True)
    for end, sign, distances, value in ends:
        is_piled = np.mean(distances < _NEAR_AN_END * width) > _PILED
        if of_estimate == sign:
            what = f"The estimate of {name} is at"
        elif is_piled and prior.kind in RANGES and value:  # nothing lies below a range from 0
            what = f"The draws of {name} pile up against"
        else:
            continue
        yield (
            f"{what} the {end} end of its range, so its interval depends on that end. Widen the "
            "range, unless the end is a true limit."
        )


def _on_a_ridge(names: np.ndarray, draws: np.ndarray) -> str:
    likeness = np.square(np.corrcoef(stats.rankdata(draws, axis=0).T)).sum(axis=0)
    which = f"one, best of all {names[likeness.argmax()]}," if len(names) > 2 else "one,"
    return (
        f"The data cannot tell {', '.join(names[:-1])} and {names[-1]} apart: only a combination "
        f"of them is known. Fix {which} or give it a narrower prior."
    )


def _ridges(draws: np.ndarray, is_loose: np.ndarray) -> list[np.ndarray]:
    """Each group of loosely known parameters of which some combination is known far more closely.

    It is sought among their ranks, their values and their logarithms, so that any pair that rise
    and fall together is found, and a sum or a product of more.
    """
    loose = np.flatnonzero(is_loose)
    values, links = draws[:, loose], np.zeros((len(loose), len(loose)), bool)
    if len(loose) < 2:
        return []
    logarithms = np.where(values.min(axis=0) > 0, np.log(abs(values) + 1e-300), values)
    for form in stats.rankdata(values, axis=0), values, logarithms:
        variances, axes = np.linalg.eigh(np.corrcoef(form.T))
        tight = axes[:, variances < _RIDGE]
        # One that only tilts a ridge is hardly better known when the others are.
        is_on = np.square(axes) @ (1 / np.maximum(variances, 1e-12)) > 1 / (1 - _EXPLAINED)
        links |= (abs(tight @ tight.T) > _TAKES_PART) & np.outer(is_on, is_on)
    _, group_of = connected_components(links, directed=False)
    groups = [loose[group_of == number] for number in np.unique(group_of)]
    return [group for group in groups if len(group) > 1]


def _on_rivals(predictor: Predictor, modes: Optima) -> list[str]:
    """A doubt if another mode, beyond a valley, holds a fair share of the probability."""
    masses = log_masses(modes)
    first, near = masses.argmax(), np.flatnonzero(masses > masses.max() - _RIVAL)
    between = heights_at(predictor, (modes.points[near] + modes.points[first]) / 2, True)
    if not len(rivals := near[between < modes.heights[near] - _VALLEY]):
        return []
    column = int(abs(modes.points[rivals[0]] - modes.points[first]).argmax())
    values = predictor.values(modes.points[[first, rivals[0]]])[:, column]
    return [
        f"Separate sets of parameters fit about equally well, such as one with "
        f"{list(predictor.problem.priors)[column]} = {values[0]:.4g} and one with {values[1]:.4g}. "
        "An interval may span both, so look at the pairs of draws."
    ]


def _on_failures(failures: np.ndarray) -> Iterator[str]:
    failed = failures[Status.OK + 1 :]
    if (share := failed.sum() / max(failures.sum(), 1)) > _MANY_FAILURES:
        cause = Status(Status.OK + 1 + int(failed.argmax())).name.lower()
        yield (
            f"{share:.0%} of the sampler's runs failed ({cause}), and their parameters were taken "
            "to be impossible. If they are not, the intervals are too narrow."
        )


def _on_residuals(answer: xr.Dataset, problem: Problem) -> Iterator[str]:
    """Intervals rest on independent errors of the kind that was named."""
    table = answer[["count_column", "count_experiment", "count_time", "residual"]].to_dataframe()
    for column, scale in zip(problem.columns, answer["scale"].values, strict=True):
        rows = table[table["count_column"] == column.name]
        squares = float(np.square(rows["residual"]).sum())
        if not column.error.scale_range and stats.chi2.sf(squares, len(rows)) < _FALSE_ALARM:
            yield (
                f"The counts of {column.name} scatter {squares / len(rows):.3g} times as much as "
                "Poisson errors do, so the intervals are too narrow. Use "
                'error = "negative_binomial".'
            )
        means = rows.groupby(["count_experiment", "count_time"])["residual"].mean()
        pairs = (means * means.groupby(level=0).shift()).dropna()
        likeness = pairs.sum() / max(np.square(means).sum(), 1e-300)
        bar = max(stats.norm.isf(_FALSE_ALARM) / np.sqrt(max(len(pairs), 1)), _SLIGHT_PATTERN)
        is_exact = column.error.scale_range and scale <= column.error.scale_range[0]
        if likeness > bar and not is_exact:
            yield (
                f"The residuals of {column.name} come in runs (a correlation of {likeness:.2f} "
                "from one time to the next), so the model misses something, and the intervals are "
                "too narrow. Look at the figure."
            )
