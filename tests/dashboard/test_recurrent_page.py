"""The recurrent page's figures from the paper, and its trade between thickness and error."""

import numpy as np
import pytest
import tmm

from dashboard import RecurrentPage


def test_figures_4_and_5_dip_to_the_printed_attenuation():
    page = RecurrentPage(layers=3, step=3)
    for preset, printed in (("fig4", -0.818), ("fig5", -24.621)):
        page.preset = preset
        spectrum, bound = page.structure_chart.curves
        assert np.min(spectrum.y) == pytest.approx(printed, abs=0.002)
        assert bound.y[0] == pytest.approx(printed, abs=0.001)


def test_the_trade_falls_and_each_mirror_has_its_error():
    page = RecurrentPage(layers=3, step=3, preset="trade")
    table, waves = page.trade_table.frame, np.arange(1200, 2001, 5)
    assert len(table) > 3
    assert (np.diff(table["Total (nm)"]) < 0).all()
    for allowed, total, layers in table.iloc[[0, -1]].itertuples(index=False):
        thicknesses = [float(nm) for nm in layers.split(",")]
        assert sum(thicknesses) == pytest.approx(total, abs=0.15)
        stack = [1.48, 2.3, 1.48, 2.3, 1.48], [np.inf, *thicknesses, np.inf]
        reflected = np.array([tmm.coh_tmm("s", *stack, 0, wave)["R"] for wave in waves])
        error = np.sqrt(np.mean((reflected - ((waves >= 1450) & (waves <= 1650))) ** 2))
        assert error == pytest.approx(allowed, abs=1e-4)  # The table rounds the thicknesses to 0.1 nm.
    page.layers = 1
    assert "," not in page.trade_table.frame["Layers (nm)"][0]
