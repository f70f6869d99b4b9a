"""The least total thickness at a given merit, against a closed form, a grid and tmm."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tmm

import optics
from optics.examples import sultanov

ONE_THREAD = ThreadPoolExecutor(1)
FILM, NO_REFLECTION = (
    optics.Stack([optics.Layer(1.38, 700)], substrate=1.52),
    optics.Merit(optics.Target("R", 550, 0.0)),
)
FOUR = optics.quarter_wave_stack(1.38, 2.3, 4, 550)


def total(result):
    return result.stack.thicknesses_nm.sum()


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("allowed", [0.013, 0.02, 0.035])
def test_one_layer_has_the_thickness_of_airys_formula(allowed, summed):
    a, b = (1 - 1.38) / (1 + 1.38), (1.38 - 1.52) / (1.38 + 1.52)
    cosine = (allowed * (1 + (a * b) ** 2) - a**2 - b**2) / (2 * a * b * (1 - allowed))
    merit, delta = optics.Merit(NO_REFLECTION.targets, summed=summed), allowed**2 if summed else allowed
    result = optics.thinnest(FILM, merit, delta, starts=16)
    assert total(result) == pytest.approx(np.arccos(cosine) * 550 / (4 * np.pi * 1.38), abs=1e-3)
    assert merit.value(result.stack) <= delta


def test_the_selective_mirror_is_as_thin_as_plain_sqp_makes_it():
    result = optics.thinnest(*sultanov.selective_mirror(), 0.2, executor=ONE_THREAD)
    waves, indices = np.arange(1200, 2001, 5), [1.48, 2.3] * 8 + [1.48]
    thicknesses = [np.inf, *result.stack.thicknesses_nm, np.inf]
    reflected = np.array([tmm.coh_tmm("s", indices, thicknesses, 0, wave)["R"] for wave in waves])
    assert np.sqrt(np.mean((reflected - ((waves >= 1450) & (waves <= 1650))) ** 2)) <= 0.2
    assert total(result) <= 2622
    assert result.stack.thicknesses_nm.min() >= 20


def test_a_delta_that_a_search_reaches_is_not_refused():
    stack, merit = sultanov.selective_mirror()
    delta = 1.001 * optics.search(stack, merit, (20, 1200), starts=640, executor=ONE_THREAD).value
    assert optics.thinnest(stack, merit, delta, starts=32, executor=ONE_THREAD).value <= delta


def test_no_point_of_a_grid_is_thinner_and_locked_layers_stay():
    result = optics.thinnest(FOUR, NO_REFLECTION, 0.1, (5, 300), free=[0, 1], starts=32)
    assert (result.stack.thicknesses_nm[2:] == FOUR.thicknesses_nm[2:]).all()
    points = np.stack(np.meshgrid(*[np.linspace(5, 300, 100)] * 2), axis=-1).reshape(-1, 2)
    values = optics.Problem(FOUR, NO_REFLECTION, (5, 300), [0, 1]).values(points)
    assert result.stack.thicknesses_nm[:2].sum() <= points[values <= 0.1].sum(axis=1).min()
    assert result.value <= 0.1
    assert values.min() > 0.08
    with pytest.raises(optics.NoResultError, match=r"lowest is 0\.085"):
        optics.thinnest(FOUR, NO_REFLECTION, 0.08, (5, 300), free=[0, 1], starts=8)


def test_a_limit_holds_between_the_points_of_its_band():
    merit = optics.Merit(optics.Target.band("R", 450, 650, 0.01, kind="at most"))
    result = optics.thinnest(FOUR, merit, 0, (5, 300), starts=8)
    assert merit.value(result.stack) == 0
    assert optics.spectrum(result.stack, np.linspace(450, 650, 2001)).R.max() == pytest.approx(0.01, rel=0.01)


def test_linked_layers_keep_their_ratio_on_any_executor():
    with ThreadPoolExecutor(3) as three:
        one, other = (
            optics.thinnest(FOUR, NO_REFLECTION, 0.01, linked=[[0, 2]], starts=20, seed=3, executor=executor)
            for executor in (ONE_THREAD, three)
        )
    assert (one.stack.thicknesses_nm == other.stack.thicknesses_nm).all()
    assert one.stack.thicknesses_nm[0] == pytest.approx(one.stack.thicknesses_nm[2])


def test_a_delta_that_is_too_low_is_refused_and_a_high_one_needs_no_search():
    with pytest.raises(optics.NoResultError, match=r"at most 0\.01\. The lowest is 0\.012601"):
        optics.thinnest(FILM, NO_REFLECTION, 0.01, starts=8)
    with pytest.raises(optics.InputError, match="delta"):
        optics.thinnest(FILM, NO_REFLECTION, -1)
    result = optics.thinnest(FILM, NO_REFLECTION, 0.5)
    assert (total(result), result.iterations, result.status) == (20, 0, "completed")


def test_a_stopped_run_reaches_delta_or_is_refused():
    cancel = threading.Event()
    result = optics.thinnest(FILM, NO_REFLECTION, 0.02, cancel=cancel, progress=lambda report: cancel.set())
    assert result.status == "cancelled"
    assert NO_REFLECTION.value(result.stack) <= 0.02
    with pytest.raises(optics.NoResultError, match="stopped before"):
        optics.thinnest(FILM, NO_REFLECTION, 0.001, cancel=cancel)
    assert optics.thinnest(FILM, NO_REFLECTION, 0.02, seconds=0.2, executor=ONE_THREAD).status == "time limit"
