import sys

import numpy as np
import pytest

import optics
from optics import AccuracyWarning, InputError, Layer, Stack
from optics.analysis import cone


def cavity(pairs):
    return Stack.from_formula(f"(HL)^{pairs} 2H (LH)^{pairs}", {"H": 2.3, "L": 1.45}, 600)


@pytest.mark.parametrize(("pairs", "half"), [(7, 14.5), (11, 30)])
def test_a_narrow_filter_in_a_cone(pairs, half):
    waves = [595.5, 598, 599.9]
    angles = np.degrees(np.arcsin(np.sin(np.radians(half)) * np.sqrt((np.arange(200_000) + 0.5) / 200_000)))
    expected = optics.spectrum(cavity(pairs), waves, angles).T.mean(axis=0)
    np.testing.assert_allclose(optics.cone_average(cavity(pairs), waves, half)["T"], expected, rtol=1e-5)


@pytest.mark.parametrize(("half", "tilt"), [(10, 30), (20, 8), (15, 15)])
def test_a_tilted_cone_of_s_light_against_rays_traced_through_the_pupil(half, tilt):
    stack, waves = cavity(3), [570, 590, 599]
    nodes, weights = np.polynomial.legendre.leggauss(120)
    sine, turn = np.meshgrid(np.sin(np.radians(half)) * np.sqrt((nodes + 1) / 2), np.pi * (np.arange(200) + 0.5) / 200)
    sine, cos, sin, weights = sine.ravel(), np.cos(turn).ravel(), np.sin(turn).ravel(), np.tile(weights, 200) / 400
    cosine, normal = np.sqrt(1 - sine**2), [np.sin(np.radians(tilt)), 0, np.cos(np.radians(tilt))]
    rays = np.c_[sine * cos, sine * sin, cosine]
    fields, own = np.c_[(cosine - 1) * cos * sin, cosine * sin**2 + cos**2, -sine * sin], np.cross(rays, normal)
    kept = (fields * own).sum(axis=1) ** 2 / (own**2).sum(axis=1)
    both = optics.spectrum(stack, waves, np.degrees(np.arccos(rays @ normal)))
    expected = (weights * kept) @ both.s.T + (weights * (1 - kept)) @ both.p.T
    np.testing.assert_allclose(optics.cone_average(stack, waves, half, tilt, "s")["T"], expected, atol=1e-6)


def test_a_cone_that_cannot_converge_is_refused(monkeypatch):
    monkeypatch.setattr(cone, "_MOST_PANELS", 20)
    with pytest.raises(InputError, match="coherent=False"):
        optics.cone_average(Stack([Layer(1.5, 1e8)], substrate=1), 500, 30)


def test_a_colour_that_cannot_converge_is_refused(monkeypatch):
    monkeypatch.setattr(sys.modules[optics.color.__module__], "_MAX_HALVINGS", 2)
    with pytest.raises(InputError, match="coherent=False"):
        optics.color(Stack([Layer(1.5, 1e6)], 1, 1))


@pytest.mark.parametrize(
    ("ambient", "substrate", "nm", "angle"),
    [(1, "Ag", 1, 0), (1, "Ag", 50, 0), (1, 1.52, 1, 0), (1, 1.5, 1000, 0), (1.8, 1.3, 400, 60)],
)
def test_a_thin_plate_is_refused_but_can_be_stored(ambient, substrate, nm, angle):
    design = optics.Design(Stack([], ambient, substrate, nm))
    assert optics.Design.from_dict(design.to_dict()) == design
    with pytest.raises(InputError, match="too thin"):
        optics.spectrum(design.stack, 550, angle)
    with pytest.raises(InputError, match="too thin"):
        optics.cone_average(design.stack, 550, 5, angle)


def test_plates_that_are_opaque_or_nearly_too_thin():
    assert pytest.approx(optics.spectrum(Stack([], 1, "Ag"), 550).R) == optics.spectrum(Stack([], 1, "Ag", 1000), 550).R
    film = Stack([Layer(1.5, 1000, coherent=False)], 1, 1)
    with pytest.warns(AccuracyWarning, match="fringes") as caught:
        mean = optics.spectrum(film, 550).T[0]
    assert film.range_notes(550) == [str(caught[0].message)]
    sizes = 1000 + 550 / 3 * np.arange(16) / 16  # through one fringe
    assert mean == pytest.approx(np.mean([optics.spectrum(Stack([Layer(1.5, d)], 1, 1), 550).T for d in sizes]))


@pytest.mark.filterwarnings("ignore::optics.AccuracyWarning")
def test_no_plate_that_is_accepted_makes_light(rng):
    accepted = 0
    for _ in range(400):
        index = 10 ** rng.uniform(-1, 0.6) + 1j * 10 ** rng.uniform(-3, 0.7)
        stack = Stack([Layer(2.3, rng.uniform(0, 200))], rng.uniform(1, 2), index, 10 ** rng.uniform(1, 3.5))
        stack = stack.flattened()  # a thick layer may be thinner than a plate
        try:
            both = optics.spectrum(stack, 550, rng.uniform(0, 89))
        except InputError:
            continue
        accepted += 1
        assert max(both.s.R + both.s.T, both.p.R + both.p.T) <= 1 + 1e-9
    assert accepted > 100


def test_fringes_between_the_wavelengths_warn():
    slab, coarse = Stack([Layer(1.5, 1e6)], substrate=1), np.arange(500.0, 600)
    with pytest.warns(AccuracyWarning, match="0.083 nm apart"):  # λ²/2nd
        optics.spectrum(slab, coarse)
    assert not slab.fringe_note(np.linspace(500, 501, 200)) and not slab.fringe_note(500)
    assert not Stack([Layer(1.5 + 0.1j, 1e6)]).fringe_note(coarse)
    assert not slab.replace(substrate=1.5).fringe_note(coarse)
    for inside in (optics.field, optics.admittance_locus):
        with pytest.warns(AccuracyWarning, match="too thick"):
            inside(slab.with_thicknesses([1e7]), 500)


def test_the_colour_of_a_thick_layer_is_that_of_a_plate():
    layer, plate = (optics.color(stack) for stack in (Stack([Layer(1.5, 1e6)], 1, 1), Stack([], 1, 1.5, 1e6)))
    np.testing.assert_allclose(layer[[*"XYZ"]], plate[[*"XYZ"]], rtol=1e-4)


def test_a_narrow_line_has_its_colour_wherever_it_falls():
    on, off = (cavity(9).with_thicknesses(cavity(9).thicknesses_nm * (1 + shift / 600)) for shift in (0, 0.37))
    assert optics.color(on, quantity="T")["X"][0] == pytest.approx(optics.color(off, quantity="T")["X"][0], abs=0.2)


def test_a_mirror_needs_data_only_at_the_wavelengths_that_its_figures_use():
    high = optics.tabulated([1200, 2000], [2.3, 2.2])
    stack = optics.quarter_wave_stack(high, 1.45, 15, 1550)
    figures, waves = optics.mirror_figures(stack), np.linspace(1200, 2000, 80_001)
    curve = optics.spectrum(stack, waves).R
    assert (figures.centre_nm, figures.peak) == pytest.approx((1550, curve.max()), rel=1e-9)
    assert figures.width_nm == pytest.approx(0.01 * (curve > curve.max() / 2).sum(), abs=0.02)
    with pytest.raises(optics.InputError, match="has no data"):
        optics.mirror_figures(optics.quarter_wave_stack(high, 1.45, 15, 1250))


@pytest.mark.parametrize("kind", ["long-pass", "short-pass", "band-pass"])
def test_rounding_has_no_edge(kind):
    waves = np.linspace(400, 900, 501)
    figures = optics.filter_figures(waves, optics.spectrum(cavity(3), waves, 90).T, kind)
    assert np.isnan([*figures.edges_nm, figures.contrast, figures.half_width_nm]).all() and "No light" in figures.note


def test_a_band_between_the_points_is_refused():
    waves = np.arange(560.0, 640)
    with pytest.raises(InputError, match="not resolved"):
        optics.filter_figures(waves, optics.spectrum(cavity(7), waves).T, "band-pass")
