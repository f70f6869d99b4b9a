import numpy as np
import pytest

import dashboard
import optics


def figures(page):
    return dict(page.facts.frame.iloc[:, :2].to_numpy())


@pytest.mark.parametrize(("preset", "angle"), [("26", 0), ("table-3500", 60), ("short-pass", 30)])
def test_the_cut_off_pages_steepness_is_the_derivative(preset, angle):
    page = dashboard.CutoffPage(preset=preset, angle_deg=angle, absorbs=False)
    shown, stack = figures(page), page.as_design().stack
    waves = shown["Edge λα (nm)"] + np.linspace(-0.1, 0.1, 2001)
    values = optics.spectrum(stack, waves, angle).T
    slope = np.gradient(values, waves)[np.abs(values - shown["T max"] / 2).argmin()]
    assert shown["Edge: steepness (1/µm)"] == pytest.approx(1000 * slope, rel=2e-4)


def test_a_tilted_band_pass_is_followed_off_the_plot():
    page = dashboard.CutoffPage(preset="double-fabry-perot", angle_deg=60, light="s")
    waves = np.linspace(430, 490, 6001)
    values = optics.spectrum(page.as_design().stack, waves, 60, "s").T
    assert figures(page)["Short edge λα (nm)"] == pytest.approx(waves[values > values.max() / 2][0], abs=0.02)


def test_the_workbench_reads_blocking_and_ripple_over_the_targets_bands():
    stack = optics.Stack.from_formula("(0.5H L 0.5H)^12", {"H": 2.3, "L": 1.45}, 500)
    targets = [
        optics.Target.band("R", 450, 530, 0.98, kind="at least"),
        optics.Target("T", 590, 0.5),
        optics.Target.band("T", 620, 750, 0.8, kind="at least"),
    ]
    bench = dashboard.WorkbenchPage(optics.Design(stack, optics.Merit(targets)))
    blocked, passed = (optics.spectrum(stack, np.linspace(*band, 5001)).T for band in ((450, 530), (620, 750)))
    row = bench.filter_figures.frame.iloc[0].tolist()
    assert row[-2:] == [f"{100 * np.ptp(passed):.2f}\xa0%", f"OD\xa0{-np.log10(blocked.max()):.2f}"]
    for first, last in ((300.0, 2000.0), (640.0, 700.0)):
        bench.param.update(first_nm=first, last_nm=last)
        assert bench.filter_figures.frame.iloc[0].tolist() == row
    bench.param.update(design=optics.Design(stack), figures="long-pass", first_nm=400.0, last_nm=800.0)
    assert (
        bench.filter_figures.frame.iloc[0].tolist()[-2:] == ["–", "–"]
        and "add a target" in bench.filter_figures._head.object
    )


def test_a_plate_that_is_too_thin_opens_and_is_refused_in_words():
    design = optics.Design(optics.Stack([optics.Layer(1.38, 100)], substrate_thickness_nm=1000))
    bench = dashboard.WorkbenchPage(design.to_dict(), figures="auto")
    assert bench.design == design and "too thin to be a plate" in bench.chart.note.text
    assert "too thin to be a plate" in bench.filter_figures.notes.text


def test_a_gdd_that_the_table_cannot_give_is_a_gap_with_its_reason():
    rough = optics.tabulated([200, 500, 800, 1100], [1.55, 1.52, 1.51, 1.5], name="rough")
    design = optics.Design(optics.Stack([], 1, rough, 1e7))
    with pytest.warns(optics.AccuracyWarning, match="too coarse"):
        bench = dashboard.WorkbenchPage(design, tool="analysis", analysis="gdd_fs2", quantity="T")
    chart = bench.tools["analysis"].chart
    assert np.isnan(chart.curves[0].y).any() and "not known" in chart.note.text
