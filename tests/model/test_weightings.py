"""Weightings against published totals, closed forms and colour-science."""

import numpy as np
import pytest
from scipy.integrate import quad

import optics
from optics.model import weightings as w

FILM = optics.Stack([optics.Layer(2.3, 180), optics.Layer(1.38, 90)])


def test_the_sun_has_its_published_power_on_any_grid():
    for count in (2, 9, 300):
        waves = np.geomspace(280, 4000, count)
        assert np.trapezoid(w.weighting("solar", waves), waves) == pytest.approx(1000.37, abs=0.01)
    assert w.quadrature("solar", [300, 2500]).outside == pytest.approx(0.0078, abs=2e-4)
    assert w.weighting("solar", 658) == pytest.approx(1.3855)


@pytest.mark.parametrize("source", ["solar", "photopic", 300, 5800.0])
def test_shares_integrate_a_broken_line_in_any_order(source):
    random = np.random.default_rng(0)
    waves = np.r_[400, np.sort(random.uniform(400, 3000, 25)), 3000]
    values, fine = random.random(waves.size), np.arange(400, 3000.01, 0.125)
    weights = w.weighting(source, fine)
    mean = np.trapezoid(weights * np.interp(fine, waves, values), fine) / np.trapezoid(weights, fine)
    order = np.r_[random.permutation(waves.size), 3, 3]
    assert w.quadrature(source, waves[order]).shares @ values[order] == pytest.approx(mean, abs=5e-5)


def test_a_black_body_has_a_quarter_of_its_power_below_its_peak():
    assert w.quadrature(1000, [100, 2897.772]).outside == pytest.approx(1 - 0.250055, abs=1e-6)

    def planck(um, power):
        return um ** (power - 5) / np.expm1(14387.76877 / (um * 283))

    centre = 1000 * quad(planck, 5, 50, (1,))[0] / quad(planck, 5, 50, (0,))[0]
    waves = np.array([5e3, 9e3, 5e4])
    assert w.quadrature(283, waves).shares @ waves == pytest.approx(centre, rel=1e-6)


def test_own_weights_are_summed_by_trapezoids():
    shares, outside = w.quadrature([1, 0, 2], [700, 500, 400])
    assert shares == pytest.approx([0.5, 0, 0.5]) and outside == pytest.approx(0)
    assert w.weighting([1, 0, 2], [700, 500, 400]) == pytest.approx([1, 0, 2])
    assert w.quadrature(([400, 800], [1, 1]), [300, 500]).outside == pytest.approx(0.75)
    assert w.quadrature("photopic", 550).shares == [1]


@pytest.mark.parametrize("source", ["sun", -3, True, [1, 2], [1, -1, 1], [0, 0, 0], "photopic", None, np.nan])
def test_a_weighting_that_gives_no_mean_is_refused(source):
    with pytest.raises(optics.InputError):
        w.quadrature(source, [900, 1000, 1100])


@pytest.mark.parametrize(("observer", "white"), [(2, [95.04, 100, 108.88]), (10, [94.81, 100, 107.32])])
def test_weights_give_the_published_white_and_the_colour(observer, white):
    for waves in ([550], [700, 400, 400, 520], np.arange(300, 900, 0.3)):
        assert 100 * w.tristimulus_weights(waves, "D65", observer).sum(axis=0) == pytest.approx(white, abs=0.02)
    seen = optics.color(FILM, observer=observer).iloc[0]
    errors = []
    for step in (1, 5, 10):
        waves = np.arange(380, 781, step)
        weights = w.tristimulus_weights(waves, "D65", observer)
        found, _ = w.lab(optics.spectrum(FILM, waves).R @ weights, weights.sum(axis=0))
        errors.append(np.abs(found - [seen.L, seen.a, seen.b]).max())
    assert errors[0] < 1e-9 and errors[2] / errors[1] == pytest.approx(4, rel=0.1)  # as chords of a curve err


def test_the_ten_degree_observer_agrees_with_colour_science():
    colour, waves = w.colour_science(), w.VISIBLE_NM
    eye = colour.MSDS_CMFS["CIE 1964 10 Degree Standard Observer"][waves]
    lamp = colour.colorimetry.sd_CIE_standard_illuminant_A(colour.SpectralShape(380, 780, 1)).values
    xyz = 100 * (optics.spectrum(FILM, waves).R * lamp) @ eye / (lamp @ eye[:, 1])
    seen = optics.color(FILM, illuminant="A", observer="10°")
    assert seen[["X", "Y", "Z"]].to_numpy()[0] == pytest.approx(xyz, rel=2e-4)
    assert seen.hex[0] == optics.color(FILM, illuminant="A").hex[0]


def test_an_observer_is_read_as_users_write_it():
    tens = (10, 10.0, np.int64(10), "10", "10°", "10 deg", 1964, "CIE 1964", "CIE 1964 10 Degree Standard Observer")
    assert {w.observer_degrees(form) for form in tens} == {10}
    assert {w.observer_degrees(form) for form in (2, "2°", "cie1931", "2-degree")} == {2}
    for form in (5, "", None, True, "CIE 1931 10°", [10]):
        with pytest.raises(optics.InputError, match="observer"):
            w.observer_degrees(form)


def test_lab_and_its_jacobian_on_both_sides_of_the_knee():
    colour, white = w.colour_science(), np.array([0.95, 1, 1.09])
    xyz = 10 ** np.random.default_rng(1).uniform(-4, 0, (50, 3))
    values, jacobian = w.lab(xyz, white)
    assert values == pytest.approx(colour.XYZ_to_Lab(xyz, colour.XYZ_to_xy(white)), abs=1e-10)
    for j, step in enumerate(1e-7 * np.eye(3)):
        slope = (w.lab(xyz + step, white)[0] - w.lab(xyz - step, white)[0]) / 2e-7
        assert jacobian[..., j] == pytest.approx(slope, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("scale", ["1", "100"])
def test_colours_do_not_follow_the_state_of_colour_science(scale, monkeypatch):
    colour, stack = w.colour_science(), optics.quarter_wave_stack(2.3, 1.38, 5, 520)
    before, target = optics.color(stack, [0, 50], illuminant="A"), optics.ColorTarget((50, 0, 0))
    xyz, white = before[[*"XYZ"]].to_numpy() / 100, colour.XYZ_to_xy(w.visible_weights("A").sum(axis=0))
    screen = np.round(255 * colour.XYZ_to_sRGB(xyz, white).clip(0, 1)).astype(int)
    assert before["hex"].tolist() == ["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in screen]
    assert before[[*"Lab"]].to_numpy() == pytest.approx(colour.XYZ_to_Lab(xyz, white))
    merit = optics.Merit(target).value(stack)
    monkeypatch.setitem(colour.SDS_ILLUMINANTS, "A", colour.SDS_ILLUMINANTS["FL2"])
    w._visible_weights.cache_clear()
    with colour.domain_range_scale(scale):
        assert optics.color(stack, [0, 50], illuminant="A").equals(before)
        assert optics.Merit(target.replace()).value(stack) == merit
        assert colour.get_domain_range_scale() == scale
