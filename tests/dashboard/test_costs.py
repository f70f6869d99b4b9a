"""What is large leaves the serving thread. Work is counted here, and never timed."""

import cProfile
import io
from difflib import SequenceMatcher

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import optics
from dashboard.components.page import Page
from dashboard.components.plots import spectrum_chart
from dashboard.components.work import limits
from dashboard.components.work.jobs import Job
from dashboard.pages import PAGES, WorkbenchPage
from dashboard.pages.workbench.layer_matching import matching_pairs
from dashboard.pages.workbench.run_limits import automatic_limits
from optics.analysis.cost import spectrum_cost
from optics.analysis.data_gaps import indices_at
from optics.engine import sampling

BAND = optics.Merit(optics.Target.band("R", 450, 650, 0.0))


def alternating(count, factor=1.0):
    return optics.Stack([optics.Layer(("TiO2", "SiO2")[at % 2], factor * (60 + at % 37)) for at in range(count)])


def rugate():
    return optics.Stack(optics.rugate("SiO2", "Ta2O5", 532, 100, slices=990))


class WithoutThePage(cloudpickle.Pickler):
    def reducer_override(self, value):
        assert not isinstance(value, Page), "A worker cannot be sent the page."
        return super().reducer_override(value)


class Jobs(list):
    """Holds the jobs that were started, as a busy server would."""

    def land(self):
        """Finish those that were started for their cost."""
        waiting, self[:] = self[:], []
        for job, work, done in waiting:
            if "NowOrInJob" in done.__qualname__:
                job.show(done(work(self)) or "")

    def run_in_worker(self, work):
        WithoutThePage(io.BytesIO()).dump(work)
        return work()


@pytest.fixture
def jobs(monkeypatch):
    held = Jobs()
    monkeypatch.setattr(Job, "_run", lambda job, context, work, done: held.append((job, work, done)))
    spectrum_chart.cached_spectrum.cache_clear()
    return held


@pytest.fixture
def computed(monkeypatch):
    """Wavelengths × layers of each portion that a plot has computed."""
    portions, solve = [], sampling.solve_grid

    def counted(coating, wavelengths, *rest):
        portions.append(wavelengths.size * coating.order.size)
        return solve(coating, wavelengths, *rest)

    monkeypatch.setattr(sampling, "solve_grid", counted)
    return portions


def python_calls(action):
    with cProfile.Profile() as profile:
        action()
    return sum(entry.callcount for entry in profile.getstats())


def test_a_large_plot_waits_in_grey_and_comes_whole_from_a_job(jobs, computed):
    page = WorkbenchPage(optics.Design(stack := rugate(), BAND))
    for change in ({"more_angles": "10; 20; 30; 40"}, {"last_nm": 680.0}):
        jobs.clear()
        computed.clear()
        page.param.update(change)
        assert sum(computed) < 1e7
        assert page.chart.card.css_classes == ["waiting"]
    jobs.land()
    assert sum(computed) > 1e7
    assert page.chart.card.css_classes == [] and not page.chart.note.text
    drawn = page.chart.curves[-1]
    assert drawn.x[-1] == 680 and drawn.y == pytest.approx(optics.spectrum(stack, drawn.x, 40).R, abs=1e-12)

    computed.clear()
    page.scale = "dB"  # The same curves serve again.
    assert not computed and page.chart.card.css_classes == []

    page.param.update(more_angles="", last_nm=600.0)
    files = []
    page.chart.saving.csv.send = files.append
    jobs.clear()
    page.chart.saving.csv.act("")
    jobs.land()
    table = pd.read_csv(io.StringIO(files[0][1]))
    assert table.shape[1] == 2 and table.iloc[-1, 0] == 600


def test_a_small_plot_replaces_one_that_is_on_its_way(jobs):
    page = WorkbenchPage(optics.Design(alternating(6, 2e4), BAND))
    assert page.chart.card.css_classes == ["waiting"]
    page.change(stack=alternating(6))
    assert page.chart.card.css_classes == [] and page.chart.curves[-1].x.size < 1000


@pytest.mark.parametrize("key", ["mirror", "cutoff", "oblique", "graded", "kard", "recurrent", "workbench"])
def test_each_page_opens_at_once_and_a_job_would_draw_the_same(key, jobs, monkeypatch):
    at_once = PAGES[key]()
    assert not any("NowOrInJob" in done.__qualname__ for *_, done in jobs)
    monkeypatch.setattr(limits, "AT_ONCE_SECONDS", 0.0)
    page = PAGES[key]()
    assert not page.chart.curves
    jobs.land()
    assert page.chart.to_frame().equals(at_once.chart.to_frame())


def test_a_fine_step_costs_no_more_python_than_a_coarse_one(jobs):
    page = WorkbenchPage(tool="targets", figures="auto")
    edit = page.tools["targets"].edit
    coarse, fine = (python_calls(lambda step=step: edit(0, "Step (nm)", step)) for step in ("2", "0.0003"))
    assert page.design.merit.targets[0].value.size > 800_000
    assert fine < coarse + 100_000


def test_the_limits_of_a_large_design_are_those_that_all_its_wavelengths_give(monkeypatch):
    design = optics.Design(alternating(40), optics.Merit([*BAND.targets, optics.Target("A", 500, 0.0, layer=3)]))
    exact = automatic_limits(design, {})
    monkeypatch.setattr(limits, "AT_ONCE_SECONDS", 0.0)
    assert automatic_limits(design, {}) == exact


def test_what_no_job_could_finish_is_refused_unless_it_is_stored():
    cost = spectrum_cost(alternating(1000), 1e6, angles=1000)
    assert not limits.runs_at_once(cost)
    with pytest.raises(optics.InputError, match=r"Use fewer angles\. It would take about"):
        limits.runs_at_once(cost, "Use fewer angles.")
    with pytest.raises(optics.InputError, match="Save it as a file"):
        limits.check_typed("TiO2\t50\n" * 100_000)


def test_indices_found_together_are_each_materials_own():
    table = optics.tabulated([400, 500], [1.5, 1.6], [0.1, 0.2])
    mixed = [optics.mixture({"TiO2": 0.3, part: 0.7}) for part in ("Ag", table, optics.hold_ends(table))]
    materials = [optics.material(1.5), optics.uniaxial("SiO2", table), table, *mixed]
    for wavelength in (450, 550):
        own = {each: complex(each.index(wavelength)) for each in materials if each.has_data(wavelength)}
        assert indices_at(materials, wavelength) == pytest.approx(own)
    assert indices_at([table], 550) == {}


def test_layers_are_matched_as_difflib_matches_them():
    random = np.random.default_rng(1)
    for _ in range(100):
        before, after = (random.integers(3, size=random.integers(25)).tolist() for _ in range(2))
        blocks = SequenceMatcher(None, before, after, autojunk=False).get_matching_blocks()
        assert matching_pairs(before, after) == [(a + at, b + at) for a, b, size in blocks for at in range(size)]
