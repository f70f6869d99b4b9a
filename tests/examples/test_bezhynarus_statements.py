"""The numbers by which docs/methods/cutoff.md explains where our results differ from Bezhynaru's statements."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import find_peaks

import optics
from optics.examples.bezhynaru import EXAMPLES, her_free_layers
from tests.oracles import by_tmm

WAVES = np.linspace(2500, 6300, 15201)


def design(key, swapped=False):
    return replace(EXAMPLES[key], swapped=swapped).stack()


def optical_nm(stack):
    return stack.indices(3000).real * stack.thicknesses_nm


def with_optical_nm(stack, optical):
    return stack.with_thicknesses(optical / stack.indices(3000).real)


def peaks_and_first_dip(stack):
    """Return the heights of the peaks and of the first dip, which are computed by tmm."""
    passed = optics.spectrum(stack, WAVES).T
    peaks, dips = find_peaks(passed, height=0.1)[0], find_peaks(-passed)[0]
    places = [*peaks, dips[dips > peaks[0]][0]]
    heights = [by_tmm(stack, WAVES[place], 0, "s")["T"] for place in places]
    assert passed[places] == pytest.approx(heights, abs=1e-10)
    return heights[:-1], heights[-1]


@pytest.mark.parametrize(
    ("key", "change", "t_max", "steepness", "dip", "mean"),
    [
        ("26", "", 0.972, 18.4, 0.24, 0.509),
        ("27", "", 0.980, 7.0, 0.94, 0.662),
        ("28", "", 0.974, 5.2, 0.94, 0.661),
        ("28", "packs exchanged", 0.999, 7.3, 0.99, 0.674),
        ("26", "swapped", 0.970, 10.0, 0.31, 0.485),
        ("27", "swapped", 0.941, 12.2, 0.24, 0.452),
        ("28", "swapped", 1.000, 13.7, 0.23, 0.461),
    ],
)
def test_each_reading_of_her_designs(key, change, t_max, steepness, dip, mean):
    stack = design(key, change == "swapped")
    if change == "packs exchanged":
        stack = with_optical_nm(stack, optical_nm(stack)[::-1])
    passed = optics.spectrum(stack, WAVES).T
    figures, (peaks, first_dip) = optics.filter_figures(WAVES, passed, "long-pass"), peaks_and_first_dip(stack)
    below, above = (by_tmm(stack, figures.edges_nm[0] + step, 0, "s")["T"] for step in (-0.5, 0.5))
    assert [1000 * (above - below), 1000 * figures.steepness_per_nm[0]] == pytest.approx([steepness] * 2, abs=0.05)
    assert [max(peaks), passed.mean()] == pytest.approx([t_max, mean], abs=5e-4)
    assert first_dip == pytest.approx(dip, abs=5e-3)


def test_halving_the_end_layers_lowers_three_of_the_four_peaks():
    assert peaks_and_first_dip(design("26"))[0] == pytest.approx([0.972, 0.964, 0.955, 0.949], abs=5e-4)
    assert peaks_and_first_dip(design("27"))[0] == pytest.approx([0.942, 0.980, 0.941, 0.941], abs=5e-4)


def test_the_dip_of_table_1_comes_from_the_layer_on_the_substrate():
    printed = design("table-3500")
    from_the_air = optics.Stack(printed.layers[::-1], substrate=4.5)
    halved = with_optical_nm(printed, np.append(optical_nm(printed)[:-1], 334))
    stacks = printed, design("table-3500", swapped=True), from_the_air, halved, design("table-3900")
    dips = [peaks_and_first_dip(stack)[1] for stack in stacks]
    assert dips == pytest.approx([0.49, 0.19, 0.22, 0.86, 0.61], abs=5e-3)


def test_her_method_halves_that_layer():
    printed, free, waves = design("table-3500"), her_free_layers(), np.arange(2500.0, 5500.0, 10.0)

    def squared_error(values):
        optical = optical_nm(printed)
        optical[free] = values
        return np.sum((optics.spectrum(with_optical_nm(printed, optical), waves).T - (waves >= 3500)) ** 2)

    found = minimize(squared_error, optical_nm(printed)[free], method="Nelder-Mead", bounds=[(50, 2000)] * 4)
    assert found.x[-1] == pytest.approx(340, abs=10)
