"""The Cut-off page shows the figures and the table of Bezhynaru's paper."""

import numpy as np
import pytest

import dashboard
from tests.oracles import by_tmm


def curves(page):
    return {curve.label: curve for curve in page.chart.curves}


def assert_is_tmms(curve, stack, quantity):
    expected = [by_tmm(stack, wavelength, 0, "s")[quantity] for wavelength in curve.x[::100]]
    assert curve.y[::100] == pytest.approx(expected, abs=1e-6)


def test_the_table_of_layers_is_her_table_1():
    page = dashboard.CutoffPage(preset="table-1")
    table = page.layer_table.exported().sort_values("Layer from the substrate")
    assert table["Index n"].tolist() == [1.85, 4.0] * 7
    assert table["n·d (nm), 3100 nm"].tolist() == [309, *[610] * 10, 467, 737, 188]
    assert table["n·d (nm), 3500 nm"].tolist() == [668, *[660] * 10, 721, 755, 326]
    assert table["n·d (nm), 3900 nm"].tolist() == [750, *[760] * 10, 612, 962, 276]
    assert table["d (nm), 3900 nm"].iloc[-1] == 69
    for centre in (300.0, 5000.0):
        page.reference_nm = centre
        page.pin()
    assert sum("Table 1: 3900" in label for label in curves(page)) == 2


@pytest.mark.parametrize("preset", ["layers", "contrast"])
def test_figs_4_and_5_absorb_only_when_asked_to(preset):
    page = dashboard.CutoffPage()
    page.preset = preset
    for name, stack in page.stacks().items():
        assert_is_tmms(curves(page)[name], stack, "T")
        assert page.layer_table.frame[f"Index n, {name}"].dropna().tolist() == stack.indices(3000).real.tolist()
    page.absorbs = True
    assert all(curves(page)[name].y[0] < 1e-6 for name in page.stacks())


def test_r_is_that_of_the_coating_also_for_a_pin_and_the_step():
    page = dashboard.CutoffPage(preset="step")
    assert page.absorbs and page.papers_step and page.cutoff_nm == 3500
    page.pin()
    page.quantity = "R"
    target, pinned, own = page.chart.curves
    for curve in (pinned, own):
        assert_is_tmms(curve, page.as_design().stack, "R")
    assert np.all(target.y[target.x <= 3500] == 1) and np.all(target.y[target.x > 3500] == 0)
    page.ends = "ideal"
    assert curves(page)["matched here"].y == pytest.approx([0], abs=1e-9)
