"""Large scans, slow fits and long links are left to workers. The tests note where each piece of work is done."""

import io
import json

import numpy as np
import pytest

import dashboard
import optics
from dashboard.app import App
from dashboard.components.inputs.bare_sample import bare_stack
from dashboard.components.state import links
from dashboard.components.work import job_context
from dashboard.components.work.workers import WorkerDied
from dashboard.pages.fit.fit_call import DEFAULTS
from optics.files.saved import design_scans, fit_solutions
from tests.dashboard.test_fit import fitted
from tests.dashboard.test_pages import curve


@pytest.fixture
def places(as_on_a_server, monkeypatch):
    """`places.watch(owner, name)` gives a list that gets "worker" or "server" for each call of that function."""
    in_worker = job_context.in_worker

    class Places:
        now = "server"

        def watch(self, owner, name, counts=lambda *_, **__: True):
            function, found = getattr(owner, name), []

            def noted(*arguments, **options):
                found.extend([self.now] if counts(*arguments, **options) else [])
                return function(*arguments, **options)

            monkeypatch.setattr(owner, name, noted)
            return found

    def elsewhere(*arguments):
        before, places.now = places.now, "worker"
        try:
            return in_worker(*arguments)
        finally:
            places.now = before

    places = Places()
    monkeypatch.setattr(job_context, "in_worker", elsewhere)
    return places


def long_scan(points):
    return optics.Scan("long", "T", np.linspace(400, 900, points), np.random.default_rng(0).random(points))


def sent_by(button):
    files = []
    button.action.send = files.append
    return button.action.act("") or files[0]


def test_only_the_solution_on_show_is_computed_and_a_slow_one_in_a_worker(places):
    state = fitted().state()
    one = state["result"]["solutions"][0]
    one["recipe"]["zones"] = 1000
    one["values"] |= {"gradient": 0.0, "bandwidth_nm": 1e-3}
    one["errors"] |= {"gradient": 0.0, "bandwidth_nm": 0.0}
    state["result"]["solutions"] = [one] * 31 + [one | {"rms": 0.5}]
    computed, opened = places.watch(optics.Fit, "curves"), places.watch(fit_solutions, "simplified_stack")
    app = App()
    app._arrive({"code": links.encode("fit", state)})
    page = app.pages["fit"]
    assert computed == ["worker"] and opened.count("server") <= 1 and "saved" not in page.view.notes.text
    np.testing.assert_allclose(curve(page.chart, "the fit").y, page.scans[0].values, atol=0.005)
    page.param.update(first_nm=500.0, model="sellmeier", bandwidth_nm=9.0, gap="direct")
    page.solution = 31
    assert computed == ["worker"] * 2 and "its RMS residual was 0.5" in page.view.notes.text
    page.hand.sliders["d"].value = 400.0
    assert curve(page.chart, "by hand") and computed == ["worker"] * 3
    app.share(page)
    assert links.decode(app.link.value.partition("#s=")[2])[1]["moved"] == {"d": 400.0}
    name, text = sent_by(page.save_button)
    (other := dashboard.FitPage()).opening.open([(name, text.encode())])
    assert other.solution == 31 and set(computed) == {"worker"}


def test_a_large_scan_is_kept_saved_and_opened_again_by_workers(places):
    app, scan = App(), long_scan(50_000)
    bench = app.page("workbench")
    written = places.watch(json, "dumps", lambda value, **_: len(str(value)) > 500_000)
    read = places.watch(json, "loads", lambda text, **_: len(text) > 500_000)
    bench.change(scans=[scan])
    bench.param.update(angle_deg=10.0, tool="files")
    text = sent_by(bench.tools["files"].saving.buttons[".json"])[1]
    again = App()
    again._arrive({"kept": {"workbench": app.browser.kept}})
    assert again.page("workbench").design.scans == (scan,) and again.page("workbench").angle_deg == 10
    assert set(written) == set(read) == {"worker"} and not app.connection.at_risk
    assert optics.Design.load(io.StringIO(text)).scans == (scan,)


def test_no_link_is_longer_than_firefox_takes_and_a_longer_one_still_opens(places):
    scan, app = long_scan(70_000), App()
    code = links.encode("fit", {"preset": "own", "data": [design_scans.scan_to_dict(scan)]})
    assert 1_048_576 < len(code) < 2_000_000
    app._arrive({"code": code, "kept": {"workbench": links.encode("workbench", {"design": {"lost": code}})}})
    page = app.pages["fit"]
    assert page.scans == (scan,) and page.chart.curves and "long" in page.label.text
    app.share(page)
    assert "“Save the fit”" in page.message.text and not app.link.value and not app.browser.shared
    app.page("workbench")
    assert "“Save what was kept”" in app.message.text and not app.link.value
    assert json.loads(sent_by(app.save_kept)[1]) == {"lost": code}


def test_a_worker_that_dies_over_a_long_link_is_reported(as_on_a_server, monkeypatch):
    def die(*_):
        raise WorkerDied

    monkeypatch.setattr(job_context, "in_worker", die)
    app = App()
    app.pages.clear()  # as for a browser, which gets no page until it has spoken
    app.frame.main[:] = []
    app._arrive({"code": links.encode("fit", {"film_name": "x" * 1_000_000})})
    assert "Reload the page" in app.message.text and app.message.__panel__() in app.frame.main.select()


@pytest.mark.parametrize(("layers", "words"), [(1001, "1,001 layers"), (100_000, "characters")])
def test_too_many_layers_beneath_a_film_are_refused_before_they_are_read(layers, words):
    with pytest.raises(optics.InputError, match=words):
        bare_stack(DEFAULTS | {"beneath": "unknown: 1;" * layers})


def test_a_large_design_is_drawn_on_the_deposit_page_from_what_workers_computed(places):
    design = optics.Design(optics.Stack(optics.rugate("SiO2", "TiO2", 550, 3, slices=30)))
    page = dashboard.DepositPage(design, strategy="quartz", monitor_nm=600.0, runs=25)
    assert "stacks" not in vars(page.study.grown.runs)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dashboard.components.work.limits.AT_ONCE_SECONDS", 0.0)
        computed = places.watch(optics.Deposition, "made")
        page.run = 3
        page.player.value = page.player.script["cuts"][9]
    assert set(computed) == {"worker"}
    drawn = page.so_far.curves[0]
    np.testing.assert_allclose(drawn.y, optics.spectrum(page.study.grown.runs.grown(2, 10), drawn.x).T, atol=1e-9)
