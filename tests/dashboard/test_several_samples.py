"""Several samples at once on the fit page. The truth is known, as the files are made here with `tmm`."""

import csv
import io
import threading

import numpy as np
import pytest

import dashboard
import optics
from dashboard.components.inputs.download import csv_file
from dashboard.components.state import links
from dashboard.pages.fit.fit_call import fit_call
from dashboard.pages.fit.reopening import without_scans
from dashboard.pages.fit.samples.drop import sample_list
from tests.batch.films import glazing_text
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_fit import WAVES, same, table, transmitted
from tests.dashboard.test_history import Tab
from tests.dashboard.test_pages import complaints, curve

SAMPLE = {"substrate": "1.5", "model": "cauchy", "thinnest_nm": 200.0, "thickest_nm": 600.0}
MADE = {"run 10": 510, "=run 1 <b>": 333, "run 2": 420}


def film_file(name, thickness_nm, index=2.1):
    return f"{name}.csv", table("Wavelength (nm),T (%)", transmitted([(index, thickness_nm)]))


def flat_files(*names):
    """Each name is a file's name, and then the headings of its columns."""
    return [
        (f"{name}.csv", table(",".join(["Wavelength (nm)", *heads]), *np.full((len(heads), WAVES.size), 20.0 + at)))
        for at, (name, *heads) in enumerate(names)
    ]


def dropped(page=None, more=()):
    page = page or dashboard.FitPage()
    files = [*(film_file(*each) for each in MADE.items()), ("run 3.csv", b"\x00\x01\x02"), *more]
    page.attempt(lambda: page.opening.open(files))
    page.param.update(SAMPLE)
    return page


T, R = "T (%)", "R (%)"


@pytest.mark.parametrize(
    ("files", "samples"),
    [
        ([("left", T), ("right", R)], ["left", "left"]),
        ([("a_R", R), ("a_T", T), ("b_R", R), ("b_T", T)], ["a", "a", "b", "b"]),
        ([("run T10", T, R), ("run T9", T, R)], ["run T9", "run T9", "run T10", "run T10"]),
        ([("map", f"centre {T}", f"edge {T}")], [f"map: centre {T}", f"map: edge {T}"]),
        ([("same", T), ("same", T)], ["same", "same (2)"]),
        ([("x", "Psi 65 (deg)", "Delta 65 (deg)"), ("y", "Psi 70 (deg)", "Delta 70 (deg)")], ["x"] * 4),
    ],
)
def test_a_drop_is_sorted_into_its_samples(files, samples):
    page = dashboard.FitPage()
    page.opening.open(flat_files(*files))
    assert page.table.frame["Sample"].tolist() == samples
    assert page.overview.view.visible == (len(set(samples)) > 1)


def test_one_answer_can_serve_all_the_files_and_the_users_names_stay():
    page = dashboard.FitPage()
    page.opening.open(flat_files(*((name, "Psi (deg)", "Delta (deg)") for name in "abc")))
    page.opening.choose("angle_deg", 70.0)
    page.table.paste(0, "Sample", "mine\nmine")
    page.opening.answer_all()
    assert page.samples == ["mine", "mine", "b", "b", "c", "c"] and {scan.angle_deg for scan in page.scans} == {70}


def test_each_sample_gets_its_row_and_all_is_kept(monkeypatch):
    tab = Tab()
    page = dropped(tab.app.page("fit"))
    page.act(page.fit)
    results = page.overview.results
    assert results["name"].tolist() == ["=run 1 <b>", "run 2", "run 3", "run 10"] and not complaints(page)
    assert results["verdict"].tolist() == ["good", "good", "failed", "good"] and "run 3.csv" in results["failure"][2]
    np.testing.assert_allclose(curve(page.overview.chart, "d").y, [333, 420, np.nan, 510], atol=1)
    rows = list(csv.DictReader(io.StringIO(csv_file("samples", page.overview.table.exported())[1][1:])))
    assert not rows[0]["name"].startswith("=") and float(rows[1]["n"]) == pytest.approx(2.1, abs=0.005)

    page.overview.table.grid.selection = [2]
    assert "run 3.csv" in page.overview.failure.text and not page.chart.curves
    page.overview.table.grid.selection = [3]
    assert page.shown["d"] == pytest.approx(510, abs=1) and not page.overview.failure.text
    np.testing.assert_allclose(100 * curve(page.chart, "the fit").y, transmitted([(2.1, 510)]), atol=0.5)

    monkeypatch.setattr(optics, "fit_films", lambda *_, **__: pytest.fail("it searched"))
    (from_file := dashboard.FitPage()).opening.open([("runs.fit.json", page.save().encode())])
    from_link = dashboard.FitPage(**links.decode(links.encode("fit", shareable_state(page)))[1])
    for other in (from_file, from_link, tab.reload("fit")):
        same(page, other)
        assert other.overview.results.equals(results) and other.sample == 3
    while other.result:
        other.undo()
    assert other.overview.table.frame["Sample"].tolist() == ["=run 1 <b>", "run 2", "run 10"]


@pytest.mark.filterwarnings("ignore::optics.AccuracyWarning")
def test_one_material_leaves_out_what_is_not_of_it():
    too_high = ("run 5.csv", table("Wavelength (nm),T (%)", 1.2 * transmitted([(2.1, 300)])))
    page = dropped(more=[film_file("run 4", 400, index=1.65), film_file("run 6", 255), too_high])
    page.fit_samples = "one material"
    page.fit()
    results = page.overview.results.set_index("name")
    fitted = results.loc[[*MADE, "run 6"]]
    np.testing.assert_allclose(fitted["thickness_nm"], [*MADE.values(), 255], atol=0.5)
    assert fitted["n"].nunique() == 1 and set(fitted["verdict"]) == {"good"}
    assert "left out" in results["failure"]["run 4"] and "Measured against" in results["failure"]["run 5"]
    (other := dashboard.FitPage()).opening.open([("runs.fit.json", page.save().encode())])
    same(page, other)


@pytest.mark.filterwarnings("ignore::optics.AccuracyWarning")
def test_a_scan_that_no_film_fits_does_not_spoil_the_material_of_the_others():
    junk = table("Wavelength (nm),T (%)", 50 + 30 * np.sin(WAVES / 19) ** 2 * np.cos(WAVES / 50))
    page = dropped(more=[("run 11.csv", junk)])
    page.fit_samples = "one material"
    page.fit()
    np.testing.assert_allclose(page.overview.results["thickness_nm"], [333, 420, np.nan, 510, np.nan], atol=0.5)
    assert len(page.saved.solutions[0].stacks) == 3


def test_stop_keeps_the_samples_that_are_done_and_fit_goes_on():
    page, stop = dropped(), threading.Event()
    call = fit_call(page.scans, page.asked(), None, samples=sample_list(page, page.opening))
    found = call(progress=lambda progress: progress.iterations and stop.set(), cancel=stop)
    found["solutions"][0]["why"] = "kept"
    page.result = without_scans(found)
    assert page.overview.results["verdict"].tolist()[::3] == ["good", "not reached"]
    page.fit()
    assert page.overview.results["verdict"].tolist().count("good") == 3 and page.shown.why == "kept"


def test_the_user_sorts_the_scans_and_a_link_follows():
    page = dropped()
    page.table.edit(0, "Fit it", "no")
    page.bounds = {"baseline3_scale": [1.001, 1.001]}
    page.fit()
    assert [each.solutions[0].values.get("baseline_scale") for each in page.saved.samples[::2]] == [None, 1.001]
    other = dashboard.FitPage(**shareable_state(page))
    assert other.samples == ["run 2", "run 10"] and not other.outdated
    page.table.edit(2, "Sample", "run 2")
    assert "other samples" in page.stale.text and not page.samples_to_fit
    page.undo()
    assert not page.stale.text


def test_scans_without_the_names_of_samples_are_one_sample():
    state = dropped().state()
    page = dashboard.FitPage(**{key: value for key, value in state.items() if key != "samples"})
    assert not page.overview.view.visible and len(page.chart.curves) == 3


def test_the_example_of_a_weeks_runs():
    page = dashboard.FitPage(preset="runs")
    results = page.overview.results
    assert (abs(results["thickness_nm"] - [402, 405, 411, 417, 399]) < 3 * results["thickness_error_nm"]).all()


def test_a_glazing_file_is_one_sample_without_the_scan_from_its_back():
    page = dashboard.FitPage()
    page.attempt(lambda: page.opening.open([("pane.txt", glazing_text(230, "Front").encode())]))
    assert set(page.sample_of_scan) == {"pane"}
    assert [page.scans[at].name for at in page.left_out] == ["pane R back"]
