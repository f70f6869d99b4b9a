import numpy as np
import pytest

import optics
from optics.examples import sultanov
from tests.oracles import random_stack

WAVES = np.linspace(400, 900, 21)


@pytest.mark.parametrize("light", "sp")
def test_recurrence_admittance_and_chebyshev_agree_with_the_engine(light, rng):
    for _ in range(15):
        stack, angle = random_stack(rng, absorbing=rng.random() < 0.5), rng.uniform(0, 85)
        r = optics.spectrum(stack, WAVES, angle, light).r
        np.testing.assert_allclose(optics.reflection_recurrence(stack, WAVES, angle, light)[-1], r, atol=1e-11)
        assert optics.admittance_locus(stack, WAVES[3], angle, light)["r"].iloc[-1] == pytest.approx(r[3], abs=1e-10)
        for repeats in (0, 1, 2, 60):
            expected = optics.spectrum(stack.replace(layers=stack.layers * repeats), WAVES, angle, light).r
            np.testing.assert_allclose(
                optics.periodic_reflection(stack, repeats, WAVES, angle, light), expected, atol=1e-9
            )


def test_the_closed_form_holds_where_a_period_is_whole_waves():
    period, waves = optics.quarter_wave_stack(2.3, 1.38, 2, 600), [150, 300, 600]
    expected = optics.spectrum(optics.quarter_wave_stack(2.3, 1.38, 4000, 600), waves).r
    np.testing.assert_allclose(optics.periodic_reflection(period, 2000, waves), expected, atol=1e-9)


def test_no_stack_passes_the_bounds_and_quarter_waves_meet_them(rng):
    for _ in range(30):
        stack = random_stack(rng)
        assert optics.spectrum(stack, WAVES).R.max() <= optics.interface_bound(stack, 500)
        assert optics.interface_bound(stack, 500) <= optics.reflectance_bound(len(stack.layers), 1.0, 3.5)
    mirror = optics.quarter_wave_stack(2.3, 1.48, 15, 1600, 1.48, 1.48)
    assert optics.spectrum(mirror, 1600).R[0] == pytest.approx(optics.reflectance_bound(15, 1.48, 2.3), abs=1e-14)


def test_the_attenuation_per_layer_and_of_the_last_layer():
    table = sultanov.attenuation_table().set_index("layers")
    assert (table["per_layer_dB"] - table["printed_per_layer_dB"]).drop(73).abs().max() < 0.00005
    assert (table["last_layer_dB"] - table["printed_last_layer_dB"]).drop(73).abs().max() < 0.001
    assert table["last_layer_dB"][73] == pytest.approx(10 * np.log10(1.48 / 2.3))


def test_the_attenuation_table_and_figure_7():
    table = sultanov.attenuation_table().set_index("layers")
    assert (table["dB"] - table["printed_dB"]).drop(73).abs().max() < 0.0011
    assert table["dB"][73] == pytest.approx(-135.664, abs=0.001)
    for stack in sultanov.FIGURE_7.values():
        assert len(stack.layers) == 15
        assert optics.in_unit(optics.spectrum(stack, np.linspace(800, 5000, 9000)).T, "dB").min() > -24.622


@pytest.mark.parametrize(("cap", "reached"), [(True, 0.19), (False, 0.15)])
def test_the_selective_mirror(cap, reached):
    stack, merit = sultanov.selective_mirror()
    result = optics.recurrent_synthesis(stack, merit, sultanov.BOUNDS_NM, cap=cap)
    assert result.value < reached < optics.refine(stack, merit, "sqp", sultanov.BOUNDS_NM).value
    np.testing.assert_allclose(result.history, [merit.value(result.partial(n)) for n in range(16)], atol=1e-12)


def test_each_step_is_the_global_minimum_and_the_thinnest():
    stack, merit = sultanov.selective_mirror(5)
    result = optics.recurrent_synthesis(stack, merit, (20, 1200), cap=False)
    for count in range(1, 6):
        part = result.partial(count)
        trials = [merit.value(part.with_thicknesses([d, *part.thicknesses_nm[1:]])) for d in np.linspace(20, 1200, 400)]
        assert merit.value(part) <= min(trials) + 1e-9
    one_line = optics.Merit(optics.Target("R", 1550, 1.0))
    quarter_waves = optics.recurrent_synthesis(stack, one_line, (20, 1200), cap=False).stack
    assert quarter_waves.thicknesses_nm == pytest.approx(stack.thicknesses_nm, abs=0.01)


def test_the_periodic_form_has_two_thicknesses_of_which_the_second_is_best():
    stack, merit = sultanov.selective_mirror(9)
    result = optics.recurrent_synthesis(stack, merit, (20, 1200), cap=False, periodic=True)
    first, second = result.stack.thicknesses_nm[:2]
    assert list(result.stack.thicknesses_nm) == [first, second] * 4 + [first]
    assert result.value <= min(
        merit.value(stack.with_thicknesses([first, d] * 4 + [first])) for d in range(20, 1200, 2)
    )


def test_any_target_is_judged_as_the_engine_judges_it(rng):
    stack = random_stack(rng, 4, absorbing=True, ambient=1.0)
    targets = [
        optics.Target("T", WAVES, 0.9, (0, 40), kind="at least"),
        optics.Target("R", WAVES, -20, 30, "p", unit="dB"),
    ]
    result = optics.recurrent_synthesis(stack, optics.Merit(targets, 3, summed=True))
    assert result.history[-1] == pytest.approx(result.value)


def assert_honest(result, stack, merit):
    parts = [result.partial(count) for count in range(len(stack.layers) + 1)]
    np.testing.assert_allclose(result.history, [merit.value(part) for part in parts], rtol=1e-12)
    assert result.history[-1] == result.value <= merit.value(stack)


@pytest.mark.parametrize("bounds", [None, ([0, 10, 0], [99, 10, 99])])
def test_a_metal_is_seen_from_the_clear_medium_above_it(bounds):
    stack = optics.Stack([optics.Layer("TiO2", 30), optics.Layer("Ag", 10), optics.Layer("TiO2", 30)])
    merit = optics.Merit(optics.Target("T", optics.grid(450, 650, 10), 1.0))
    result = optics.recurrent_synthesis(stack, merit, bounds)
    assert_honest(result, stack, merit)
    assert result.history.max() < 1 and result.value < 0.95 * merit.value(stack)


def test_at_an_angle_a_mirror_grows_from_quarter_waves_for_that_angle():
    stack, merit = optics.quarter_wave_stack(2.3, 1.38, 7, 400), optics.Merit(optics.Target("R", 600, 1.0, 50, "s"))
    result = optics.recurrent_synthesis(stack, merit)
    assert_honest(result, stack, merit)
    matched = [optics.quarter_wave_nm(layer.material, 600, 50) for layer in stack.layers]
    assert result.stack.thicknesses_nm == pytest.approx(matched, abs=0.01)


@pytest.mark.parametrize("case", range(4))
def test_a_design_that_is_already_good_gets_no_worse(case, rng):
    band = optics.Target.band("RT"[case % 2], 450, 650, rng.random(), 20, angle_deg=30 * (case // 2))
    merit = optics.f1_merit(band) if case == 3 else optics.Merit(band)
    stack = optics.refine(random_stack(rng, 4, absorbing=case == 1, ambient=1.0), merit).stack
    assert_honest(optics.recurrent_synthesis(stack, merit), stack, merit)


def test_the_bound_of_a_plate_counts_its_back():
    plate = optics.Stack(substrate=1.52, substrate_thickness_nm=1e6, back_layers=[optics.Layer(2.3, 550 / 4 / 2.3)])
    assert optics.interface_bound(plate, 550) == pytest.approx(optics.spectrum(plate, 550).R[0])
