"""Each test of the fate rule, in plain Python, apart from any model or run."""

import math

import numpy as np
import pytest
from known_series import LAST, K, T, cycle, geometric, logistic_map, random_walks

from kernels.codes import Behaviour as B
from kernels.fates.evidence import patterns
from kernels.fates.evidence.dependence import is_follower, keeps_up
from kernels.fates.evidence.doubts import is_near_absorption
from kernels.fates.evidence.peaks import irregular_bounds, orbit_bounds
from kernels.fates.evidence.weighing import are_enough
from kernels.fates.layout import snapshot_noise

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # compiled, 0 / 0 is a quiet NaN


def steady(z, lag=1, swing=0.0, noise=1e-9, error=0.0, has_delays=False):
    return patterns.steady_behaviour(z, LAST, lag, swing, noise, error, has_delays)


def irregular(z, peaks=None, troughs=None, last=LAST, in_step=True, has_delays=False):
    peaks, lows = (z if x is None else x for x in (peaks, troughs))
    return patterns.irregular_behaviour(
        z, peaks, lows, last, 1, 1e-6, math.inf, in_step, troughs is not None, has_delays
    )


def by_parts(*changes):
    """A series that changes by these amounts in its last three parts."""
    return np.interp(K, [16, 32, 48, 64], np.cumsum([0, *changes]))


@pytest.mark.parametrize(("rtol", "noise"), [(1e-15, 1e-10), (1e-6, 1e-4), (0.1, 1e-2)])
def test_the_noise_follows_the_tolerance_within_limits(rtol, noise):
    assert snapshot_noise(rtol) == pytest.approx(noise, rel=1e-12, abs=0)


def test_an_exact_cycle_is_still_at_its_own_lag():
    assert steady(cycle(3), lag=3) == (B.STILL, 0, False)
    assert steady(cycle(3), lag=2)[0] == B.UNSETTLED


def test_a_sawtooth_that_ends_on_a_straight_stretch_is_not_taken_for_a_trend():
    # Its last five snapshots lie on a line, so `best_lag` finds 1 and misses the cycle.
    assert steady(cycle(5), lag=1)[0] == B.UNSETTLED
    assert irregular(cycle(5)) == B.RECURRING


def test_a_drift_is_still_only_within_the_solvers_error():
    z = 1e-6 * K / 16
    assert steady(z, noise=1e-4, error=1.1e-6) == (B.STILL, pytest.approx(2e-6), True)
    assert steady(z, noise=1e-4, error=0.9e-6)[0] == B.UNSETTLED
    assert steady(z, noise=1e-4, error=0.9e-6, swing=2.0) == (B.STILL, pytest.approx(2e-6), False)


@pytest.mark.parametrize(("drift", "found"), [(0.9e-3, B.STILL), (1.1e-3, B.UNSETTLED)])
def test_only_a_slight_drift_is_put_down_to_the_solver(drift, found):
    assert steady(drift * K / 16, noise=1e-2, error=1.0)[0] == found


@pytest.mark.parametrize(("drift", "found"), [(4e-6, B.STILL), (6e-6, B.UNSETTLED)])
def test_delays_allow_less_drift(drift, found):
    assert steady(drift * K / 16, noise=1e-4, error=1e-4, has_delays=True)[0] == found
    assert steady(drift * K / 16, noise=1e-4, error=1e-4)[0] == B.STILL


def test_a_tiny_departure_that_keeps_growing_is_not_still():
    assert steady(geometric(2, 1e-9), noise=1e-4, error=1e-4)[0] == B.UNSETTLED


@pytest.mark.parametrize("ratio", [0.1, 0.3, 0.59])
def test_a_geometric_approach_settles_within_its_uncertainty(ratio):
    z = geometric(ratio, 0.1)
    behaviour, uncertainty, needs_regulation = steady(z)
    assert (behaviour, needs_regulation) == (B.SETTLING, True)
    assert z[-1] < uncertainty < 12 * z[-1]


@pytest.mark.parametrize("z", [geometric(0.61, 0.1), -np.log(T), -1e-3 * np.log(T)])
def test_a_slow_approach_is_not_settling(z):
    assert steady(z)[0] == B.UNSETTLED


@pytest.mark.parametrize(("left", "found"), [(0.019, B.SETTLING), (0.021, B.UNSETTLED)])
def test_little_may_be_left_to_come(left, found):
    assert steady(geometric(0.5, 16 * left))[0] == found


@pytest.mark.parametrize(
    ("factor", "found"),
    [(0.39, B.UNSETTLED), (0.41, B.SETTLING), (1.24, B.SETTLING), (1.26, B.UNSETTLED)],
)
def test_the_ratio_must_hold_unless_the_changes_are_slight(factor, found):
    z = by_parts(0.1, 0.04, 0.016 * factor)
    assert steady(z)[0] == found
    assert steady(z / 100)[0] == B.SETTLING


def test_chaos_recurs_and_random_walks_seldom_do():
    found = [irregular(logistic_map(start)) for start in np.linspace(0.1, 0.45, 100)]
    assert found.count(B.RECURRING) >= 90
    assert [irregular(z) for z in random_walks(500)].count(B.RECURRING) <= 0.05 * 500


def test_recurrence_takes_ten_intervals():
    assert irregular(cycle(2), last=10) == B.RECURRING
    assert irregular(cycle(2), last=9) == B.UNSETTLED


def test_a_few_returns_are_not_yet_recurrence():
    assert irregular(-np.cos(2 * np.pi * K / 32)) == B.RETURNING
    assert irregular(-np.cos(2 * np.pi * (K - 20) / 64)) == B.UNSETTLED


@pytest.mark.parametrize(("spread", "has"), [(3.4, True), (3.2, False)])
def test_returns_do_not_count_beside_a_large_trend(spread, has):
    assert patterns.has_returned(2 * cycle(2) + (K > 32) * 0.97, LAST, spread) == has


def test_widening_spirals_and_deepening_troughs_only_return():
    assert irregular(geometric(1.1) * (-1) ** K) == B.RETURNING
    assert irregular(cycle(2), troughs=-K) == B.RETURNING
    assert irregular(cycle(2), troughs=0 * K) == B.RECURRING


@pytest.mark.parametrize(("size", "found"), [(0.009, B.RETURNING), (0.011, B.RECURRING)])
def test_with_delays_a_small_swing_may_be_a_spiral(size, found):
    assert irregular(size * cycle(2), has_delays=True) == found
    assert irregular(size * cycle(2)) == B.RECURRING


def test_level_peaks_are_enough_only_where_a_cycle_can_beat_with_the_snapshots():
    assert irregular(-K, peaks=0 * K, in_step=False) == B.RECURRING
    assert irregular(-K, peaks=0 * K, in_step=True) == B.UNSETTLED


@pytest.mark.parametrize(
    ("z", "peaks", "found"),
    [
        (K, K, B.RISING),
        (-np.log(T), -np.log(T), B.FALLING),
        (abs(K - 48), K, B.UNSETTLED),
        (-K / 16, -0.26 * K / 32, B.FALLING),
        (-K / 16, -0.24 * K / 32, B.UNSETTLED),
        (-K, -2.1 * K / 32, B.FALLING),
        (-K, -1.9 * K / 32, B.UNSETTLED),
    ],
)
def test_a_trend_keeps_its_sign_and_shows_in_the_peaks(z, peaks, found):
    assert patterns.trend_behaviour(z, peaks, LAST, 1) == found


def test_enough_snapshots_span_two_intervals_and_four_cycles():
    assert [are_enough(T, last, 0.0, 0.0) for last in (-1, 1, 2)] == [False, False, True]
    assert are_enough(T, LAST, 16.0, 0.0)
    assert not are_enough(T, LAST, 16.1, 0.0)


def test_snapshots_are_not_enough_once_their_pulse_is_overdue():
    times = np.array([0.0, 1, 3, 4])
    assert are_enough(times, 3, 0.0, 4.9)
    assert not are_enough(times, 3, 0.0, 5.1)


@pytest.mark.parametrize(
    ("room", "behaviours", "is_near"),
    [
        (0.9, [B.STILL], True),
        (1.1, [B.STILL], False),
        (3.9, [B.STILL, B.RECURRING], True),
        (4.1, [B.RECURRING], False),
        (-0.1, [B.STILL], False),
        (0.9, [B.STILL, B.FALLING], False),
    ],
)
def test_how_near_absorption_is_too_near(room, behaviours, is_near):
    assert is_near_absorption(room, 1.0, sum(1 << b for b in behaviours)) == is_near


def test_peaks_keep_up_with_a_quarter_of_their_guilds_decline():
    assert [keeps_up(change, -0.1, 80.0) for change in (-1.1, -0.9, 1.1)] == [True, False, False]


def test_a_follower_is_open_has_a_source_and_is_only_nudged():
    assert is_follower(B.UNSETTLED, True, 0.04, 1.0)
    assert not is_follower(B.UNSETTLED, True, 0.06, 1.0)
    assert not is_follower(B.UNSETTLED, True, 0.04, 0.0)
    assert not is_follower(B.UNSETTLED, False, 0.04, 1.0)
    assert not is_follower(B.SETTLING, True, 0.04, 1.0)


def test_the_bounds_on_chaotic_peaks_hold_the_highest_of_the_attractor():
    for start in np.linspace(0.1, 0.45, 50):
        low, high = irregular_bounds(logistic_map(start), LAST, -math.inf)
        assert low < math.log(3.9 / 4) < high
        assert high - low < 4


def test_equal_peaks_are_bounded_by_themselves_and_the_window():
    assert irregular_bounds(np.where(K > 32, 2.0, 9.0), LAST, 2.1) == (2, 2.1)
    assert irregular_bounds(K - math.inf, LAST, -math.inf) == (-math.inf, -math.inf)


def test_an_orbits_peak_is_exact_only_if_the_window_saw_it_lately():
    assert orbit_bounds(1.1, 1.0, 0.01, False) == (1.1, 1.1)
    assert orbit_bounds(1.1, 1.0, 0.01, True) == (1.0, 1.1)
    assert orbit_bounds(0.9, 1.0, 0.01, False) == (1.0, 1.5)
