"""Targets on phases, means and colours."""

import math

import mpmath
import numpy as np
import pytest

import optics
from optics import ColorTarget, Layer, MeanTarget, Merit, Stack, Target
from tests.engine.test_parts import WAVES, assert_exact, mixed_part

LIGHT = 299.792458
GLASS = optics.sellmeier([0.6961663, 0.4079426, 0.8974794], np.array([0.0684043, 0.1162414, 9.896161]) ** 2)


def read(quantity, stack, waves, *light, **options):
    return Merit(Target(quantity, waves, 0.0, *light, **options)).errors(stack)


@pytest.mark.parametrize("of", ["r", "t"])
@pytest.mark.parametrize("quantity", ["phase", "GD", "GDD", "retardance", "psi", "delta"])
def test_derivatives_are_exact(quantity, of):
    stack = mixed_part()
    thinner = [Layer(x.material, min(x.thickness_nm, 2e4), x.coherent) for x in stack.layers]
    merit = Merit(Target(quantity, WAVES, 10.0, 50, "p", of=of, whole=True))
    assert_exact(merit, stack.replace(layers=thinner, substrate_thickness_nm=2e4), 2e-4, 0.1)


def test_stating_a_limit_does_not_change_a_merit():
    stack = Stack.from_formula("(HL)^3", {"H": 2.3, "L": 1.46}, 600)
    targets = [Target.band("R", 500, 700, 0.7, kind=kind) for kind in ("equal", "at least", "at most")]
    targets += [Target("GD", WAVES, 3, scale=2), MeanTarget("T", WAVES, 0.5), ColorTarget((50, 10, None), step_nm=10)]
    for target in targets:
        value, gradient = Merit(target).value_and_gradient(stack)
        stated = Merit(target.replace(tolerance=0.003)).value_and_gradient(stack)
        assert value > 0 and stated[0] == value and np.array_equal(stated[1], gradient)
        assert Merit(target.replace(scale=4 * target.scale)).value(stack) == pytest.approx(value / 4)


def test_the_slopes_of_a_mean_and_a_colour_are_exact():
    targets = [MeanTarget("T", WAVES, 0.5, (0, 30), weighting="solar"), ColorTarget((50, 10, None), step_nm=10)]
    assert_exact(Merit(targets), mixed_part().replace(layers=[Layer(2.3 + 0.01j, 90)], back_layers=[]))


@pytest.mark.parametrize("power", [1, 2, 8, math.inf])
def test_unlike_targets_share_a_merit(power):
    stack = Stack.from_formula("(HL)^6 1.1H", {"H": "Nb2O5", "L": GLASS}, 800)
    waves = np.linspace(760, 840, 9)
    targets = [
        Target("GDD", waves, -50, weight=np.linspace(0, 2, 9), scale=20),
        Target("R", waves, 0.999, kind="at least", scale=0.002),
        MeanTarget("T", waves, 0.0, weight=3, scale=0.01),
    ]
    merit, parts = (
        Merit(targets, power),
        [Merit(t.replace(scale=1)).errors(stack) / t.scale for t in targets],
    )
    assert merit.errors(stack) == pytest.approx(np.concatenate(parts))
    value, gradient = merit.value_and_gradient(stack)
    sizes, weights = np.abs(np.concatenate(parts)), merit.weights
    worst = (sizes * weights).max() / 3
    assert value == pytest.approx(
        worst if power == math.inf else np.average(sizes**power, weights=weights) ** (1 / power)
    )
    step = 1e-5 * np.random.default_rng(0).normal(size=13)
    up, down = (merit.value(stack.with_thicknesses(stack.thicknesses_nm + sign * step)) for sign in (1, -1))
    assert (up - down) / 2 == pytest.approx(gradient @ step, rel=1e-5)


def test_delays_are_exact_on_a_resonance_a_millionth_wide():
    stack = Stack.from_formula("(HL)^14 2H (LH)^14", {"H": 2.3, "L": 1.45}, 1550)

    def log_t(omega):
        u, v = mpmath.mpc(1), mpmath.mpc(1.52)
        for layer in stack.layers[::-1]:
            n = layer.material.value.real
            turn = omega * n * layer.thickness_nm / LIGHT
            c, s = mpmath.cos(turn), mpmath.sin(turn)
            u, v = c * u - 1j * s * v / n, c * v - 1j * s * n * u
        return mpmath.log(-2j / (u + v))

    for wave in (1550.0003, 1549.999):
        with mpmath.workdps(40):
            wanted = [float(mpmath.diff(log_t, 2 * mpmath.pi * LIGHT / wave, order).imag) for order in (1, 2)]
        assert [read(name, stack, wave, of="t")[0] for name in ("GD", "GDD")] == pytest.approx(wanted, rel=1e-6)


def test_one_pass_through_10_mm_of_silica():
    plate = Stack(substrate=GLASS, substrate_thickness_nm=1e7)
    assert read("GDD", plate, 800, of="t") == pytest.approx(0, abs=1e-6)
    assert read("GDD", plate, 800, of="t", whole=True) == pytest.approx(361.6, abs=0.05)
    assert read("GDD", plate.flattened(), 800, of="t") == pytest.approx(361.6, abs=0.05)


def test_angles_follow_the_amplitudes_and_wrap():
    stack = Stack([Layer(2.1, 130), Layer(1.4, 90)], substrate=3.9 + 0.4j)
    both = optics.spectrum(stack, WAVES, 65)
    assert read("phase", stack, WAVES, 65, "p", of="t") == pytest.approx(np.angle(both.p.t, deg=True))
    assert read("retardance", stack, WAVES, 65) == pytest.approx(np.angle(both.p.r / both.s.r, deg=True))
    table = optics.ellipsometry(stack, WAVES, 65)
    assert read("psi", stack, WAVES, 65) == pytest.approx(table.psi_deg)
    assert Merit(Target("delta", WAVES, table.delta_deg + 722, 65)).errors(stack) == pytest.approx(-2)


def test_a_mean_and_a_colour_agree_with_color():
    stack = Stack([Layer(2.3, 140), Layer(1.4, 300)])
    seen = optics.color(stack, 20, "T").iloc[0]
    mean = MeanTarget("T", optics.grid(380, 780, 5), 0.0, 20, weighting="photopic")
    assert Merit(mean).value(stack) == pytest.approx(seen.Y / 100, abs=2e-4)
    colour = ColorTarget((seen.L - 3, seen.a, seen.b + 4), "T", 20)
    assert Merit(colour).value(stack) == pytest.approx(5, abs=1e-6)
    table = optics.verify(stack, Merit([mean.replace(value=0.5, kind="at least"), colour]))
    assert list(table.worst) == pytest.approx([seen.Y / 100, 5], abs=2e-5)
    assert list(table.met) == [True, False]


def test_a_mean_says_what_its_wavelengths_leave_out():
    stack = Stack.from_formula("(HL)^3 40H (LH)^3", {"H": 2.3, "L": 1.45}, 550)
    coarse = MeanTarget("T", optics.grid(500, 600, 25), 0.0, weighting="solar")
    table = optics.verify(stack, coarse)
    assert table.hidden[0]
    # ASTM G173 has about 151 of its 1000 W/m² between 500 and 600 nm.
    assert table.attrs["notes"][0] == (
        "The solar mean of T is over 500–600 nm alone: 85 % of its weighting lies outside, and is left out."
    )


def test_a_mean_over_laser_lines_is_their_sum():
    stack, lines = Stack([Layer(2.3, 140)]), [1064, 532, 633]
    mean, wanted = MeanTarget("T", lines, 0.0, weighting=[1, 2, 5]), optics.spectrum(stack, lines).T @ [1, 2, 5] / 8
    assert [Merit(mean).value(stack), optics.verify(stack, mean).worst[0]] == pytest.approx([wanted] * 2)


def test_a_phase_of_no_light_is_not_met():
    with pytest.warns(optics.AccuracyWarning, match="Nothing is reflected"):
        assert not optics.verify(Stack(substrate=1.0), Target("phase", 550, 0.0)).met[0]


def test_verify_finds_a_spike_of_gdd_between_the_points():
    stack = Stack.from_formula("(HL)^3 2H (LH)^12", {"H": 2.3, "L": 1.45}, 1005)
    row = optics.verify(stack, Target.band("GDD", 950, 1050, 0.0, 25, tolerance=10)).iloc[0]
    dense = read("GDD", stack, np.linspace(950, 1050, 100_001))
    assert abs(row.worst) == pytest.approx(np.abs(dense).max(), rel=1e-4)
    assert row.hidden and not row.met


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Target("GDD", 800, 0, 45), "each their own"),
        (lambda: Target("GD", 800, 0, unit="dB"), "no other unit"),
        (lambda: Target("psi", 800, 120, 70), "between 0 and 90"),
        (lambda: Target("R", 800, 0, tolerance=0), "above 0"),
        (lambda: Target("R", 800, 0, layer=1), "whole part"),
        (lambda: MeanTarget("T", [900, 1000], 0.5, weighting="photopic"), "no mean"),
        (lambda: MeanTarget("T", [500, 600], 0.5, weighting=[1, 2, 3]), "3 values for 2"),
        (lambda: ColorTarget((50, 0)), "L\\*, a\\* and b\\*"),
    ],
)
def test_bad_targets_name_their_cause(make, cause):
    with pytest.raises(optics.InputError, match=cause):
        make()
