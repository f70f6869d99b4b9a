import numpy as np
import pytest

import optics


def test_an_edge_of_known_shape():
    waves = np.linspace(400, 800, 4001)
    curve = 0.001 + 0.899 / (1 + np.exp(-(waves - 600) / 5))
    for kind, values, sign in (("long-pass", curve, 1), ("short-pass", curve[::-1], -1)):
        figures = optics.filter_figures(waves, values, kind)
        assert figures.edges_nm[0] == pytest.approx(600, abs=0.02)
        assert figures.steepness_per_nm[0] == pytest.approx(sign * 0.899 / 20, rel=1e-3)
        assert (figures.contrast, figures.mean) == pytest.approx((900, 0.4505))


def test_a_lorentzian_band():
    waves = np.linspace(500, 600, 2001)
    figures = optics.filter_figures(waves, 0.8 / (1 + ((waves - 540) / 3) ** 2), "band-pass", alpha=0.1)
    assert (figures.t_max, figures.t_max_nm, figures.half_width_nm) == pytest.approx((0.8, 540, 6))
    assert figures.edges_nm == pytest.approx((531, 549))


def test_a_flat_curve_has_no_edge():
    assert np.isnan(optics.filter_figures([400, 500, 600], [0.9] * 3).edges_nm[0])


def test_the_absorption_edge_passes_half():
    assert optics.absorption_edge([1000, 2500, 5000], 2500) == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize("light", "sp")
@pytest.mark.parametrize("layers", [6, 9, 201])
def test_a_mirror_meets_its_closed_forms(layers, light):
    figures = optics.mirror_figures(optics.quarter_wave_stack(2.3, 1.38, layers, 600, match_angle_deg=40), 40, light)
    assert figures.centre_nm == pytest.approx(600)
    assert figures.peak == pytest.approx(figures.peak_closed_form, abs=1e-12)
    assert 1 < figures.width_nm / figures.width_closed_form_nm < (1.01 if layers > 100 else 2.5)
