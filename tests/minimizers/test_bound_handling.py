"""However bounds are kept, the function is evaluated, and the result lies, within them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import optics
from optics.minimizers.bound_handling import SineMapping
from optics.minimizers.objective import Functions, Objective, Settings
from optics.support.watch import Watch
from tests.oracles import differences

CENTRE = np.array([0.7, 3.0, -1.0])
LOWS, HIGHS = np.array([-0.3, 0.1, -np.inf]), np.array([1.9, np.inf, 0.7])


def errors(x):
    return np.append(x - CENTRE, 1.0)


def bowl(x):
    return errors(x) @ errors(x)


@pytest.mark.parametrize("at_bounds", ["slide", "penalty", "sine"])
@pytest.mark.parametrize("method", optics.METHODS)
def test_nothing_leaves_the_bounds(method, at_bounds):
    seen, lows, highs = [], np.array([0.9, 0.1, -3.0]), np.array([1.9, 2.3, 0.7])
    options = {"at_bounds": at_bounds, "units": [0.1, 0.3, 1.0], "max_evaluations": 200, "residuals": errors}
    run = optics.minimize(lambda x: seen.append(x) or bowl(x), [1.5, 1, 0], method, None, (lows, highs), **options)
    assert all(((lows <= x) & (x <= highs)).all() for x in [*seen, *run.path])
    assert run.value == min(map(bowl, seen)) < run.history[0]
    assert run.history.tolist() == [bowl(x) for x in run.path]


@pytest.mark.parametrize("at_bounds", ["penalty", "sine"])
@pytest.mark.parametrize("method", ["hooke-jeeves", "polak-ribiere", "goldfarb", "sqp", "levenberg-marquardt"])
def test_an_inner_minimum_is_found_from_a_corner(method, at_bounds):
    options = {"residuals": errors, "jacobian": lambda x: np.eye(4, 3), "at_bounds": at_bounds, "epsilon": 1e-10}
    run = optics.minimize(bowl, [1.9, 0.1, 0.7], method, lambda x: 2 * (x - CENTRE), (LOWS, HIGHS), **options)
    assert_allclose(run.x, CENTRE, atol=1e-3)


@pytest.mark.parametrize("at_bounds", ["penalty", "sine"])
def test_exact_derivatives_include_the_penalty_or_the_sine(at_bounds):
    functions = Functions(bowl, lambda x: 2 * (x - CENTRE), errors, lambda x: np.eye(4, 3))
    settings = Settings(1e-7, 10, np.inf, 0, at_bounds=at_bounds, units=np.array([0.1, 1.0, 3.0]))
    objective = Objective(
        functions, np.array([1.0, 1.0, 0.0]), optics.Bounds(LOWS, HIGHS), np.ones(3), settings, Watch()
    )
    for u in np.random.default_rng(0).normal(0, 12, (8, 3)):
        assert_allclose(objective.gradient(u), differences(objective.value, u), rtol=1e-5, atol=1e-5)
        objective.residuals(u)
        for row, derivatives in enumerate(objective.jacobian(u)):
            assert_allclose(derivatives, differences(lambda v, row=row: objective.residuals(v)[row], u), atol=1e-5)


def test_the_sine_mapping_keeps_a_start_inside_the_bounds():
    start = np.array([1.0, 2.5, -4.0])
    mapping = SineMapping(start, LOWS, HIGHS)
    assert_allclose(mapping.position(mapping.start), start)
