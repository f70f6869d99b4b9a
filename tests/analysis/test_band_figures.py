import math

import numpy as np
import pytest
import tmm
from scipy.optimize import brentq

import optics

PAIR = {"H": 2.1, "L": 1.45}


def passed(stack, wave, angle=0.0, light="s"):
    indices = [1, *stack.indices(wave), stack.substrate.index(wave)]
    return tmm.coh_tmm(light, indices, [np.inf, *stack.thicknesses_nm, np.inf], math.radians(angle), wave)["T"]


def test_one_order_of_an_etalon_has_airys_width():
    n, size = 10.0, 100.0
    found = optics.band_figures(optics.Stack([optics.Layer(n, size)], substrate=1.0), 1400, 3900)
    finesse = (n * n - 1) ** 2 / (4 * n * n)
    edges = [2 * math.pi * n * size / (math.pi + side * math.asin(finesse**-0.5)) for side in (1, -1)]
    assert found.kind == "band-pass" and found.edges_nm == pytest.approx(edges, abs=1e-3)
    assert (found.peak, found.ripple, found.deepest) == pytest.approx((1, 0, 1 / (1 + finesse)), abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "span", "angle", "light", "kind"),
    [
        ("((HL)^9 2H (LH)^9 L)^3", (1450, 1650), 0, "s", "band-pass"),
        ("((HL)^4 2H (LH)^4 L)^2", (1100, 2300), 20, "p", "band-pass"),
        ("(HL)^12 H", (1100, 2300), 0, "s", "notch"),
        ("(0.5H L 0.5H)^10", (1400, 2600), 45, "s", "long-pass"),
        ("(0.5L H 0.5L)^10", (900, 1600), 0, "s", "short-pass"),
    ],
)
def test_the_kind_is_told_and_the_figures_are_those_of_tmm(formula, span, angle, light, kind):
    stack = optics.Stack.from_formula(formula, PAIR, 1550, substrate=1.52)
    found = optics.band_figures(stack, *span, angle, light)
    assert found.kind == kind and not found.notes
    room = found.width_nm / 20 if kind == "band-pass" else 0.2
    for edge in found.edges_nm:
        exact = brentq(lambda x: passed(stack, x, angle, light) - found.peak / 2, edge - room, edge + room)
        assert edge == pytest.approx(exact, abs=room / 100)
    fine = [optics.spectrum(stack, np.linspace(*band, 20001), angle, light).T.max() for band in found.blocked_nm]
    assert found.leak == pytest.approx(max(fine), rel=1e-3) and found.deepest <= found.leak
    if kind == "band-pass":
        inside = optics.spectrum(stack, np.linspace(*found.edges_nm, 20001), angle, light).T
        tops = np.flatnonzero((inside[1:-1] > inside[:-2]) & (inside[1:-1] >= inside[2:])) + 1
        assert found.ripple == pytest.approx(np.ptp(inside[tops[0] : tops[-1] + 1]), abs=1e-3)


def test_a_curve_without_the_shape_has_no_figures():
    mirror = optics.Stack.from_formula("(HL)^12 H", PAIR, 1550)
    for found in (optics.band_figures(optics.Stack(), 400, 700), optics.band_figures(mirror, 1500, 1900, kind="notch")):
        assert found.kind == "" and math.isnan(found.width_nm) and "T has no" in found.notes[0]


def test_stated_bands_give_the_ripple_and_the_leak_whatever_the_range():
    stack = optics.Stack.from_formula("(0.5H L 0.5H)^10", PAIR, 1550)
    passed, blocked = (optics.spectrum(stack, np.linspace(*band, 20001)).T for band in ((1900, 2400), (1450, 1650)))
    for span in ((1450, 2400), (900, 4000)):
        found = optics.band_figures(stack, *span, passed_nm=[(1900, 2400)], blocked_nm=[(1450, 1650)])
        assert (found.kind, found.ripple, found.leak) == (
            "long-pass",
            pytest.approx(np.ptp(passed), rel=1e-4),
            pytest.approx(blocked.max()),
        )
    with pytest.raises(optics.InputError, match="first and last"):
        optics.band_figures(stack, 900, 4000, blocked_nm=(1450, 1650))


def test_figures_that_may_miss_a_peak_are_refused():
    with pytest.raises(optics.InputError, match="narrower range"):
        optics.band_figures(optics.Stack([optics.Layer(4.0, 1e6)]), 400, 800, most_points=2000)


def test_an_edge_filters_leak_is_read_from_five_percent_beyond_its_edge():
    stack = optics.Stack.from_formula("(0.5H L 0.5H)^10", PAIR, 500)
    found = optics.band_figures(stack, 480, 800, kind="long-pass")
    end = 0.95 * found.edges_nm[0]
    indices = [1, *(layer.material.index(end) for layer in stack.layers), stack.substrate.index(end)]
    thicknesses = [np.inf, *stack.thicknesses_nm, np.inf]
    assert found.blocked_nm == (pytest.approx((480, end)),)
    assert found.leak == pytest.approx(tmm.coh_tmm("s", indices, thicknesses, 0, end)["T"], rel=1e-9)
