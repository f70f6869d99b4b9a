"""The fit page with a real instrument: a baseline, a reference, an ambient, bounds, and sweeps of the angle."""

import json

import numpy as np
import pytest
import tmm

import dashboard
import optics
from dashboard.components.state import links
from dashboard.components.state.restoring import restore
from dashboard.pages.fit.fit_call import fit_options
from dashboard.pages.fit.parameters.bounds import FAMILIES
from dashboard.pages.fit.parameters.names import label_of_key
from optics.for_pages import model_bounds
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_fit import WAVES, fitted, same, table, transmitted
from tests.dashboard.test_pages import complaints, curve
from tests.stored.test_stored_work import EXPECTED, stored

QUICK = {"model": "cauchy", "thinnest_nm": 250.0, "thickest_nm": 420.0}
T_HEAD, R_HEAD = "Wavelength (nm),T (%)", "Wavelength (nm),R (%)"


def with_data(head, *columns, **settings):
    page = dashboard.FitPage()
    page.opening.open([("film.csv", table(head, *columns))])
    page.param.update(QUICK | settings)
    return page


def coherent(indices, sizes, quantity="R"):
    return np.array([tmm.coh_tmm("s", indices, [np.inf, *sizes, np.inf], 0, wave)[quantity] for wave in WAVES])


def noisy(values, sigma=0.05):
    return np.random.default_rng(2).normal(values, sigma)


def linked(page):
    return dashboard.FitPage(**links.decode(links.encode("fit", shareable_state(page)))[1])


def reopened(page):
    (other := dashboard.FitPage()).opening.open([("film.fit.json", page.save().encode())])
    return other


def row_of(page, label):
    if not page.parameters.view.visible:
        page.parameters.toggle()
    return page.parameters.editor.frame["Parameter"].tolist().index(label)


def enter(page, label, column, text):
    page.parameters.editor.edit(row_of(page, label), column, text)


def shown(page, label):
    return page.parameters.editor.frame.iloc[row_of(page, label)].tolist()[2:6]


def test_the_baseline_is_found_named_drawn_and_kept():
    factor = np.linspace(0.96, 0.99, WAVES.size)
    page = with_data(T_HEAD, factor * transmitted([(2.1, 333)]), substrate="1.5")
    assert page.baseline == "auto"
    page.fit()
    assert page.shown.values["d"] == pytest.approx(333, abs=1) and "a smooth factor" in page.view.answer.object
    for each in (page, linked(page), reopened(page)):
        same(page, each)
        drawn = curve(each.view.baseline, "factor of T")
        np.testing.assert_allclose(drawn.y, np.interp(drawn.x, WAVES, factor), atol=0.003)
    page.hand.sliders["baseline_scale"].value = page.shown.values["baseline_scale"] - 0.001
    np.testing.assert_allclose(curve(page.view.baseline, "by hand").y, drawn.y - 0.001)
    page.baseline = "none"
    assert page.outdated


def test_the_miscalibrated_example_finds_its_truth():
    page = dashboard.FitPage(preset="miscalibrated")
    assert abs(page.shown.values["d"] - 437) < 3 * page.shown.errors["d"] < 2 and not page.outdated
    assert curve(page.view.baseline, "factor of T").y[[0, -1]] == pytest.approx([0.96, 0.99], abs=0.003)


def test_a_relative_scan_is_refused_in_the_words_of_the_page_and_then_fitted():
    page = with_data(T_HEAD, 100 * transmitted([(1.25, 333)]) / 92.308, substrate="1.5", baseline="none")
    page.act(page.fit, "fit")
    message = " ".join([*complaints(page), page.run.error.text])
    assert "“Measured against: the bare sample”, or “another surface”" in message and "=" not in message
    page.reference = "bare"
    page.fit()
    assert page.shown.values["d"] == pytest.approx(333, abs=3) and "the bare sample" in page.view.answer.object


def test_a_heading_that_says_relative_points_to_the_control():
    page = with_data("Wavelength (nm),Trel", transmitted([(2.1, 333)]) / 0.92308)
    assert "under “Measured against”" in page.opening.notes.text and "relative_to" not in json.dumps(page.state())


def test_another_surface_under_water():
    ratio = coherent([1.333, 2.1, 1.5], [333]) / coherent([1.333, 1.46, 3.9], [20])
    page = with_data(R_HEAD, noisy(100 * ratio), substrate="1.5", back="ground", ambient="1.333", baseline="none")
    page.reference = "other"
    with pytest.raises(optics.InputError, match="Name the surface"):
        page.fit()
    page.reference_surface = "1.46: 20"
    assert "End with a substrate" in page.controls.messages["reference_surface"].text
    page.reference_surface = "1.46: 20; 3.9"
    page.fit()
    assert (page.shown.values["d"], page.shown.values["a"]) == pytest.approx((333, 2.1), rel=1e-3)
    same(page, linked(page))
    same(page, reopened(page))


@pytest.mark.parametrize("back", ["polished", "ground"])
def test_a_free_standing_film_has_no_back(back):
    page = with_data(T_HEAD, noisy(100 * coherent([1, 1.6, 1], [333], "T")), substrate="air", back=back)
    page.param.update(baseline="none")
    page.fit()
    assert page.shown.values["d"] == pytest.approx(333, abs=0.5)
    page.param.update(substrate="1.5", back="ground")
    with pytest.raises(optics.InputError, match="Set “Its back” to polished"):
        page.fit()


def test_parameters_are_fixed_freed_and_bounded_and_that_is_undone():
    page = fitted()
    page.param.update(QUICK, baseline="scale")
    enter(page, "Cauchy B (µm²)", "Fixed at", "0")
    enter(page, "Cauchy A", "Lowest", "2,2")
    enter(page, "Thickness (nm)", "Highest", "0.4 µm")
    enter(page, "Baseline: scale", "Fixed at", "0.99")
    enter(page, "Bandwidth (nm)", "It is", "free")
    enter(page, "Roughness (nm)", "Fixed at", "2")
    assert not complaints(page) and page.outdated and page.thickest_nm == 400
    options = fit_options(page.scans, page.asked(), None)
    assert options["bounds"] == {"b": (0, 0), "a": (2.2, 5), "baseline_scale": (0.99, 0.99), "roughness_nm": (2, 2)}
    assert options["bandwidth_nm"] == (0, 20)
    page.undo()
    page.undo()
    assert shown(page, "Bandwidth (nm)") == shown(page, "Roughness (nm)") == ["fixed", "0", "", ""]
    enter(page, "Cauchy A", "Lowest", "2.101")
    page.fit()
    assert [page.shown.values[name] for name in ("a", "b", "baseline_scale")] == pytest.approx([2.101, 0, 0.99])
    assert "“Cauchy A” sits on its lower bound" in page.view.notes.text
    same(page, linked(page))
    same(page, reopened(page))
    enter(page, "Cauchy A", "Lowest", "")
    assert shown(page, "Cauchy A") == ["automatic", "", "", ""]


@pytest.mark.parametrize(
    ("label", "column", "text", "says"),
    [
        ("Cauchy A", "Lowest", "7", "above the highest"),
        ("Cauchy A", "Fixed at", "red", "must be a number"),
        ("Cauchy A", "Fixed at", "1,550", "1550 or 1.550"),
        ("Thickness (nm)", "Fixed at", "-3", "from 0 to"),
        ("Unevenness (Δd/d)", "Highest", "0.5", "from 0 to 0.2"),
        ("Interlayer (nm)", "Highest", "nan", "number"),
    ],
)
def test_a_cell_that_cannot_be_used_is_refused(label, column, text, says):
    page = dashboard.FitPage()
    before = page.state()
    enter(page, label, column, text)
    assert says in complaints(page)[0] and page.state() == before


def test_a_bound_chooses_its_model_and_outlasts_another():
    page = dashboard.FitPage(thinnest_nm=600.0, thickest_nm=640.0)
    enter(page, "Cauchy A", "It is", "fixed")
    assert page.model == "cauchy" and page.bounds["a"] == pytest.approx([2.05, 2.05], abs=0.002)
    page.model = "sellmeier"
    assert "“Cauchy A” (this model has no such parameter)" in page.parameters.unused.text
    assert shown(page, "Cauchy A")[0] == "fixed"
    page.fit()
    assert "kept, but not used: “Cauchy A”" in page.view.notes.text
    page.model = "cauchy"
    assert not page.parameters.unused.text and "Cauchy A = 2.05" in page.parameters.in_use.text


def test_a_bound_of_the_baseline_stays_with_its_scan():
    values = transmitted([(2.1, 333)])
    page = with_data(f"{T_HEAD},R (%)", values, 0.98 * (100 - values), substrate="1.5", baseline="scale")
    enter(page, "Baseline of R: scale", "Fixed at", "0.98")
    page.table.edit(0, "Fit it", "no")
    page.fit()
    assert page.shown.remarks["baseline_scale"] == "fixed" and page.shown.values["d"] == pytest.approx(333, abs=0.5)
    row = row_of(page, "Baseline of R: scale")
    assert page.parameters.editor.frame["Last fit"][row] == "0.98"
    other = linked(page)  # The link leaves out the first scan.
    assert other.bounds == {"baseline_scale": [0.98, 0.98]} and not other.outdated


def test_the_next_sample_keeps_the_reference_only_if_it_was_measured_alike():
    values = transmitted([(2.1, 333)])
    page = with_data(T_HEAD, values / 0.92308, substrate="1.5", reference="bare", baseline="none")
    page.fit()
    page.opening.open([("next.csv", table(T_HEAD, values))])
    assert page.reference == "bare" and "taken to be relative" in page.new_sample.text
    page.undo()
    page.opening.open([("other.csv", table(R_HEAD, 100 - values))])
    assert (page.reference, page.baseline) == ("none", "auto") and "“Measured against” is reset" in page.new_sample.text


def test_a_thick_film_on_an_arbitrary_scale_needs_only_its_index():
    waves = np.linspace(600, 900, 600)
    counts = [900 * tmm.coh_tmm("s", [1, 1.6, 1.4], [np.inf, 30_000, np.inf], 0, wave)["R"] for wave in waves]
    rows = [f"{wave:.4f},{50 * value:.1f}" for wave, value in zip(waves, noisy(counts), strict=True)]
    page = dashboard.FitPage()
    page.opening.open([("thick.csv", "\n".join(["Wavelength (nm),R", *rows]).encode())])
    page.opening.choose("scale", "arbitrary")
    assert page.baseline == "free" and "any scale and offset" in page.new_sample.text
    page.param.update(substrate="1.4", back="ground")
    enter(page, "Cauchy A", "Fixed at", "1.6")
    page.fit()
    assert page.shown.values["d"] == pytest.approx(30_000, rel=1e-3) and page.view.misfit.labels[0] == "Thickness (µm)"


def test_a_factor_of_a_coating_is_fixed():
    layers, page = [(2.3, 60), (1.4, 100)] * 2, dashboard.FitPage()
    stack = optics.Stack([optics.Layer(*each) for each in layers], substrate=1.5, substrate_thickness_nm=1e6)
    made = table(T_HEAD, 0.97 * transmitted([(n, d * (1.2 if n > 2 else 0.98)) for n, d in layers]))
    page.opening.open([("made.csv", made), ("design.json", optics.Design(stack).save().encode())])
    page.coating_baseline = "scale"
    enter(page, "Thickness factor of 1.4", "Fixed at", "0.98")
    enter(page, "Thickness factor of 2.3", "Highest", "1.3")
    page.fit()
    assert page.shown.values == pytest.approx({"2.3": 1.2, "1.4": 0.98, "baseline_scale": 0.97}, abs=0.002)
    assert "the thickness of 2.3, by" in page.view.answer.object


def test_every_parameter_of_every_model_has_a_plain_name():
    names = {name for family in (*FAMILIES, "constant") for name in model_bounds(family, (400, 800))}
    labels = {label_of_key(name, ()) for name in names}
    assert len(labels) == len(names) and not labels & names and "Oscillator 2: amplitude" in labels


def test_the_notes_on_light_and_ambient_stand_only_while_they_are_true():
    page = dashboard.FitPage()
    content = b"Wavelength (nm),Angle (deg),R\n632.8,40,0.8\n632.8,44,0.1\n632.8,48,0.7\n632.8,50,0.8\n"
    page.opening.open([("first.csv", content)])
    page.ambient = "1.333"
    page.opening.open([("second.csv", content.replace(b"0.1", b"0.2"))])
    assert "ambient is still 1.333" in page.new_sample.text
    page.ambient = "1.515"
    assert "ambient" not in page.new_sample.text and "unpolarised" in page.new_sample.text
    page.table.edit(0, "Light", "p")
    assert not page.new_sample.text


def test_a_plasmon_dip_is_one_series_against_the_angle():
    angles = np.linspace(40, 50, 101)
    indices, sizes = [1.515, 0.18 + 3.4j, 1], [np.inf, 48, np.inf]
    exact = np.array([tmm.coh_tmm("p", indices, sizes, np.radians(angle), 632.8)["R"] for angle in angles])
    rows = [f"632.8,{angle},{value:.5f}" for angle, value in zip(angles, noisy(exact, 0.001), strict=True)]
    page = dashboard.FitPage()
    page.opening.open([("dip.csv", "\n".join(["Wavelength (nm),Angle (deg),Rp", *rows]).encode())])
    assert page.table.frame[["Range (nm)", "Angle (°)", "Light"]].to_numpy().tolist() == [["632.8", "40–50", "p"]]
    page.table.edit(0, "Angle (°)", "45")
    assert "an angle for each point" in complaints(page)[0]
    page.param.update(ambient="1.515", substrate="air", thickest_nm=100.0, baseline="none")
    enter(page, "Extinction k", "Lowest", "2")
    page.fit()
    assert page.shown.values["d"] == pytest.approx(48, abs=1) and page.chart.labels[0] == "Angle of incidence (°)"
    np.testing.assert_allclose(
        [curve(page.chart, "the fit").x, curve(page.chart, "the fit").y], [angles, exact], atol=2e-3
    )
    assert page.view.residuals.curves[0].y.std() == pytest.approx(0.1, rel=0.3)
    same(page, linked(page))


@pytest.mark.parametrize("name", EXPECTED["fits"])
def test_a_released_fit_is_current_and_would_be_fitted_as_it_was(name):
    page = dashboard.FitPage()
    page.opening.open([("old.fit.json", stored(f"{name}.fit").encode())])
    assert page.shown.values == EXPECTED["fits"][name]["values"] and not page.outdated
    assert (page.baseline, page.ambient, page.reference, page.bounds) == ("none", "air", "none", {})
    assert page.thickest_nm == json.loads(stored(f"{name}.fit"))["settings"].get("thickest_nm", 3000)
    page.baseline = "auto"
    assert page.outdated


def test_a_released_link_would_be_fitted_as_it_was():
    opened = [links.decode(link["code"]) for link in EXPECTED["links"].values()]
    for state in (state for key, state in opened if key == "fit"):
        page, _ = restore(dashboard.FitPage, state)
        options = fit_options(page.scans, page.asked(), page.design)
        assert (options["baseline"], options["relative_to"], options["bounds"]) == ("none", None, {})
        page.ambient = "water"
        assert page.outdated
