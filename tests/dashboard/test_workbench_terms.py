"""The workbench in the user's units, with the plot that their targets need."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dashboard
import optics
from tests.dashboard.test_pages import complaints, curve
from tests.dashboard.test_true_plots import by_tmm
from tests.dashboard.test_workbench import tool
from tests.dashboard.test_workbench_parts import reopened, typed

FILM = optics.Stack([optics.Layer(1.38, 100), optics.Layer(2.1, 130)])
PLAIN = optics.Design(FILM, optics.Merit(typed({})), name="film")


def drawn(chart, label):
    """What the browser is sent."""
    data = next(each for each in chart.figure.renderers if each.name == label and each.visible).data_source.data
    return data["x"], data["y"]


def test_the_plot_follows_the_targets_until_the_user_sets_it():
    bench = dashboard.WorkbenchPage(PLAIN)
    targets = tool(bench, "targets")
    for cell in (("Angles (°)", "45°"), ("Light", "p"), ("From (nm)", "8-12 um"), ("Value", "OD 3")):
        targets.edit(0, *cell)
    assert (bench.angle_deg, bench.light, bench.span, bench.scale) == (45, "p", (7600, 12400), "OD")
    assert bench.probe_nm == 10000 and curve(bench.chart, "target").y[0] == pytest.approx(3)
    bench.param.update(angle_deg=10, last_nm=13000)
    assert [each.label for each in bench.chart.curves] == ["film"] and "1 (R, 45°, p)" in bench.chart.note.text
    targets.edit(0, "Angles (°)", "30")
    targets.edit(0, "To (nm)", "11 um")
    assert (bench.angle_deg, bench.span) == (10, (7600, 13000))
    bench.follow_targets()
    for _ in range(8):  # six edits, and two changes of the view
        bench.undo()
    assert bench.state() == dashboard.WorkbenchPage(PLAIN, tool="targets").state()


@pytest.mark.parametrize(
    ("cells", "kind", "value", "unit", "says"),
    [
        (["0.5%"], "equal", 0.005, "%", "R = 0.5 %"),
        (["0.5"], "equal", 0.5, "fraction", "R = 50 %. For 0.5 %, type 0.5%"),
        (["1%", "0.5"], "equal", 0.005, "%", "R = 0.5 %. For 50 %"),
        (["3 dB"], "equal", 10**-0.3, "dB", "50.12 %"),
        (["> 30 dB"], "at most", 1e-3, "dB", "at most 0.1 %"),
        (["≥OD 4"], "at least", 1e-4, "OD", "at most 0.01 %"),
        (["<1%", "OD 4"], "at least", 1e-4, "OD", "Kind is now"),
        (["OD 4", "<2%"], "at most", 0.02, "%", "R ≤ 2 %"),
    ],
)
def test_a_value_is_read_with_its_unit_and_the_reading_is_shown(cells, kind, value, unit, says):
    targets = tool(dashboard.WorkbenchPage(PLAIN), "targets")
    for text in cells:
        targets.edit(0, "Value", text)
    (target,) = targets.targets
    assert (target.kind, targets.editor.frame["Unit"][0]) == (kind, unit) and says in targets.feedback.text
    assert target.fractions == pytest.approx(value)


def test_per_cent_reaches_the_plot_the_check_and_the_link():
    bench = dashboard.WorkbenchPage()
    tool(bench, "targets").edit(0, "Value", "<0.5%")
    tool(bench, "targets").edit(0, "Scale", "0.1")
    tool(bench, "targets").edit(0, "Tolerance", "0.1")
    assert "its value is the limit" in bench.controls.message("targets").text
    page = reopened(bench)
    assert page.design.merit.targets[0].scale == 0.001 and page.check.frame["Target"][0] == "R ≤ 0.5 %, 420–680 nm"
    assert float(page.check.frame["Worst"][0][:-2]) == pytest.approx(100 * page.check.table["worst"][0], rel=1e-3)
    for page.scale in ("zoom", "%"):
        assert page.chart.labels[1].endswith("(%)") and 0.5 < page.chart.figure.y_range.end < 10


@pytest.mark.parametrize(("axis", "symbol", "factor", "power"), [("um", "µm", 1e-3, 1), ("cm-1", "cm⁻¹", 1e7, -1)])
def test_the_axis_is_the_same_everywhere(axis, symbol, factor, power):
    first = dashboard.WorkbenchPage(PLAIN, tool="analysis", analysis="phase_deg")
    first.axis = axis
    for bench in (first, reopened(first)):
        x, y = drawn(bench.chart, "film")
        assert y[7] == pytest.approx(by_tmm(FILM, (x[7] / factor) ** power, 0, "R"))
        for chart in (bench.chart, bench.tools["analysis"].chart):
            assert (chart.figure.x_range.start, chart.figure.x_range.end) == pytest.approx((x.min(), x.max()))
            assert symbol in chart.figure.xaxis[0].axis_label and symbol in chart._hover.tooltips[1][0]
        assert float(bench.controls.widgets["first_nm"].value) == pytest.approx(x[0])
        assert symbol in bench.check.frame["Target"][0] and symbol in bench.check.frame["At"][0]
    targets = tool(bench, "targets")
    for column, wave in (("From (nm)", 12000 if power < 0 else 8000), ("To (nm)", 8000 if power < 0 else 12000)):
        targets.edit(0, column, repr(factor * wave**power))
    assert targets.targets[0].wavelengths_nm[[0, -1]] == pytest.approx([8000, 12000])
    assert targets.editor.frame[f"From ({symbol})"][0] == pytest.approx(factor * 8000**power)
    x0, x1 = sorted(factor * wave**power for wave in (9000, 10000))
    bench.chart._zoomed(SimpleNamespace(x0=x0, x1=x1, y0=0, y1=1))
    assert curve(bench.chart, "film").x[[0, -1]] == pytest.approx([9000, 10000])


def test_boxes_and_layer_cells_take_units():
    bench = dashboard.WorkbenchPage(PLAIN)
    box, layers = bench.controls.widgets["first_nm"], tool(bench, "layers")
    box.value = "8-12 um"
    assert bench.span == (8000, 12000) and box.value == "8000" and "8000–12000 nm" in box.helper_text
    box.value = "3"
    assert bench.first_nm == 3 and "If you meant µm" in box.helper_text
    layers.edit(0, "Thickness (nm)", "250 Å")
    assert bench.design.stack.thicknesses_nm[0] == 25 and layers.feedback.text == "Read as 25 nm."
    layers.edit(0, "Thickness (nm)", "1,250")
    assert "1250 or 1.250" in complaints(bench)[0]
    plate = next(box for box, label, *_ in layers._design_boxes if label.startswith("Plate"))
    plate.value = "500 um"
    assert bench.design.stack.substrate_thickness_nm == 5e5 and plate.helper_text == "Read as 0.5 mm."


def test_curves_pins_and_scans_each_have_a_column():
    scan = optics.Scan("=1+1", "R", [450.05, 500.05], [0.1, 0.2], angle_deg=8)
    wanted = [optics.Target("R", 500, 1.0, 45, "s"), optics.Target("T", 600, 1.0, [45, 30], "p")]
    bench = dashboard.WorkbenchPage(optics.Design(FILM, optics.Merit(wanted), name="film"), scale="%", first_nm=400)
    bench.pin()
    bench.change(stack=(other := FILM.with_thicknesses([80, 60])), scans=[scan])
    page = reopened(bench)
    assert "“=1+1” (R, 8°, unpolarised)" in page.chart.note.text and "leaves out" not in page.chart.note.text
    table = pd.read_csv(io.StringIO(optics.to_csv(page.chart)), index_col="Wavelength (nm)")
    assert table.shape[1] == 8 + 2 + 1 and table.iloc[:, :10].notna().all().all()
    assert table["R (%), 8°, unpolarised: =1+1 (measured)"].dropna().to_dict() == {450.05: 10, 500.05: 20}
    for name, stack, angle, light in (
        ("T (%), 30°, p: film", other, 30, "p"),
        ("R (%), 45°, s: pinned: film", FILM, 45, "s"),
    ):
        assert table[name][500.05] == pytest.approx(
            100 * getattr(optics.spectrum(stack, 500.05, angle, light), name[0])
        )
    page.more_angles = "95"
    assert "from 0 to 90" in complaints(page)[0] and page.chart.curves


def test_the_plot_against_angle_and_the_map():
    bench = dashboard.WorkbenchPage(optics.Design(optics.Stack()), tool="analysis", analysis="angle", axis="eV")
    analysis = bench.tools["analysis"]
    p = curve(analysis.against_angle, "p")
    assert p.x[p.y.argmin()] == pytest.approx(np.degrees(np.arctan(1.52)), abs=0.01)
    bench.param.update(design=PLAIN, analysis="map")
    energy, angle, value = analysis.map.to_frame().iloc[20000]
    assert value == pytest.approx(by_tmm(FILM, 1239.841984 / energy, angle, "R")) and not analysis.map.note.text


def test_a_filters_figures_come_with_its_targets():
    stack = optics.Stack.from_formula("((HL)^6 2H (LH)^6 L)^3", {"H": 2.1, "L": 1.45}, 1550)
    wanted = [optics.Target.band("T", *band) for band in ((1549, 1551, 1.0), (1500, 1530, 0.0), (1570, 1600, 0.0))]
    bench = dashboard.WorkbenchPage(optics.Design(stack, optics.Merit(wanted)), axis="um")
    waves = np.linspace(1540, 1560, 40001)
    inside = waves[(values := optics.spectrum(stack, waves).T) > values.max() / 2]
    assert float(bench.filter_figures.frame["Width"][0]) == pytest.approx(np.ptp(inside) / 1000, rel=1e-3)
    assert bench.probe_nm == 1550 and "Band-pass, in µm" in bench.filter_figures._head.object


def test_targets_are_told_apart_by_their_angles_and_only_what_is_checked_is_drawn():
    uneven = np.sort(np.random.default_rng(0).uniform(400, 700, 40))
    targets = [optics.Target.band("R", 500, 600, 0.0, angle_deg=angle) for angle in (0, 45)]
    bench = dashboard.WorkbenchPage(optics.Design(PLAIN.stack, optics.Merit([*targets, optics.Target("R", uneven, 0)])))
    assert bench.check.frame["Target"].tolist()[:2] == ["R = 0, 500–600 nm, 0°", "R = 0, 500–600 nm, 45°"]
    assert [list(each.x) for each in bench.chart.curves if each.kind == "points"] == [uneven.tolist()]
