"""The characteristic matrix, against closed forms and against tmm."""

import numpy as np
import pytest

import optics
from tests.oracles import by_tmm


def film(index, thickness_nm, **media):
    return optics.Stack([optics.Layer(index, thickness_nm)], **media)


def test_quarter_waves_half_waves_and_no_layers():
    quarter, half = optics.characteristic_matrix(film(2.0, 75), [600, 300])
    np.testing.assert_allclose(quarter, [[0, -0.5j], [-2j, 0]], atol=1e-14)
    np.testing.assert_allclose(half, -np.eye(2), atol=1e-14)
    assert np.array_equal(optics.characteristic_matrix(optics.Stack([]), 500), np.eye(2))
    assert optics.characteristic_matrix(optics.Stack([]), [500]).shape == (1, 2, 2)
    mirror = optics.Stack.from_formula("(HL)^3", {"H": 2.3, "L": 1.38}, 550)
    expected = np.diag([(-1.38 / 2.3) ** 3, (-2.3 / 1.38) ** 3])
    np.testing.assert_allclose(optics.characteristic_matrix(mirror, 550, 0, "unpolarized"), expected, atol=1e-13)


@pytest.mark.parametrize("polarization", ["s", "p"])
def test_the_determinant_is_one_and_r_is_that_of_tmm(polarization):
    rng = np.random.default_rng(0)
    for _ in range(30):  # From inside glass, some of these layers carry evanescent waves.
        layers = [optics.Layer(complex(rng.uniform(1, 2.5), rng.choice([0, 0.2])), rng.uniform(0, 90)) for _ in "12345"]
        stack, angle = optics.Stack(layers, ambient=1.7, substrate=1.9), rng.uniform(0, 85)
        matrix = optics.characteristic_matrix(stack, 600, angle, polarization)
        assert np.linalg.det(matrix) == pytest.approx(1, abs=1e-10)
        indices = np.array([1.7, 1.9])
        cosines = np.sqrt(1 - (1.7 * np.sin(np.radians(angle)) / indices) ** 2)
        ambient, substrate = indices * cosines if polarization == "s" else indices / cosines
        b, c = matrix @ [1, substrate]
        r = (ambient * b - c) / (ambient * b + c)
        expected = by_tmm(stack, 600, angle, polarization)["r"]
        assert (r if polarization == "s" else -r) == pytest.approx(expected, abs=1e-12)


def test_a_layer_at_its_critical_angle_has_the_limit_of_the_formula():
    stack, kd = film(1.0, 100, ambient=2.0), 2 * np.pi * 100 / 500
    for angle in (30, np.nextafter(30, 0), np.nextafter(30, 90)):
        s, p = (optics.characteristic_matrix(stack, 500, angle, light) for light in "sp")
        np.testing.assert_allclose(s, [[1, -1j * kd], [0, 1]], atol=1e-12)
        np.testing.assert_allclose(p, [[1, 0], [-1j * kd, 1]], atol=1e-12)


def test_a_uniaxial_layer():
    stack, sine = film(optics.uniaxial(1.6, 1.9), 120), np.sin(np.radians(50))
    q_s, q_p = np.sqrt(1.6**2 - sine**2), 1.6 * np.sqrt(1 - (sine / 1.9) ** 2)
    for light, q, eta in (("s", q_s, q_s), ("p", q_p, 1.6**2 / q_p)):
        cos, sin = np.cos(2 * np.pi * q * 120 / 500), np.sin(2 * np.pi * q * 120 / 500)
        expected = [[cos, -1j * sin / eta], [-1j * eta * sin, cos]]
        np.testing.assert_allclose(optics.characteristic_matrix(stack, 500, 50, light), expected, atol=1e-13)


def test_the_substrate_plays_no_part():
    on_plate = film(2.0, 75, substrate="BK7", substrate_thickness_nm=1e6)
    assert np.array_equal(*(optics.characteristic_matrix(each, 2e4) for each in (on_plate, film(2.0, 75))))


@pytest.mark.parametrize(
    ("stack", "light", "words"),
    [
        (optics.Stack([optics.Layer(1.5, 1e6, coherent=False)]), "s", "too thick to interfere"),
        (film(2.0, 75), "unpolarized", "s and p light have different matrices"),
        (film(2.0, 75), "x", "polarization"),
        (film(1 + 7j, 1e5), "s", "No light crosses"),
    ],
)
def test_what_has_no_matrix_is_refused(stack, light, words):
    with pytest.raises(optics.InputError, match=words):
        optics.characteristic_matrix(stack, 500, 45, light)
