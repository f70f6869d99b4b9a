"""The fit page, without a browser. The truth is known, as the files are made here with `tmm`."""

import re

import numpy as np
import pytest
import tmm

import dashboard
import optics
from dashboard.app import App
from dashboard.components.state import links
from dashboard.pages.fit.result_text import first_values
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_pages import complaints, curve

WAVES = np.linspace(420, 900, 121)


def table(head, *columns):
    return "\n".join([head, *(",".join(f"{x:.6f}" for x in row) for row in zip(WAVES, *columns, strict=True))]).encode()


def transmitted(layers):
    """In per cent, through a plate of n = 1.5."""
    indices, sizes = zip(*layers, strict=True)
    kinds, sizes = ["i", *"c" * len(layers), "i", "i"], [np.inf, *sizes, 1e6, np.inf]
    exact = [tmm.inc_tmm("s", [1, *indices, 1.5, 1], sizes, kinds, 0, wave)["T"] for wave in WAVES]
    return 100 * np.random.default_rng(1).normal(exact, 0.001)


def fitted(page=None):
    page = page or dashboard.FitPage()
    page.opening.open([("film.csv", table("Wavelength (nm),T (%)", transmitted([(2.1, 333)])))])
    page.param.update(substrate="1.5", model="cauchy", thickest_nm=800.0)
    page.fit()
    return page


def same(page, other):
    assert other.view.values.frame.equals(page.view.values.frame) and not other.outdated
    assert (other.scans, other.asked(), other.view.notes.text) == (page.scans, page.asked(), page.view.notes.text)
    for chart in ("chart", "n", "misfit"):
        for ours, theirs in zip(getattr(page.view, chart).curves, getattr(other.view, chart).curves, strict=True):
            np.testing.assert_allclose(ours.y, theirs.y, rtol=1e-9)


def test_a_file_is_fitted_and_comes_back_from_a_link_or_a_file_with_no_search(monkeypatch):
    page = fitted()
    assert page.shown.values["d"] == pytest.approx(333, abs=0.5) and "Simulated" not in page.label.text
    monkeypatch.setattr(optics, "fit_film", lambda *_, **__: pytest.fail("it searched"))
    same(page, dashboard.FitPage(**links.decode(links.encode("fit", shareable_state(page)))[1]))
    (other := dashboard.FitPage()).opening.open([("film.fit.json", page.save().encode())])
    same(page, other)
    page.substrate = "1.6"
    assert "Press Fit" in page.stale.text and page.chart.card.css_classes == ["outdated"]
    assert page.apply(page.steps[0]) and "Simulated" in page.label.text
    page.preset = "own"
    same(page, other)


def test_a_file_that_is_ambiguous_is_asked_about_and_needs_its_own_substrate():
    page = dashboard.FitPage()
    page.opening.open([("a.csv", table("Wavelength (nm),Psi (deg),Delta (deg)", WAVES / 30, WAVES / 5)), ("b", "lost")])
    assert page.opening.choices.questions["angle_deg"].text and page.preset == "clear"
    page.opening.choose("angle_deg", 65.0)
    assert [scan.angle_deg for scan in page.scans] == [65, 65] and "lost" in page.opening.errors.text
    with pytest.raises(optics.InputError, match="Name the substrate"):
        page.fit()
    page.opening.next()  # The card has moved on to the lost file, so go back to the first.
    page.opening.choose("angle_deg", 70.0)  # The new scans replace those of the first answer.
    assert [scan.angle_deg for scan in page.scans] == [70, 70]
    page.table.edit(0, "Fit it", "no")
    assert [drawn.label for drawn in page.chart.curves] == ["Δ 70°"] and page.back == "ground"


def test_a_slider_moves_the_model_and_says_that_it_is_not_the_fit():
    page = fitted()
    page.hand.sliders["d"].value = 400.0
    np.testing.assert_allclose(100 * curve(page.chart, "by hand").y, transmitted([(2.1, 400)]), atol=0.6)
    assert "not the fit" in page.view.by_hand.text and page.as_design().stack.thicknesses_nm[0] < 334
    page.moved = {}
    assert not page.view.by_hand.text and page.hand.sliders["d"].value == page.shown.values["d"]


def test_the_material_joins_the_design_on_the_workbench():
    app = App()
    before, page = app.page("workbench").design, fitted(app.page("fit"))
    app.give(*page.material())
    page.preset = "clear"
    app.give(*page.material())
    after = app.page("workbench").design
    assert (after.stack, after.merit) == (before.stack, before.merit) and "simulated" in app.notice.text
    assert [each.name for each in after.materials] == ["Fitted film", "Fitted film 2"]
    assert after.materials[0].index(600).real == pytest.approx(2.1, abs=0.003)


def test_a_made_coating_from_its_design_file():
    layers, page = [(2.3, 60), (1.4, 100)] * 2, dashboard.FitPage()
    stack = optics.Stack([optics.Layer(*each) for each in layers], substrate=1.5, substrate_thickness_nm=1e6)
    made = table("Wavelength (nm),T (%)", transmitted([(n, d * (1.04 if n > 2 else 0.98)) for n, d in layers]))
    page.opening.open([("made.csv", made), ("design.json", optics.Design(stack).save().encode())])
    page.fit()
    assert not complaints(page)
    np.testing.assert_allclose(curve(page.view.made, "made − designed").y, [2.4, -2] * 2, atol=0.3)
    assert dashboard.FitPage(**page.state()).shown.values == page.shown.values


def opened(fit):
    """Return a page on which a program's saved fit was dropped, and all the text of its result."""
    page = dashboard.FitPage()
    page.opening.open([("saved.fit.json", optics.SavedFit.of(fit).save().encode())])
    view = page.view
    labels = [slider.label for slider in page.hand.sliders.values()]
    texts = [view.answer.object, view.notes.text, view.values.frame.to_string(), first_values(page.shown), *labels]
    return page, " ".join(texts)


def test_a_films_parameters_never_show_their_python_names():
    scan = optics.Scan("film", "T", WAVES, transmitted([(2.1, 333)]) / 100)
    plate = optics.Stack([], substrate=1.5, substrate_thickness_nm=1e6)
    fit = optics.fit_film([scan], plate, 2.1, (320, 340), roughness_nm=(0.01, 0.02), angle_offset_deg=(0, 0.1))
    assert "roughness_nm" in " ".join(fit.notes)
    page, text = opened(fit)
    assert "_" not in text and "“Roughness (nm)”" in page.view.notes.text and "Angle offset (°)" in text


def test_the_instrument_is_not_taken_for_a_material_of_a_coating():
    stack = optics.Stack([optics.Layer(2.1, 320)], substrate=1.5, substrate_thickness_nm=1e6)
    scan = optics.Scan("made", "T", WAVES, transmitted([(2.1, 320 * 1.04)]) / 100)
    page, text = opened(optics.fit_coating(stack, [scan], "layer", bandwidth_nm=(3, 4)))
    assert "_" not in text and "Bandwidth (nm)" in text
    assert float(re.search(r"by (\S+) ±", page.view.answer.object)[1]) == pytest.approx(4, abs=0.1)


def test_the_residuals_are_the_data_minus_the_model_in_per_cent():
    page = fitted()
    page.moved = {"d": 400.0}
    expected = transmitted([(2.1, 333)]) - transmitted([(2.1, 400)])
    np.testing.assert_allclose(page.view.residuals.curves[0].y, expected, atol=0.6)


def test_the_answers_of_the_steps():
    page = dashboard.FitPage()
    page.apply(page.steps[0])
    sizes, misfits = page.shown.plots.profile
    near = np.abs(sizes - page.moved["d"]) < 50
    assert sizes[near][misfits[near].argmin()] == pytest.approx(page.moved["d"], abs=10)
    page.apply(page.steps[1])
    values, gap = page.shown.values, page.shown.tauc_plot().gap_ev
    assert all(text in page.steps[1].answer for text in (f"{values['d']:.0f} nm", f"{values['gap_ev']:.1f} eV"))
    assert round(gap, 1) == 1.8  # The Tauc plot's straight line is only an approximation.
    page.apply(page.steps[2])
    assert abs(page.shown.values["d"] - 30) < 3 * page.shown.errors["d"] < 0.1


def test_data_too_large_for_a_link_or_a_reload_say_so(monkeypatch):
    for limit in ("_MOST_KEPT", "_LONGEST_LINK"):
        monkeypatch.setattr(f"dashboard.app.{limit}", 5000)
    app, waves = App(), np.linspace(400, 900, 1000)
    page, values = app.page("fit"), np.random.default_rng(0).random(waves.size)
    page.gap = "direct"
    assert app.browser.settings["fit"]
    page._set_scans([optics.Scan("long", "T", waves, values)])
    assert "Save the fit" in page.too_large.text and not app.browser.settings["fit"]
    with pytest.raises(optics.InputError, match="Save it as a file"):
        app.share(page)


def test_a_poor_fit_does_not_reach_the_workbench_as_a_sample():
    page = dashboard.FitPage(model="cauchy", thickest_nm=200.0)
    with pytest.warns(optics.AccuracyWarning):
        page.fit()
    assert page.shown.verdict == "poor"
    with pytest.raises(optics.InputError, match="does not fit the data"):
        page.as_design()
