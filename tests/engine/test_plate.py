import numpy as np
import pytest
import tmm

import optics
from tests.oracles import differences, random_stack


@pytest.mark.parametrize("light", "sp")
def test_a_plate_against_tmm(light, rng):
    for case in range(40):
        substrate, ambient = rng.uniform(1.4, 3) + 1j * (case % 2) * 2e-5, [1.0, 1.33][case % 3 == 0]
        back = random_stack(rng, 3, True).layers if case % 4 else ()
        stack = random_stack(rng, 4, True, ambient=ambient, substrate=substrate)
        # With air behind water, steep light is past the critical angle at the back.
        plate = stack.replace(substrate_thickness_nm=1e6, back_layers=back, exit_medium=1.0)
        indices = [ambient, *stack.indices(600), substrate, *(layer.material.value for layer in back), 1.0]
        thicknesses = [np.inf, *stack.thicknesses_nm, 1e6, *(layer.thickness_nm for layer in back), np.inf]
        angle = rng.uniform(0, 85)
        theirs = tmm.inc_tmm(
            light, indices, thicknesses, list("icccci" + "c" * len(back) + "i"), np.radians(angle), 600
        )
        ours = optics.spectrum(plate, 600, angle, light)
        assert (ours.R[0], ours.T[0]) == pytest.approx((theirs["R"], theirs["T"]), abs=1e-10)


def test_bare_and_evanescent_plates_in_closed_form():
    assert optics.spectrum(optics.Stack([], 1, 1.5, 1e6), 500).T[0] == pytest.approx(2 * 1.5 / (1.5**2 + 1))
    beyond = optics.spectrum(optics.Stack([optics.Layer(2.0, 50)], 1.8, 1.3, 1e6), [500], [60, 90])
    np.testing.assert_allclose(beyond.R, 1, atol=1e-14)
    assert not beyond.T.any()


def test_a_plates_gradient(rng):
    plate = random_stack(
        rng, 5, True, substrate=1.5 + 1e-5j, substrate_thickness_nm=1e6, back_layers=[optics.Layer(2.2, 70)]
    )
    merit = optics.Merit([optics.Target(quantity, [500, 600], 0.3, 25) for quantity in "RTA"])
    expected = differences(lambda x: merit.value(plate.with_thicknesses(x)), plate.thicknesses_nm)
    np.testing.assert_allclose(merit.value_and_gradient(plate)[1], expected, atol=1e-9)
