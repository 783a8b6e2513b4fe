"""Verdicts on random models whose fates are known exactly: none that is shown may be wrong."""

import numpy as np
import pytest
from fate_models import truth
from random_fates import draw, score

import sweep

LEAST_SHOWN = 0.4  # of the known cells with `longest`, so that deciding nothing cannot pass
QUICK, SLOW = range(12), range(12, 60)


@pytest.mark.parametrize(
    "seeds", [QUICK, pytest.param(SLOW, marks=pytest.mark.slow)], ids=["few", "more"]
)
def test_shown_verdicts_are_true(seeds):
    totals, faults = score(seeds)
    assert not faults, "\n\n".join(faults)
    counts = totals["with longest"]
    assert counts["known"] > 200 * len(seeds)
    assert counts["shown"] > LEAST_SHOWN * counts["known"]
    assert counts["failed"] < 0.01 * counts["known"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(20))
def test_the_truths_agree_with_a_long_run(seed):
    """This checks the generator, on cells that settle soon enough. No verdict is computed."""
    d, config = draw(seed)
    fates = truth.fates(d)
    is_quick = (fates["x"] != truth.UNKNOWN) & (abs(d.margin) > 0.02)
    if "B" in d.states:
        is_quick &= d.values[d.states["B"]["initial"]] < 200
    cases = np.flatnonzero(is_quick)[:16]
    config |= {
        "cases": {"values": {name: values[cases].tolist() for name, values in d.values.items()}},
        "time": {"end": 60_000, "window": 0.1},
        "solver": {"rtol": 1e-5, "max_steps": 10_000_000},
        "record": {"keep": ["maximum"]},
    }
    if not len(cases):
        pytest.skip("no cell of this model settles soon enough")
    peaks = sweep.run(config, workers=1).maximum
    for name, expected in fates.items():
        peak = peaks.sel(species=name).values
        assert (peak[expected[cases] == truth.LASTS] > d.threshold).all()
        assert (peak[expected[cases] == truth.DIES] < d.threshold).all()
