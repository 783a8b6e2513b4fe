"""The steps towards a slow orbit, on linear maps whose paths are known."""

import numpy as np
import pytest

from kernels.fates.second_looks.orbits import _longest_step, _radius


def step_of(multiplier, change):
    with np.errstate(all="ignore"):
        found = _longest_step(np.array([[[multiplier]]]), np.array([[change]]), np.ones(1))
    return tuple(x.item() for x in found)


def test_the_radius_is_exact_above_one_and_a_bound_below():
    matrices = np.random.default_rng(0).normal(size=(300, 3, 3)) * 0.4
    exact, found = abs(np.linalg.eigvals(matrices)).max(axis=1), _radius(matrices)
    assert 0 < (exact > 1).sum() < 300
    assert found[exact > 1] == pytest.approx(exact[exact > 1])
    assert (exact <= found + 1e-12).all()
    assert (found[exact <= 1] <= 1).all()


def test_the_radius_sees_through_a_shear_and_a_rotation():
    matrices = np.array([[[0.5, 100], [0, 0.5]], [[0, -1.1], [1.1, 0]]])
    assert _radius(matrices) == pytest.approx([0.5, 1.1])


@pytest.mark.parametrize("multiplier", [-0.9, 0.0, 0.9, 0.9999])
def test_a_near_stable_orbit_is_reached_in_one_step(multiplier):
    assert step_of(multiplier, 0.2 * (1 - multiplier)) == (pytest.approx(0.2, 1e-5), 2**17, True)


def test_a_population_may_fall_twice_as_far_as_it_may_rise():
    assert step_of(1.0, 0.01) == (pytest.approx(0.32), 32, False)
    assert step_of(1.0, -0.01) == (pytest.approx(-0.64), 64, False)


@pytest.mark.parametrize(("decay", "dies"), [(6e-5, True), (5e-5, False), (0, False), (-1, False)])
def test_a_perturbation_dies_out_only_well_beyond_the_noise(decay, dies):
    assert step_of(1 - decay, 1e-9)[2] == dies


def test_each_cells_step_is_what_its_linear_map_would_do():
    rng = np.random.default_rng(1)
    jacobians = np.eye(2) + rng.normal(0, 0.02, (50, 2, 2))
    changes = rng.normal(0, 0.01, (50, 2))
    with np.errstate(all="ignore"):
        steps, intervals, _ = _longest_step(jacobians, changes, np.ones(2))
    assert ((steps >= -1) & (steps <= 0.5)).all()
    for jacobian, change, step, count in zip(jacobians, changes, steps, intervals, strict=True):
        left = np.linalg.matrix_power(jacobian, int(count))
        assert step == pytest.approx(
            np.linalg.solve(np.eye(2) - jacobian, change - left @ change), abs=1e-9
        )
