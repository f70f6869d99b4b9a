"""What every method promises."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import optics

pytestmark = pytest.mark.parametrize("method", optics.METHODS)
MATRIX = np.array([[3.0, 1.0, 0.0], [1.0, 2.0, 0.5], [0.0, 0.5, 1.0]])
CENTRE = np.array([0.5, -1.0, 2.0])


class Bowl:
    def __init__(self):
        self.points, self.gradients = [], []

    def __call__(self, x):
        self.points.append(x.copy())
        return 1 + (x - CENTRE) @ MATRIX @ (x - CENTRE)

    def gradient(self, x):
        self.gradients.append(x.copy())
        return 2 * MATRIX @ (x - CENTRE)


@pytest.mark.parametrize("differences", [False, True])
@pytest.mark.parametrize(
    ("highs", "expected"),
    [((4, 4, 4), CENTRE), ((4, 4, 1), (0.4, -0.7, 1.0)), ((0, -2, 1), (0, -2, 1))],
    ids=["inside", "on a bound", "in a corner"],
)
def test_converges_within_bounds_with_honest_counts(method, highs, expected, differences):
    bowl = Bowl()
    run = optics.minimize(
        bowl, [-3, -3, -2], method, bowl.gradient, (-4, highs), differences=differences, epsilon=1e-12
    )
    assert run.status == "converged"
    assert_allclose(run.x, expected, atol=1e-4)
    assert (run.evaluations, run.gradient_evaluations) == (len(bowl.points), len(bowl.gradients))
    assert not (differences and bowl.gradients)
    visited = np.array(bowl.points + bowl.gradients)
    assert (visited >= -4).all() and (visited <= highs).all()
    assert run.value == bowl(run.x) == run.history[-1]
    assert len(run.history) == run.iterations + 1 and (np.diff(run.history) <= 0).all()


def test_follows_a_curved_valley(method):
    run = optics.minimize(rosen, [-1.2, 1], method, rosen_der, (-2, 2))
    assert run.value < 1e-4


def test_keeps_to_its_budget(method):
    run = optics.minimize(rosen, [-1.2, 1], method, rosen_der, max_evaluations=20)
    assert (run.status, run.evaluations + run.gradient_evaluations) == ("evaluation limit", 20)


def test_cancelling_returns_the_best_so_far(method):
    cancel, reports = threading.Event(), []

    def listen(report):
        reports.append(report.value)
        if len(reports) == 2:
            cancel.set()

    run = optics.minimize(rosen, [-1.2, 1], method, rosen_der, progress=listen, cancel=cancel)
    assert run.status == "cancelled"
    assert run.value == rosen(run.x) <= reports[1] <= 24.2


def test_ctrl_c_returns_the_best_so_far(method):
    values = []

    def interrupted(x):
        if len(values) == 25:
            raise KeyboardInterrupt
        values.append(rosen(x))
        return values[-1]

    run = optics.minimize(interrupted, [-1.2, 1], method)
    assert (run.status, run.value) == ("cancelled", min(values))


def test_an_unknown_with_no_room_stays(method):
    run = optics.minimize(Bowl(), [0, -1, 0], method, bounds=([-4, -1, -4], [4, -1, 4]), epsilon=1e-10)
    assert_allclose(run.x, CENTRE, atol=1e-3)


def test_is_repeatable(method):
    first, second = (optics.minimize(rosen, [0, 1], method, bounds=(-2, 2), max_evaluations=300, seed=4) for _ in "ab")
    assert first.history.tolist() == second.history.tolist()
