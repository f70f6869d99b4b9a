"""Which targets hold between their points, and what a band's merit finds there."""

import math

import numpy as np
import pytest

import optics
from optics import Layer, Merit, Stack, Target

QUARTER_WAVE = Stack([Layer(2.3, 550 / 4 / 2.3)], substrate=1.52)
PEAK = ((1.52 - 2.3**2) / (1.52 + 2.3**2)) ** 2  # This is its R at 550 nm.


@pytest.mark.parametrize(
    ("wavelengths", "is_range"),
    [
        ([450, 500, 550], False),
        ([600, 450, 550, 500], True),
        (1 / np.linspace(1 / 400, 1 / 900, 5), True),
        (np.geomspace(400, 900, 5), True),
        ([405, 488, 561, 640], False),  # These laser lines are nearly even by chance.
        (np.linspace(400, 700, 24).round(), True),  # Rounding has made this grid a little uneven.
        ([*range(400, 500, 10), *range(600, 700, 10)], False),
    ],
)
def test_only_evenly_spaced_points_are_a_range(wavelengths, is_range):
    assert Target("R", wavelengths, 0.0).is_range == is_range


def test_a_narrow_hole_counts_as_one_point_of_its_full_depth():
    # A symmetric cavity with no loss has R = 0 at its centre, so the error there is −0.9. All six points pass.
    cavity = Stack.from_formula("(HL)^6 (LH)^6", {"H": 2.3, "L": 1.45}, 550).replace(substrate=1.0)
    band = Target("R", np.linspace(530, 571, 6), 0.9, kind="at least", continuous=True)
    assert Merit(band.as_points()).value(cavity) == 0
    assert Merit(band).value(cavity) == pytest.approx(0.9 / math.sqrt(7))


@pytest.mark.parametrize(("ends", "is_hole"), [([430, 760], False), ([390, 930], True)])
def test_a_peak_is_a_hole_once_it_is_a_quarter_worse_than_the_points(ends, is_hole):
    errors = list(optics.spectrum(QUARTER_WAVE, ends).R)
    assert (1.25 * max(errors) < PEAK) == is_hole
    counted = [*errors, PEAK] if is_hole else errors
    merit = Merit(Target("R", ends, 0.0, continuous=True))
    # The top of a broad peak is found by sampling, to about 1e-6.
    assert merit.value(QUARTER_WAVE) == pytest.approx(np.sqrt(np.mean(np.square(counted))), rel=1e-5)


def test_the_worst_case_finds_even_a_shallow_peak_between_points():
    band = Target("R", [500, 620], 0.0, continuous=True)
    assert PEAK / 1.05 < optics.spectrum(QUARTER_WAVE, band.wavelengths_nm).R.max() < PEAK - 1e-3
    assert Merit(band, math.inf).value(QUARTER_WAVE) == pytest.approx(PEAK)
