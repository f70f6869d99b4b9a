"""A target has one description and one band rule, whoever asks."""

import numpy as np
import pytest

import optics
from optics import ColorTarget, MeanTarget, Target
from optics.merit.description import Description

WAVES = np.linspace(400, 700, 31)


@pytest.mark.parametrize(
    ("target", "demand", "wavelengths", "conditions"),
    [
        (Target.band("T", 505, 545, 0.9, kind="at least"), "T ≥ 90 %", "505–545", "0°"),
        (Target.band("T", 400, 490, 6, kind="at least", unit="OD"), "OD ≥ 6", "400–490", "0°"),
        (Target("R", [1064, 532], -30, [0, 45], "s", unit="dB"), "R = -30 dB", "532; 1064", "0°, 45°, s"),
        (Target("R", [450, 500, 550, 600], 0.5, tolerance=0.02), "R = 50 ± 2 %", "450–600", "0°"),
        (Target.ramp("R", [400, 410, 500, 700, 900], 0.1, 0.8), "R = 10…80 %", "5 points in 400–900", "0°"),
        (Target("psi", 633, 45, 70, of="t", whole=True), "Ψ of t with the back = 45°", "633", "70°"),
        (Target("field", 633, 1, kind="at most", layer=1), "peak |E|² in layer 2 ≤ 1 × incident", "633", "0°"),
        (MeanTarget("A", WAVES, 0.2, weighting=300, layer=0), "300 K mean of A in layer 1 = 20 %", "400–700", "0°"),
        (ColorTarget((None, 0, -5), tolerance=2), "ΔE of R from L*a*b* any; 0; -5 (D65, 2°) = 0 ± 2", "380–780", "0°"),
    ],
)
def test_the_repr_and_the_sheet_print_the_same_parts(target, demand, wavelengths, conditions):
    words = Description(target, percent=True, polarization_in_subject=False)
    assert (words.demand, words.wavelengths(), words.conditions()) == (demand, wavelengths, conditions)
    assert words.subject in repr(target) and repr(target).endswith(f" {wavelengths} nm, {conditions}>")
    if target.layer is None:
        sheet = optics.shop_sheet(optics.Stack([optics.Layer(2.3, 60)]), optics.Merit(target), strategy="quartz")
        assert all(f">{text}" in sheet.to_html() for text in (words.subject, wavelengths, conditions))


def test_wavelengths_rise_on_any_axis():
    words = Description(Target.band("R", 8000, 12500, 0.0, polarization="p"))
    assert (words.subject, words.wavelengths(lambda nm: optics.from_nm(nm, "cm-1"))) == ("Rp", "800–1250")


def test_only_a_grid_becomes_a_band():
    grid, lines = Target("R", [450, 500, 550, 600], 0.0), Target("R", [450, 500, 550, 633], 0.0)
    assert grid.is_range and not grid.continuous and grid.as_band().continuous and grid.as_band().as_points() == grid
    assert not lines.is_range and lines.as_band() == lines
    mean = MeanTarget("R", WAVES, 0.0)
    assert mean.is_range and mean.as_band() == mean == mean.as_points()
