"""A race on functions that have nothing to do with optics, against their known minima."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import optics
from optics.race.problem import RaceProblem

HIMMELBLAUS_MINIMA = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3.0, 2.0), (3.584428, -1.848126)]


class Himmelblau(RaceProblem):
    labels, start, scale = ("x", "y"), np.zeros(2), np.full(2, 10.0)
    lows, highs = np.full(2, -5.0), np.full(2, 5.0)

    def value(self, x):
        return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2

    def gradient(self, x):
        first, second = x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7
        return np.array([4 * x[0] * first + 2 * second, 2 * first + 4 * x[1] * second])


class Rastrigin(Himmelblau):
    start = np.array([3.1, -2.1])

    def value(self, x):
        return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))

    def gradient(self, x):
        return 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)


class UnboundedRosenbrock(RaceProblem):
    labels, start, scale = ("x", "y", "z"), np.array([-1.2, 1.0, 1.0]), np.ones(3)
    lows, highs = np.full(3, -np.inf), np.full(3, np.inf)
    value, gradient = staticmethod(rosen), staticmethod(rosen_der)


def test_basins_and_the_landscape_show_himmelblaus_four_minima():
    found = optics.basins(Himmelblau(), "goldfarb", 4)
    assert_allclose(sorted(found.minima.tolist()), HIMMELBLAUS_MINIMA, atol=1e-4)
    first, second, values = Himmelblau().landscape(11)
    assert (first[8], second[7], values[7, 8]) == (3, 2, 0)


def test_verdicts_on_rastrigins_function():
    starts = [(0.0, 0.01), (2.98486, 1.98991)]  # near the global minimum, and in a local one
    table = optics.compare(Rastrigin(), ["levenberg-marquardt"], starts)
    assert table.attrs["optimum"] == pytest.approx(0, abs=1e-12)
    assert table.verdict.tolist() == ["global minimum", "local minimum"]


def test_a_race_and_its_cut_in_rosenbrocks_valley():
    problem = UnboundedRosenbrock()
    best = problem.optimum(starts=6)
    table = optics.compare(problem, ["goldfarb", "steepest-descent"], max_evaluations=500, optimum=best.value)
    assert_allclose(best.x, 1, atol=1e-5)
    assert table.verdict.tolist() == ["global minimum", "stopped short"]
    plane = optics.cut(problem, table.run, 5)
    assert plane.values[1, 3] == pytest.approx(rosen(plane.point(plane.first[3], plane.second[1])))


def test_random_starts_reach_three_scales_where_a_bound_is_missing():
    problem = UnboundedRosenbrock()
    problem.lows, problem.highs = np.array([-np.inf, 0.0, -np.inf]), np.array([np.inf, np.inf, 2.0])
    starts = problem.random_starts(2000)
    assert_allclose([starts.min(axis=0), starts.max(axis=0)], [[-4.2, 0, -2], [1.8, 3, 2]], atol=0.03)
