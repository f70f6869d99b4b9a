"""Thoughts are true to what a method did, and change nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.optimize import rosen, rosen_der

import optics
from optics.minimizers import thoughts

START, SCALE = np.array([-1.2, 1.0]), np.array([1.0, 4.0])
KINDS = {"simplex", "probes", "axes", "gradient", "direction", "ellipse", "population"}
ELLIPTIC = ["dfp", "goldfarb", "fiacco-mccormick", "greenstadt", "sqp", "l-bfgs-b", "levenberg-marquardt"]


def errors(x):
    return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])


def think(method, start=START, function=rosen, **options):
    options = {"gradient": rosen_der, "scale": SCALE, "max_evaluations": 300, "thoughts": True} | options
    return optics.minimize(function, start, method, **options)


def unit(vector):
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize("at_bounds", ["slide", "penalty", "sine"])
@pytest.mark.parametrize("method", optics.METHODS)
def test_thoughts_go_with_the_path_and_change_nothing(method, at_bounds):
    lows, highs = [-2, 0.5, 0.3, -np.inf], [0.6, 0.5, np.inf, np.inf]  # two bounds, no room, one bound, none
    for differences in (False, True):
        options = {"bounds": (lows, highs), "scale": None, "at_bounds": at_bounds, "differences": differences}
        options |= {"residuals": errors, "max_evaluations": 130}
        on, off = (think(method, [0.6, 0.5, 1, 1], thoughts=wanted, **options) for wanted in (True, False))
        assert_array_equal(on.path, off.path)
        assert_array_equal(on.calls, off.calls)
        assert off.thoughts == () and len(on.thoughts) == len(on.path)
        for thought in on.thoughts:
            assert thought.sentence.endswith(".") and set(thought.shapes) <= KINDS
            assert all(points.shape[1:] == (4,) and (points[:, 1] == 0.5).all() for points in thought.shapes.values())


@pytest.mark.parametrize("method", optics.METHODS)
def test_probes_were_evaluated_in_their_own_step(method):
    seen = []
    run = think(method, function=lambda x: seen.append(tuple(x)) or rosen(x), gradient=None, bounds=(-2, 2))
    for step in range(1, len(run.path)):
        own = set(seen[run.calls[step - 1] : run.calls[step]])
        assert {tuple(x) for x in run.thoughts[step].shapes.get("probes", ())} <= own
    assert sum("probes" in thought.shapes for thought in run.thoughts) >= run.iterations - 1


@pytest.mark.parametrize("method", ["steepest-descent", "fletcher-reeves", "polak-ribiere", *ELLIPTIC])
def test_the_gradient_is_the_steepest_way_down_in_scaled_unknowns(method):
    for residuals in (None, errors):
        run = think(method, residuals=residuals, max_iterations=12)
        for thought in run.thoughts[1:]:
            here, there = thought.shapes["gradient"]
            assert_allclose(unit((there - here) / SCALE), unit(-rosen_der(here) * SCALE), atol=1e-5)
            tried = thought.shapes["probes"][-1] - here
            assert_allclose(unit(np.diff(thought.shapes["direction"], axis=0)[0]), unit(tried), atol=1e-6)


@pytest.mark.parametrize("method", ELLIPTIC)
def test_the_direction_leads_to_the_lowest_point_of_the_ellipse(method):
    """That is what a metric means: the steepest way down, among steps that it holds equally long."""
    drawn = [thought.shapes for thought in think(method, max_iterations=15).thoughts if "ellipse" in thought.shapes]
    assert len(drawn) >= (6 if method in ("fiacco-mccormick", "greenstadt") else 14)
    for shapes in drawn:
        here, there = shapes["direction"]
        assert_array_equal(shapes["ellipse"][0], shapes["ellipse"][-1])
        lowest = ((shapes["ellipse"] - here) @ rosen_der(here)).min()
        assert lowest == pytest.approx((there - here) @ rosen_der(here), rel=3e-3)


def test_the_least_squares_ellipse_is_a_contour_of_linear_errors():
    matrix = np.array([[3.0, 1.0], [0.0, 0.5]])
    options = {"gradient": None, "residuals": lambda x: matrix @ x}
    shapes = think("levenberg-marquardt", function=lambda x: np.sum((matrix @ x) ** 2), **options).thoughts[2].shapes
    here, there = shapes["direction"]
    assert_allclose(
        np.linalg.norm((shapes["ellipse"] - here) @ matrix.T, axis=1), np.linalg.norm(matrix @ (there - here))
    )


@pytest.mark.parametrize("size", [2, 5])
@pytest.mark.parametrize("function", [rosen, lambda x: float(np.round(rosen(x)))], ids=["smooth", "terraced"])
def test_the_simplex_is_scipys_own(size, function):
    start = np.linspace(-1, 1, size)
    run = think("nelder-mead", start, function, scale=1.0, bounds=(-1.1, 2), epsilon=0.0, max_iterations=45)
    options = {"initial_simplex": np.vstack([start, start + 0.125 * np.eye(size)]), "adaptive": size > 2}
    options["initial_simplex"][-1, -1] -= 0.25  # its first steps go towards the farther bound
    options["initial_simplex"][1:-1] -= np.diag(0.25 * (start > 0.45))[:-1]
    for step in range(1, 46, 4):
        limits = {"maxiter": step + 1, "xatol": 0, "fatol": 0}
        own = optimize.minimize(
            function, start, method="Nelder-Mead", bounds=[(-1.1, 2)] * size, options=options | limits
        )
        assert_array_equal(run.thoughts[step].shapes["simplex"], own.final_simplex[0])


def test_the_simplexs_words_follow_its_area():
    run, met = think("nelder-mead", max_evaluations=150), set()
    areas = [abs(np.linalg.det(np.diff(t.shapes["simplex"], axis=0))) for t in run.thoughts[1:-1]]
    for thought, ratio in zip(run.thoughts[2:-1], np.divide(areas[1:], areas[:-1]), strict=True):
        word = {2: "expanded", 1: "was reflected", 0.5: "contracted", 0.25: "shrank"}[round(ratio, 3)]
        assert word in thought.sentence
        met.add(word)
    assert len(met) >= 3


def test_hooke_and_jeeves_say_when_they_halve_the_step():
    run, step = think("hooke-jeeves", scale=1.0), 0.125
    for before, thought in zip(run.path[:-2], run.thoughts[1:-1], strict=True):
        if "halved" in thought.sentence:
            assert_allclose(np.abs(thought.shapes["probes"] - before).sum(axis=1), [step] * 4)
            step /= 2
    assert step < 0.01


def test_rosenbrocks_first_axis_points_along_the_move():
    run = think("rosenbrock")
    for move, thought in zip(np.diff(run.path, axis=0)[:8], run.thoughts[1:9], strict=True):
        first, second = (thought.shapes["axes"][1::2] - thought.shapes["axes"][::2]) / SCALE
        assert_allclose([unit(first) @ unit(move / SCALE), unit(first) @ unit(second)], [1, 0], atol=1e-9)


def test_the_population_only_improves_and_its_winners_are_counted():
    run = think("differential-evolution", bounds=(-2, 2))
    for best, old, new in zip(run.history[2:-1], run.thoughts[1:-2], run.thoughts[2:-1], strict=True):
        before, after = (np.sort(rosen(thought.shapes["population"].T)) for thought in (old, new))
        assert (after <= before).all() and after[0] == best
        assert f" {np.isin(after, rosen(new.shapes['probes'].T)).sum()} of the 30 " in new.sentence


def test_a_long_run_keeps_its_sentences_and_some_shapes(monkeypatch):
    monkeypatch.setattr(thoughts, "MOST_NUMBERS", 4000)
    run = think("nelder-mead", np.zeros(6), scale=1.0, max_evaluations=900)
    sizes = [sum(points.size for points in thought.shapes.values()) for thought in run.thoughts]
    assert len(sizes) == len(run.path) > 400 and sum(sizes) <= 4000
    assert all(sizes[1:30]) and any(sizes[-40:])


def test_every_method_has_a_proper_name_and_a_family():
    assert tuple(optics.METHOD_INFO) == optics.METHODS
    assert len({info.title for info in optics.METHOD_INFO.values()}) == 14
    assert len({info.family for info in optics.METHOD_INFO.values()}) == 5
