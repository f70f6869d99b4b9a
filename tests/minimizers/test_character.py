"""What makes each method itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import optics
from optics.minimizers import conjugate_gradients, variable_metric
from optics.minimizers.direct_search import rotate

UPDATES = ["dfp", "goldfarb", "fiacco-mccormick", "greenstadt"]


def quadratic(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.3 * np.eye(size)


def run_on(matrix, method, **options):
    start = np.ones(len(matrix))
    return optics.minimize(lambda x: x @ matrix @ x / 2, start, method, lambda x: matrix @ x, **options)


@pytest.mark.parametrize("name", UPDATES)
def test_updates_meet_the_secant_equation(rng, name):
    before, step = quadratic(rng, 5), rng.normal(size=5)
    change = quadratic(rng, 5) @ step
    after = getattr(variable_metric, name.replace("-", "_"))(before, step, change)
    assert_allclose(after @ change, step, atol=1e-12)
    assert_allclose(after, after.T, atol=1e-12)
    assert np.linalg.matrix_rank(after - before, 1e-9) == (1 if name == "fiacco-mccormick" else 2)


@pytest.mark.parametrize("method", ["fletcher-reeves", "polak-ribiere", *UPDATES[:3]])
def test_a_quadratic_is_finished_in_n_steps(rng, method):
    history = run_on(quadratic(rng, 6), method).history
    assert history[6] < 1e-16 * history[0] < history[5]


def test_steepest_descent_turns_at_right_angles(rng):
    steps = np.diff(run_on(quadratic(rng, 3), "steepest-descent", max_iterations=8).path, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    assert_allclose((steps[1:] * steps[:-1]).sum(axis=1), 0, atol=1e-8)


def test_rotated_axes_stay_orthonormal_and_lead_along_the_move(rng):
    axes = np.eye(5)
    for _ in range(200):
        moves = rng.normal(size=5) * [1, *(rng.random(4) > 0.3)]
        whole, axes = moves @ axes, rotate(axes, moves)
        assert_allclose(axes @ axes.T, np.eye(5), atol=1e-13)
        assert_allclose(axes[0], whole / np.linalg.norm(whole), atol=1e-12)


def test_hooke_jeeves_gathers_speed_down_a_slope():
    run = optics.minimize(lambda x: x.sum(), [0, 0], "hooke-jeeves", max_iterations=5)
    assert_allclose(np.diff(run.path[:, 0]), -0.125 * np.arange(1, 6))


def test_the_methods_take_different_paths():
    runs = [optics.minimize(rosen, [-1.2, 1, 0.5], m, rosen_der, max_iterations=12) for m in optics.METHODS]
    assert len({run.value for run in runs}) == len(optics.METHODS)


@pytest.mark.parametrize(("method", "apart"), [("steepest-descent", 1), ("rosenbrock", 2)])
def test_the_stopping_rule(method, apart):
    history = optics.minimize(lambda x: 1 + rosen(x), [-1.2, 1], method, epsilon=1e-3).history
    changes = abs(history[apart:] - history[:-apart]) / history[apart:]
    assert changes[-1] < 1e-3 < changes[:-1].min()


def test_an_unknown_method_gets_a_suggestion():
    with pytest.raises(optics.InputError, match="Did you mean 'hooke-jeeves'"):
        optics.minimize(rosen, [0, 0], "hook-jeves")


def test_the_factors_of_conjugate_gradients():
    """On a quadratic the two agree, because successive gradients are orthogonal. These are not."""
    gradient, previous = np.array([3.0, 1.0]), np.array([1.0, 2.0])
    assert conjugate_gradients.fletcher_reeves(gradient, previous) == 10 / 5
    assert conjugate_gradients.polak_ribiere(gradient, previous) == (10 - 5) / 5
