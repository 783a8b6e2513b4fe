"""Each test of one series of snapshots, in plain Python, on series whose answer is known."""

import math

import numpy as np
import pytest
from known_series import LAST, K, T, cycle, geometric, logistic_map, random_walks
from scipy import stats

from kernels.fates.evidence import series

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # compiled, 0 / 0 is a quiet NaN
NOISE = 1e-6


def is_stationary(z, peaks=None, lag=1, cycles=math.inf):
    return series.is_stationary(z, z if peaks is None else peaks, LAST, lag, NOISE, cycles)


@pytest.mark.parametrize(
    ("last", "lag", "length"), [(64, 1, 16), (64, 3, 15), (64, 16, 16), (2, 1, 1), (8, 3, 3)]
)
def test_a_part_is_about_a_quarter_in_whole_lags(last, lag, length):
    assert series.part_length(last, lag) == length


def test_the_summaries_of_a_stretch_match_numpy():
    rng = np.random.default_rng(0)
    for first, last in [(0, 64), (5, 20), (7, 7)]:
        z = rng.normal(size=LAST + 1).round(1)  # with ties
        stretch = z[first : last + 1]
        assert series.extremes(z, first, last) == (stretch.min(), stretch.max())
        assert series.mean(z, first, last) == pytest.approx(stretch.mean())
        assert series.median(z, first, last) == np.sort(stretch)[len(stretch) // 2]


def test_the_parts_are_counted_back_from_the_end():
    assert series.range_in_part(K**2, LAST, 0) == 64**2 - 48**2
    assert series.range_in_part(K**2, LAST, 3) == 16**2
    assert [series.least_in_part(K, LAST, ago) for ago in (0, 1, 6)] == [49, 41, 1]


@pytest.mark.parametrize("length", [2, 3, 5, 7, 16])
@pytest.mark.parametrize("slope", [0, -0.3])
def test_the_best_lag_is_the_length_of_the_cycle(length, slope):
    z = cycle(length) ** 2 + slope * K
    assert series.best_lag(z, LAST, NOISE) == length
    assert series.misfit(z, LAST, length) < 1e-12 < series.misfit(z, LAST, length - 1)


def test_noise_does_not_make_a_multiple_of_the_cycle_the_best_lag():
    rng = np.random.default_rng(1)
    lags = [series.best_lag(cycle(3) + rng.normal(0, 1e-4, 65), LAST, 0.0) for _ in range(100)]
    assert lags.count(3) >= 98


def test_a_cycle_is_not_sought_in_too_few_snapshots():
    assert series.best_lag(cycle(2), 7, NOISE) == 1
    assert series.best_lag(cycle(2), 8, NOISE) == 2


@pytest.mark.parametrize(("ratio", "closes"), [(0.9, True), (1.1, False), (-0.9, False)])
def test_only_shrinking_changes_of_one_sign_close_in(ratio, closes):
    assert series.is_closing_in(ratio**K, LAST) == closes


def test_travel_counts_both_directions_and_drift_only_one():
    zigzag = (-1.0) ** K + 0.01 * K
    assert series.travel(zigzag, LAST, 1, 0) == pytest.approx(32)
    assert series.travel(zigzag, LAST, 2, 0) == pytest.approx(0.16)
    assert math.isnan(series.travel(zigzag, LAST, 1, 4))
    assert series.net_drift(zigzag, LAST, 1) == 0
    assert series.net_drift(zigzag, LAST, 2) == pytest.approx(0.16)
    assert series.net_drift(1e-15 * K, LAST, 1) == 0


@pytest.mark.parametrize("ratio", [0.1, 0.5, 0.9, 2])
def test_settling_finds_the_ratio_of_a_geometric_series(ratio):
    assert series.settling(geometric(ratio), LAST, 1) == pytest.approx((ratio, ratio))
    assert series.settling(geometric(ratio) + cycle(4), LAST, 4) == pytest.approx((ratio, ratio))


@pytest.mark.parametrize(("times", "ratio"), [(T, 0.87), (K + 1e-9, 0.71)])
def test_a_decline_as_one_over_t_is_too_slow_to_be_dying(times, ratio):
    found = series.settling(-np.log(times), LAST, 1)[0]
    assert found == pytest.approx(ratio, abs=0.01)
    assert found > series.DYING


@pytest.mark.parametrize(("after", "has"), [(0.009, True), (0.011, False)])
def test_a_burst_has_died_back_if_it_falls_a_hundredfold(after, has):
    z = 1e-8 * ((K >= 55) + after * K)
    assert series.has_died_back(z, LAST, 1) == has


def test_a_steady_rate_has_no_room_to_change():
    z = -0.3 * T + cycle(4)
    assert series.rate_between(z, T, 8, 20) == pytest.approx(-0.3)
    assert series.limiting_rates(z, T, LAST, 4) == pytest.approx((-0.3, -0.3, -0.3))


@pytest.mark.parametrize("size", [-20, -1, 1, 20])
@pytest.mark.parametrize("ratio", [0.1, 0.4, 0.6])
def test_the_limiting_rates_cover_the_rate_beneath_a_transient(ratio, size):
    _, least, greatest = series.limiting_rates(-0.3 * T + geometric(ratio, size), T, LAST, 1)
    assert least < -0.3 < greatest


def test_a_decline_as_one_over_t_may_come_to_a_halt():
    rate, _, greatest = series.limiting_rates(-np.log(T), T, LAST, 1)
    assert rate < 0 < greatest


def test_the_table_holds_students_t():
    freedom = np.arange(series.PARTS, series.MOST_BATCHES + 1) - 1
    assert pytest.approx(stats.t.ppf(0.9995, freedom), abs=0.05) == series.STUDENT


@pytest.mark.parametrize("lag", [1, 10, 16])
def test_the_batch_mean_interval_covers_the_drift_of_a_random_walk(lag):
    found = [series.batch_mean_rate(z - 0.2 * T, T, LAST, lag) for z in random_walks(1000)]
    rates, errors = np.transpose(found)
    assert (abs(rates + 0.2) > errors).sum() <= 4  # one is expected
    assert np.median(errors) < 13 / math.sqrt(LAST)


def test_too_few_batches_give_no_bound():
    assert series.batch_mean_rate(-T, T, LAST, 17) == (-1, math.inf)


def test_batches_that_agree_still_allow_for_the_range_of_the_cycle():
    z = cycle(4)
    assert series.batch_mean_rate(z, T, LAST, 4) == pytest.approx((0, np.ptp(z) / LAST))


def test_comebacks_and_turns_are_counted():
    z = np.array([0.0, 1, 0, 2, 3, 0])
    assert [series.comebacks(z, 0, 5, level) for level in (0, 1, 1.5, 4)] == [0, 2, 1, 0]
    assert [series.turns(z, last) for last in (1, 2, 3)] == [False, False, True]


def test_the_typical_peak_is_near_the_log_of_the_mean():
    assert series.typical_peak(np.full(8, 2.0), 0, 7) == 2
    outbreaks = np.where(K % 8 == 0, 3.0, -30.0)
    assert series.typical_peak(outbreaks, 1, LAST) == pytest.approx(math.log(math.exp(3) / 8))


@pytest.mark.parametrize(("cycles", "needed"), [(math.inf, 8), (7, 6), (2, 4)])
def test_how_many_returns_are_often(cycles, needed):
    for count in (needed - 1, needed):
        z = -np.cos(2 * np.pi * count * K / LAST)
        assert series.returns_often(z, 0, LAST, cycles) == (count == needed)


def test_chaos_is_stationary_unless_it_drifts():
    orbits = [logistic_map(start) for start in np.linspace(0.1, 0.45, 100)]
    assert sum(map(is_stationary, orbits)) >= 98
    assert not any(is_stationary(z - 0.1 * K) for z in orbits)


def test_random_walks_are_seldom_stationary():
    assert sum(map(is_stationary, random_walks(500))) <= 0.06 * 500


def test_a_cycle_does_not_hide_a_small_drift():
    assert is_stationary(cycle(4), lag=4)
    assert not is_stationary(cycle(4) - 1e-4 * K, lag=4)


def test_peaks_that_a_pulse_resets_are_stationary():
    assert is_stationary(-K, peaks=np.zeros(LAST + 1))


@pytest.mark.parametrize(("width", "is_so"), [(0.24, True), (0.26, False)])
def test_only_narrow_peaks_may_leave_the_returns_to_the_values(width, is_so):
    peaks = width / 2 * np.cos(2 * np.pi * K / 32)
    assert is_stationary(logistic_map(), peaks) == is_so


@pytest.mark.parametrize(
    ("changes", "is_so"),
    [((1, 2, 2.9), True), ((1, 2, 3.1), False), ((0.5, 1, 1), False), ((1, -1, 1), False)],
)
def test_a_steady_rise_is_large_enough_and_even(changes, is_so):
    assert series.is_steady_rise(*changes, 0.5) == is_so


@pytest.mark.parametrize(("growth", "is_so"), [(0.9, False), (1.009, False), (1.011, True)])
def test_a_spiral_widens_if_it_grows_by_a_percent_in_each_part(growth, is_so):
    assert series.is_widening(geometric(growth) * (-1) ** K, LAST) == is_so


@pytest.mark.parametrize(("factor", "is_so"), [(2.4, False), (2.6, True)])
def test_swings_can_widen_suddenly(factor, is_so):
    assert series.is_widening(np.where(K > 56, factor, 1) * (-1) ** K, LAST) == is_so


@pytest.mark.parametrize(("fall", "is_so"), [(1, True), (1.1e-6, True), (9e-7, False), (-1, False)])
def test_troughs_deepen_if_each_part_is_lower_beyond_the_noise(fall, is_so):
    assert series.is_deepening(cycle(4) - fall * K / 16, LAST, NOISE) == is_so


def test_troughs_that_level_off_are_not_deepening():
    assert not series.is_deepening(geometric(0.3), LAST, NOISE)


def test_chance_seldom_looks_like_widening_or_deepening():
    samples = np.random.default_rng(2).normal(size=(500, LAST + 1))
    assert sum(series.is_widening(z, LAST) for z in samples) <= 0.03 * 500
    assert sum(series.is_deepening(z, LAST, NOISE) for z in samples) <= 0.03 * 500
