"""The views that show why a mirror and a cut-off filter work."""

import numpy as np
import pytest

import optics
from dashboard import CutoffPage, MirrorPage
from dashboard.components.state import links
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_pages import complaints, curve
from tests.oracles import by_tmm


def dips(values):
    return values[1:-1][(values[1:-1] < values[2:]) & (values[1:-1] < values[:-2])]


def test_the_wave_and_the_phasors_follow_the_picked_wavelength():
    page = MirrorPage(probe_light="p")
    spectrum, view = page.chart.curves, page.views["wave"]
    page.pick(700.3)
    page.pick(-20)  # a click on the axis
    assert page.probe_nm == 700 and page.chart.curves is spectrum and list(page.views) == ["wave"]
    page.layers = 8
    r, arrow = by_tmm(page.stack(), 700, 30, "p")["r"], curve(view.beside, "sum r")
    assert arrow.x[1] + 1j * arrow.y[1] == pytest.approx(r) and "outside the p stop band" in view.beside.sentence
    line, field = view.under.curves[0], view.under._field.data
    sent, depths = field["re"] + 1j * field["im"], line.x[line.x <= 0]
    down = np.exp(2j * np.pi * np.cos(np.pi / 6) * depths / 700)
    turn = sent[: depths.size] / ((down - r / down) * np.cos(np.pi / 6))  # the clock may start at any moment
    assert turn == pytest.approx(turn[0] / abs(turn[0]), abs=1e-5) and line.y == pytest.approx(sent.real, abs=1e-6)
    assert np.sum(sent.real**2) >= np.sum(sent.imag**2)
    page.scale = "dB"
    assert view.under.curves[0] is line


def test_the_picked_wavelength_stays_on_the_plot():
    assert MirrorPage(centre_nm=1100).probe_nm == 1050
    page = MirrorPage()
    page.centre_nm = 980
    assert page.probe_nm == 935 and "inside the s stop band" in page.views["wave"].beside.sentence
    page.pick(700)
    page.centre_nm = 900
    assert page.probe_nm == 700
    page.centre_nm = 1980
    slider = page.controls.widgets["probe_nm"]
    assert slider.start < slider.value == page.probe_nm == 1890 < slider.end


@pytest.mark.parametrize("view", ["wave", "layers", "map"])
def test_each_view_bears_the_ends_of_the_sliders(view):
    page = MirrorPage(shows=view)
    for change in ({"layers": 1}, {"low": 2.3}, {"angle_deg": 90}, {"low": 1.2}, {"layers": 101, "angle_deg": 0}):
        page.param.update(change)
        shown = page.views[view]
        assert not complaints(page) and "nan" not in getattr(shown.beside, "sentence", ""), change
        assert all(np.isfinite(list(chart._ranges.values())).all() for chart in (shown.under, shown.beside))


def test_brewsters_angle_and_the_maps_doubt_are_shown_where_they_apply():
    page = MirrorPage(shows="layers", high=1.5, low=1.2)
    assert curve(page.views["layers"].beside, "Brewster").x[0] == pytest.approx(69.56, abs=0.01)
    page.shows = "map"
    assert not page.views["map"].beside.note.text and not page.views["layers"].beside.card.visible
    page.param.update(layers=101, high=2.3)
    assert "finer than" in page.views["map"].beside.note.text


def test_the_mirrors_steps_are_answered_truly():
    curled, longer, omni = (MirrorPage(**step.settings) for step in MirrorPage.steps)
    assert by_tmm(curled.stack(), 712, 0, "s")["R"] < 0.01
    before, after = (optics.mirror_figures(page.stack()) for page in (curled, longer))
    assert round(before.peak, 3) == 0.993 and after.peak > 0.9999 and after.width_nm < before.width_nm
    assert f"reaches {after.peak:.6f}." in longer.views["layers"].under.sentence
    band = curve(omni.views["layers"].beside, "omnidirectional")
    assert f"from {band.y[0]:.0f} to {band.top[0]:.0f} nm" in MirrorPage.steps[2].answer


def test_the_filters_steps_are_answered_truly():
    longer, matched, swapped = (CutoffPage(**step.settings) for step in CutoffPage.steps)
    np.testing.assert_allclose(longer.herpin.ripple.curves[2].y, CutoffPage().herpin.ripple.curves[2].y, atol=1e-9)
    line, mark = matched.herpin.ripple.curves[3:]
    assert np.interp(mark.x, line.x, line.y) == pytest.approx(1, abs=1e-4) and dips(line.y).min() > 0.94
    line, mark = curve(matched.chart, "ideally matched"), curve(matched.chart, "matched here")
    assert [*np.interp(mark.x, line.x, line.y), *mark.y] == pytest.approx([1, 1], abs=1e-4)
    assert round(dips(curve(swapped.herpin.ripple, "this design").y)[0], 2) == 0.53


@pytest.mark.parametrize("preset", ["table-3500", "designs", "layers", "short-pass", "fabry-perot"])
def test_a_pinned_filter_keeps_its_curve_through_changes_and_links(preset):
    page = CutoffPage(preset=preset, angle_deg=20, light="p", method="sqp")
    if preset == "table-3500":
        page.optimise()
    drawn = curve(page.chart, [*page.stacks()][-1])
    page.pin()
    page.high = 3.0
    opened = CutoffPage(**links.decode(links.encode("cutoff", shareable_state(page)))[1])
    np.testing.assert_allclose(next(c for c in opened.chart.curves if c.label.startswith("pinned")).y, drawn.y)


@pytest.mark.parametrize("change", [{0: []}, {1: 91}, {2: "x"}, {5: "4"}, {8: 10**9}, {8: 2.5}, {9: None}])
def test_a_damaged_pin_is_refused(change):
    row = [change.get(at, cell) for at, cell in enumerate(CutoffPage.steps[0].settings["pins"][0])]
    with pytest.raises(optics.InputError):
        CutoffPage(pins=[row])


@pytest.mark.parametrize("kind", [MirrorPage, CutoffPage])
def test_one_layer_is_named_so(kind):
    page = kind(layers=1)
    page.pin()
    assert any("1 layer," in each.label for each in page.chart.curves)


def test_the_equivalent_index_says_what_it_cannot_show():
    page = CutoffPage(layers=3)
    assert "No symmetric period" in page.herpin.index.sentence and not page.herpin.index.curves
    assert [each.label for each in page.herpin.ripple.curves] == ["this design"]
    page.param.update(layers=14, angle_deg=80, light="p", ends="ideal", match_percent=1)
    assert "own ends" in page.herpin.ripple.sentence
    page.param.update(angle_deg=0, low=4.0)
    assert not complaints(page)
