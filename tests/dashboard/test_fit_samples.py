"""One sample after another on the fit page: which settings stay, and when a fit is out of date."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest

import dashboard
import optics
from dashboard.components.work.jobs import Job
from dashboard.components.work.limits import LIMITS
from dashboard.pages.fit.fit_call import fit_call
from optics.support.watch import stop_if_asked
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_fit import WAVES, table, transmitted
from tests.dashboard.test_history import Tab
from tests.dashboard.test_pages import complaints

NARROW = {"model": "cauchy", "thinnest_nm": 300.0, "thickest_nm": 360.0}


def drop(page, quantity="R", level=20.0):
    page.opening.open([(f"{level}.csv", table(f"Wavelength (nm),{quantity} (%)", np.full(WAVES.size, level)))])


def test_a_fit_is_marked_while_a_material_that_it_used_has_other_data():
    tab = Tab()
    glass, unused = optics.tabulated([300, 1000], [1.5, 1.5], name="my glass"), optics.cauchy(2.0, name="my")
    tab.app.page("workbench").change(materials=[glass])
    page = tab.app.page("fit")
    page.opening.open([("film.csv", table("Wavelength (nm),T (%)", transmitted([(2.1, 333)])))])
    page.param.update(substrate="my glass", **NARROW)
    page.fit()

    def marked_with(*materials):
        tab.app.browser.page = "workbench"
        tab.app.page("workbench").change(materials=materials)
        tab.app.browser.page = "fit"
        return tab.app.page("fit").chart.card.css_classes == ["outdated"]

    assert not marked_with(glass, unused) and not marked_with()
    assert marked_with(replace(unused, name="my glass")) and "“my glass” now has other data" in page.stale.text
    assert dashboard.FitPage(**shareable_state(page)).outdated
    page = tab.reload("fit")
    tab.app.browser.page = "fit"
    assert page.stale.text and "workbench" not in tab.app.pages
    assert not marked_with(glass) and not page.stale.text
    page.beneath = "my: 5"
    assert page.controls.messages["beneath"].text
    assert marked_with(glass, unused) and not complaints(page)


def test_what_the_user_has_set_outlasts_a_drop():
    page = dashboard.FitPage()
    page = dashboard.FitPage(**page.state())  # as after a reload, which names the substrate's data set
    page.param.update(back="ground", first_nm=450.0, **NARROW)
    drop(page)
    wanted = page.asked()
    assert wanted.items() >= (NARROW | {"back": "ground", "first_nm": 450, "last_nm": 900, "substrate": ""}).items()
    assert not page.chart.card.css_classes and "450–900 nm" in page.new_sample.text
    page.preset = "ellipsometry"
    page.preset = "own"
    assert page.asked() == wanted
    page.param.update(adding=True, left_out=[0])
    drop(page, level=21.0)
    assert len(page.scans) == 2 and page.asked() == wanted | {"left_out": [0]}


def test_the_next_sample_has_the_same_back_unless_it_is_measured_in_another_way():
    page, film = dashboard.FitPage(), optics.Stack([optics.Layer(2.1, 333)], substrate=1.5)
    measured = np.random.default_rng(0).normal(100 * optics.spectrum(film, WAVES).R, 0.1)
    page.opening.open([("film.csv", table("Wavelength (nm),R (%)", measured))])
    page.param.update(substrate="1.5", back="ground", **NARROW)
    page.fit()
    drop(page)
    assert page.back == "ground"
    page.undo()
    drop(page, "T")
    assert page.back == "polished" and "“Its back” is now polished" in page.new_sample.text


def test_an_examples_sample_does_not_pass_for_the_users():
    page = dashboard.FitPage(preset="ellipsometry")
    page.preset = "own"
    drop(page, "T")
    assert (page.substrate, page.back, page.model, page.first_nm, page.last_nm) == ("", "polished", "auto", 420, 900)
    page.param.update(substrate="no such glass", beneath="SiO2: 10")
    assert page.controls.messages["substrate"].text


def test_a_reload_says_what_it_has_stopped_until_the_next_run(monkeypatch):
    tab = Tab()
    page = tab.app.page("fit")
    monkeypatch.setattr(Job, "_run", lambda *_: None)  # The fit never ends.
    page.act(page.fit)
    page = tab.reload("fit")
    assert "stopped before it had a result" in tab.app.notice.text
    page.act(page.fit)
    assert not tab.app.notice.text
    page.run.drop()
    page.attempt(lambda: drop(page))
    tab.reload("fit")
    assert "still reading a file" in tab.app.notice.text


def test_a_run_that_starts_by_itself_is_not_lost_in_a_reload(monkeypatch):
    monkeypatch.setattr(Job, "_run", lambda *_: None)
    page = dashboard.RecurrentPage()
    page.act(lambda: page.race.start(str, str))  # as “Run again” does
    assert page.race.running and not page.unfinished_run()


@pytest.mark.parametrize("model", ["auto", "cauchy", "pointwise"])
def test_a_fit_that_was_stopped_at_once_does_not_blame_the_model(model):
    scan, stop = optics.Scan("film", "T", WAVES, transmitted([(2.3, 1234)]) / 100), threading.Event()
    stop.set()
    fit = optics.fit_film([scan], optics.Stack([], substrate=1.5, substrate_thickness_nm=1e6), model, cancel=stop)
    assert fit.verdict == "poor" and "stopped early" in fit.notes[0]
    page = dashboard.FitPage()
    page.opening.open([("film.fit.json", optics.SavedFit.of(fit).save().encode())])
    said = " ".join([page.view.answer.object, page.view.notes.text, page.view.why.text, page.view.tauc_note.text])
    assert "stopped before it found a fit" in page.view.answer.object
    assert "not fit" not in said and "No model" not in said
    with pytest.raises(optics.InputError, match="was stopped"):
        page.as_design()


def test_stop_keeps_a_fit_whose_misfit_plot_is_slow(monkeypatch):
    page, stop = dashboard.FitPage(), threading.Event()
    page.opening.open([("film.csv", table("Wavelength (nm),T (%)", transmitted([(2.1, 333)])))])
    page.param.update(substrate="1.5", **NARROW)

    def endless(*_):
        stop.set()
        while True:
            stop_if_asked()

    monkeypatch.setattr(optics.Fit, "profile", endless)
    found = fit_call(page.scans, page.asked(), None)(progress=None, cancel=stop)
    page.opening.open([("film.fit.json", json.dumps(found).encode())])
    assert page.shown.values["d"] == pytest.approx(333, abs=1) and not page.view.misfit.card.visible
    assert not complaints(page)


def test_a_saved_fit_may_be_larger_than_any_other_file():
    page, spaces = dashboard.FitPage(), b" " * LIMITS.file_bytes
    page.opening.open([("film.csv", table("Wavelength (nm),T (%)", transmitted([(2.1, 333)])))])
    page.param.update(substrate="1.5", **NARROW)
    page.fit()
    content, other = page.save().encode() + spaces, dashboard.FitPage()
    assert len(content) <= min(other.opening.zone.most_bytes, other.opening.zone.most_in_all)
    other.opening.open([("film.fit.json", content)])
    assert other.shown.values == page.shown.values
    other.opening.open([("film.csv", b"nm,%T\n500,90\n600,91\n" + spaces)])
    assert "limit of 10 MB" in other.opening.errors.text
