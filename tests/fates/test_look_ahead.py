"""The tests of the look ahead and of the setbacks, each alone and as plain Python."""

import math

import numpy as np
import pytest

from kernels.fates.evidence.futures import in_sight, join_paces, widened
from kernels.fates.evidence.look_ahead import has_faded
from kernels.fates.evidence.patterns import is_creeping
from kernels.fates.second_looks.setbacks import lowest_and_range, setback_share


def test_a_state_keeps_up_with_the_trends_that_feed_it_and_with_no_others():
    # State 0 is fed by 1, which is fed by 2. State 3 is fed by 4, which rises. 5 is nearly as 3.
    paces = [-9000.0, -5000.0, -1000.0, -7000.0, 300.0, -7003.0, -7100.0]
    join_paces(paces, 7, [1, 2, 4], [0, 1, 2, 2, 3, 3, 3, 3])
    assert paces == [-1000, -1000, -1000, -7000, 300, -7000, -7100]


def test_only_an_effect_that_is_tiny_or_fades_with_its_cause_is_passed():
    assert has_faded(1e-5, 1e-5) and has_faded(0.5, 0.5 / math.e)
    assert not has_faded(1e-3, 1e-3) and not has_faded(2.0, 2.0 / math.e)
    assert not has_faded(math.inf, 0.0) and not has_faded(math.nan, 0.0)


def test_a_level_beyond_floats_is_bounded_and_is_not_zero():
    low, high = in_sight((-5003.0, -5000.0))
    assert low == 0 < high < 1e-100 and in_sight((5000.0, 5003.0))[1] == math.inf
    assert in_sight((0.0, 1.0)) == (1, math.e)


def test_a_population_is_widened_by_a_factor_and_a_signed_state_by_its_size():
    assert widened((0.0, 2.0), 0.1, False) == (0, pytest.approx(2 * math.exp(0.1)))
    assert widened((0.0, 2.0), 0.1, True) == (-0.2, 2.2)


def test_a_setback_starts_from_the_lowest_snapshot_in_which_the_guild_is_there():
    lowest, spread = lowest_and_range(np.array([[1, -np.inf, -2, 3, np.nan], [4, 5, 6, 7, 8]]))
    assert (lowest.tolist(), spread.tolist()) == ([2, 0], [5, 4])


def test_a_setback_shrinks_as_the_root_of_a_long_run():
    short, usual, long = setback_share(np.array([10, 64, 256]))
    assert short == usual == 2 * long


def test_a_steady_drift_creeps_and_an_approach_or_a_jitter_does_not():
    k = np.arange(49.0)
    assert is_creeping(1 + 1e-10 * k, 48)
    assert not is_creeping(1 + 1e-6 * 0.9**k, 48) and not is_creeping(1 + 1e-9 * np.sin(k), 48)
