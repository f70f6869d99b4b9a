"""Thick layers anywhere, light from behind and uniaxial films, against tmm and against a 4 × 4 solution."""

import numpy as np
import pytest
import tmm
from scipy.linalg import expm

import optics
from optics import Layer, Stack
from optics.merit.readings.request import WITH_N_AND_K

WAVES = np.linspace(450, 800, 11)


def random_part(rng, plate=False):
    def some():
        layers = []
        for _ in range(rng.integers(0, 14)):
            n = rng.uniform(1.3, 2.5)
            if rng.random() < 0.25:
                layers.append(Layer(n + 1j * rng.choice([0, 2e-5]), rng.uniform(1e5, 2e6), coherent=False))
            else:
                layers.append(Layer(n + 1j * rng.choice([0, 0, 0.2]), rng.uniform(5, 200)))
        return layers

    return Stack(some(), 1.0, 1.52 + 1e-6j, 1e6, some(), 1.33) if plate else Stack(some(), 1.0, rng.uniform(1, 3))


@pytest.mark.parametrize("seed", range(12))
def test_thick_layers_anywhere_agree_with_tmm(seed):
    rng = np.random.default_rng(seed)
    stack, angle = random_part(rng, plate=seed % 2), rng.uniform(0, 85)
    flat, ours = stack.flattened(), optics.spectrum(stack, WAVES, angle)
    indices, sizes = [1, *flat.indices(500), flat.substrate.value], [np.inf, *flat.thicknesses_nm, np.inf]
    kinds = ["i", *("c" if layer.coherent else "i" for layer in flat.layers), "i"]
    for light in "sp":
        theirs = [tmm.inc_tmm(light, indices, sizes, kinds, np.radians(angle), wave) for wave in WAVES]
        for name in "RT":
            assert getattr(getattr(ours, light), name) == pytest.approx([row[name] for row in theirs], abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_light_from_behind_passes_as_much(seed):
    stack = random_part(np.random.default_rng(seed), plate=seed % 2)
    assert stack.reversed().reversed() == stack
    ahead, behind = (optics.spectrum(part, WAVES).T for part in (stack, stack.reversed()))
    assert ahead == pytest.approx(behind, rel=1e-6)


def test_what_has_no_meaning_is_refused():
    with pytest.raises(optics.InputError, match=r"from behind.*substrate_thickness_nm"):
        Stack(substrate=4 + 0.1j).reversed()
    with pytest.raises(optics.InputError, match="too thin to add powers"):
        optics.spectrum(Stack([Layer(1.5, 1, coherent=False)]), 550)
    with pytest.raises(optics.InputError, match="no r or t"):
        _ = optics.spectrum(Stack([Layer(1.5, 1e6, coherent=False)]), 550).r
    with pytest.raises(optics.InputError, match="uniaxial"):
        Stack(ambient=optics.uniaxial(1.5, 1.6))


def maxwell_p(layers, substrate, wave, angle):
    """R and T from the exponential of Maxwell's equations for (H_y, E_x), which takes no root."""
    along, matrix = np.sin(np.radians(angle)), np.eye(2)
    for ordinary, across, size in layers:
        matrix = matrix @ expm(-2j * np.pi * size / wave * np.array([[0, ordinary**2], [1 - (along / across) ** 2, 0]]))
    outer, inner = np.cos(np.radians(angle)), np.sqrt(substrate**2 - along**2) / substrate**2
    u, v = matrix @ [1, inner]
    return abs((outer * u - v) / (outer * u + v)) ** 2, abs(2 / (outer * u + v)) ** 2 * inner * outer


@pytest.mark.parametrize("seed", range(6))
def test_uniaxial_films_solve_maxwells_equations(seed):
    rng = np.random.default_rng(seed)
    choices = [1.5, 1.7, 2.2 + 0.1j, 0.1 + 2j, 0.6, 2j]  # with metals, so hyperbolic too
    layers = [(*map(complex, rng.choice(choices, 2)), rng.uniform(5, 120)) for _ in range(10)]
    ours = optics.spectrum(Stack([Layer(optics.uniaxial(o, e), d) for o, e, d in layers]), WAVES, 55)
    theirs = np.array([maxwell_p(layers, 1.52, wave, 55) for wave in WAVES])
    assert np.c_[ours.p.R, ours.p.T] == pytest.approx(theirs, abs=1e-10)
    assert pytest.approx(optics.spectrum(Stack([Layer(o, d) for o, _, d in layers]), WAVES, 55, "s").R) == ours.s.R


def differences(rating, coating, path_nm):
    """The slopes by each slot's thickness, n and k."""
    rows = []
    for kind in range(3):
        for slot in range(coating.order.size + 1):
            ends, step = [], path_nm / max(np.append(coating.thicknesses, 0)[slot], 1e4) if kind else 1e-3
            for sign in (1, -1):
                media, sizes = coating.media.copy(), np.append(coating.thicknesses, 0.0)
                if kind:
                    media[slot + 2 if slot < coating.order.size else 1, kind - 1] += sign * step
                else:
                    sizes[slot] += sign * step
                ends.append(rating.errors(coating._replace(media=media, thicknesses=sizes[:-1].copy())))
            rows.append((ends[0] - ends[1]) / (2 * step))
    return np.array(rows)


def assert_exact(merit, stack, rtol=2e-5, path_nm=0.02):
    coating = optics.model.layout.with_own_media(merit.rating.coating(stack))
    exact, rough = merit.rating.read(coating, WITH_N_AND_K).derivatives, differences(merit.rating, coating, path_nm)
    floor = 1e-6 * np.abs(merit.rating.errors(coating)).max()
    assert (np.abs(exact - rough).max(axis=1) <= rtol * np.abs(rough).max(axis=1) + floor).all()


def mixed_part():
    film = optics.uniaxial(optics.tabulated([300, 900], [1.9, 1.8], [0.02, 0.01]), 2.1 + 0.05j)
    front = [Layer(n + 0.01j, 40 + 9 * at) for at, n in enumerate([1.4, 2.3] * 5)]
    front += [Layer(film, 80), Layer(optics.uniaxial(1.5 + 1e-5j, 1.6 + 3e-5j), 4e5, False), Layer(2 + 0.3j, 30)]
    return Stack(front, 1.0, 1.52 + 2e-5j, 1e6, [Layer(film, 60), Layer(0.2 + 3j, 12)], 1.33 + 0.01j)


@pytest.mark.parametrize("light", ["s", "p", "unpolarized"])
def test_slopes_stay_exact_through_a_whole_part(light):
    targets = [optics.Target(name, WAVES, 0.1, 50, light, scale=0.5) for name in "RTA"]
    assert_exact(optics.Merit(targets), mixed_part())
