import subprocess
import sys

import mpmath
import numpy as np
import pytest
import tmm

import optics
from tests.oracles import by_tmm, random_stack

C = 299.792458


@pytest.mark.parametrize("light", "sp")
def test_field_and_absorption_against_tmm(light, rng):
    for _ in range(15):
        stack, angle = random_stack(rng, 5, True), rng.uniform(0, 80)
        theirs, tops = by_tmm(stack, 600, angle, light), np.r_[0, 0, np.cumsum(stack.thicknesses_nm)]
        for row in optics.field(stack, 600, angle, light)[::9].itertuples():
            at = tmm.position_resolved(row.layer, row.depth_nm - tops[row.layer], theirs)
            assert row.intensity == pytest.approx(sum(abs(at[part]) ** 2 for part in ("Ex", "Ey", "Ez")), abs=1e-9)
        ours = optics.layer_absorption(stack, [600], angle, light)[:, 0]
        np.testing.assert_allclose(ours, tmm.absorp_in_each_layer(theirs)[1:-1], atol=1e-10)


def test_the_field_dies_quietly_in_a_thick_metal():
    stack = optics.Stack([optics.Layer(0.1 + 4j, 1e6), optics.Layer(1.5, 100)])
    assert optics.field(stack, 600, 30, depths_nm=[5e5, 2e6])["intensity"].tolist() == [0, 0]
    assert optics.layer_absorption(stack, 600, 30).sum() == pytest.approx(optics.spectrum(stack, 600, 30).A[0])


def test_a_quarter_wave_turns_y_into_n_squared_over_y():
    locus = optics.admittance_locus(optics.quarter_wave_stack(2.3, 1.38, 1, 550), 550)
    assert locus["admittance"].iloc[[0, -1]].tolist() == pytest.approx([1.52, 2.3**2 / 1.52])


@pytest.mark.parametrize("tabled", [False, True])
def test_a_millimetre_of_silica_has_its_handbook_delay_and_gdd(tabled):
    silica, waves = optics.material("SiO2"), np.arange(400.0, 1200, 10)
    glass = optics.tabulated(waves, silica.index(waves).real) if tabled else silica
    row = optics.phase(optics.Stack([optics.Layer(glass, 1e6)], glass, glass), 800, of="t").iloc[0]
    assert row["group_delay_fs"] == pytest.approx(1e6 * 1.46714 / C, rel=1e-5)
    assert row["gdd_fs2"] == pytest.approx(36.16, abs=0.03)


@pytest.mark.parametrize("formula", ["(HL)^6 H", "(HL)^8 H 2L (HL)^16 H"])
def test_delay_and_gdd_against_mpmath(formula):
    stack, waves = optics.Stack.from_formula(formula, {"H": 2.3, "L": 1.45}, 800), [760, 799.98, 800.05, 870]
    indices = [1, *stack.indices(800).real, 1.52]

    def log_r(omega):
        r = 0
        for at, d in reversed(list(enumerate([*stack.thicknesses_nm, 0], 1))):
            rho = mpmath.mpf(indices[at - 1] - indices[at]) / (indices[at - 1] + indices[at])
            r *= mpmath.expj(2 * omega / C * indices[at] * d)
            r = (rho + r) / (1 + rho * r)
        return mpmath.log(r)

    with mpmath.workdps(40):
        exact = [[float(mpmath.diff(log_r, 2 * mpmath.pi * C / w, n).imag) for n in (1, 2)] for w in waves]
    np.testing.assert_allclose(optics.phase(stack, waves)[["group_delay_fs", "gdd_fs2"]], exact, rtol=1e-5)


def test_ellipsometry(rng):
    assert [optics.ellipsometry(optics.Stack(), 600, angle)["delta_deg"][0] for angle in (40, 70)] == [180, 0]
    gold = optics.ellipsometry(optics.Stack(substrate=0.18 + 3.43j), 633, 70).iloc[0]
    assert 100 < gold["delta_deg"] < 120 and 43 < gold["psi_deg"] < 45
    stack = random_stack(rng, 3, True, ambient=1.0)
    theirs = tmm.ellips(
        [1, *stack.indices(600), stack.substrate.value], [np.inf, *stack.thicknesses_nm, np.inf], 1.1, 600
    )
    ours = optics.ellipsometry(stack, 600, np.degrees(1.1)).iloc[0]
    assert (ours["psi_deg"], ours["delta_deg"]) == pytest.approx(
        (np.degrees(theirs["psi"]), 180 - np.degrees(theirs["Delta"]))
    )


def test_a_cone_is_the_mean_of_its_rays(rng):
    stack, waves = optics.quarter_wave_stack(2.3, 1.38, 7, 550), [450, 600, 660]
    x, y = np.meshgrid(*[np.sin(np.radians(20)) * np.linspace(-1, 1, 301)] * 2)
    lit = np.hypot(x, y) <= np.sin(np.radians(20))
    angles = np.degrees(np.arccos((x * np.sin(0.6) + np.sqrt(1 - x**2 - y**2) * np.cos(0.6))[lit]))
    cone = optics.cone_average(stack, waves, 20, np.degrees(0.6))
    np.testing.assert_allclose(cone["T"], optics.spectrum(stack, waves, angles).T.mean(axis=0), atol=3e-4)
    for light in "sp":
        np.testing.assert_allclose(
            optics.cone_average(stack, waves, 0, 40, light)["R"], optics.spectrum(stack, waves, 40, light).R
        )
        np.testing.assert_allclose(
            optics.cone_average(stack, waves, 25, 0, light), optics.cone_average(stack, waves, 25)
        )


def test_colours():
    clear = optics.color(optics.Stack(substrate=1.0), quantity="T").iloc[0]
    assert (clear["x"], clear["y"], clear["Y"], clear["L"]) == pytest.approx((0.3127, 0.3290, 100, 100), abs=1e-4)
    assert clear["hex"] == "#ffffff" and optics.color(optics.Stack(substrate=1.0))["hex"][0] == "#000000"
    assert optics.color(optics.Stack(substrate=1.5))["Y"][0] == pytest.approx(4)
    assert optics.color(optics.Stack(substrate="Au"))["b"][0] > 25


def test_colour_science_is_loaded_late_and_leaves_no_trace():
    program = """
import sys, numpy, optics
assert not {"colour", "panel", "bokeh", "holoviews", "matplotlib"} & set(sys.modules)
before = numpy.get_printoptions()
optics.color(optics.Stack())
assert numpy.get_printoptions() == before and "Mock" not in type(sys.modules.get("matplotlib")).__name__
"""
    subprocess.run([sys.executable, "-c", program], check=True)
