"""New, in the workbench."""

from dataclasses import replace

import pytest

import dashboard
import optics
from dashboard.components.work.job_queues import LONG_JOBS
from dashboard.components.work.jobs import Job
from dashboard.pages.workbench.new.questions import COATING_KINDS
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_pages import complaints


@pytest.fixture
def bench():
    return dashboard.WorkbenchPage(tool="new")


def create(bench, kind, **answers):
    new = bench.tools["new"]
    new.choice.kind = kind
    new.form.answers.param.update(answers)
    bench.attempt(new.create, ["new"])
    return bench.controls.messages["new"].text + new.job.error.text


def test_every_kind_meets_its_targets_as_one_step_of_undo(bench):
    for kind in COATING_KINDS:
        before = bench.design
        assert not create(bench, kind) and not complaints(bench)
        made = bench.design
        assert made != before and bench.check.table.met.all() and made.name in bench.remark.text
        assert bench.first_nm < made.merit.wavelengths_nm.min() and made.merit.wavelengths_nm.max() < bench.last_nm
        assert bench.most_layers > len(made.stack.layers)
        bench.undo()
        assert bench.design == before
        bench.redo()
    assert dashboard.WorkbenchPage(**shareable_state(bench)).design == bench.design


def test_answers_are_read_in_any_unit_and_own_materials_are_used_and_kept(bench):
    own = optics.cauchy(1.4, 0.002)
    bench.change(materials=[own])
    assert not create(bench, "Mirror", band="1-1.1 um", reflects="99,9%", angle="30°", light="s", low=own.name)
    expected = optics.gallery.mirror(1000, 1100, reflectance=0.999, angle_deg=30, polarization="s", low=own)
    assert (bench.design.stack, bench.design.merit, bench.design.materials) == (expected.stack, expected.merit, (own,))
    bench.axis = "um"
    assert not create(bench, "Short-pass", edge="4", density="1%")
    assert bench.design.merit == optics.gallery.edge(4000, "short-pass", density=2).merit
    assert bench.design.name == "Short-pass, 4 µm"
    assert bench.figures == "short-pass" and "The back of the CaF2" in bench.remark.text


def test_a_pin_without_data_is_named_and_leaves_the_designs_figures(bench):
    bench.pin()
    bench.pin()
    bench.axis = "um"
    assert not create(bench, "Band-pass", centre="4.26", width="0.18") and len(bench.pins) == 1
    assert bench.design.name == "Band-pass, 4.26 µm, 0.18 µm wide" and " nm" not in bench.remark.text
    for last_nm in (5400, 4800):  # The pin's glass has data again from 5000 nm.
        bench.last_nm = last_nm
        assert bench.filter_figures.frame["Width"].tolist() == ["0.18"] and bench.chart.curves and not complaints(bench)
        assert (
            "pinned: Antireflection" in bench.filter_figures.notes.text
            and "pinned: Antireflection" in bench.chart.note.text
        )


@pytest.mark.parametrize(
    ("kind", "answers", "reason"),
    [
        ("Antireflection", {"band": "8-12"}, "Check that these are nm"),
        ("Antireflection", {"band": "532; 1064"}, "takes one range"),
        ("Mirror", {"band": " "}, "Band (nm) is empty"),
        ("Band-pass", {"cavities": "2.5"}, "whole number"),
        ("Infrared window", {"low": "SiO2"}, "SiO2 absorbs"),
    ],
)
def test_a_refusal_gives_its_reason_and_leaves_the_design(bench, kind, answers, reason):
    before = bench.design
    assert reason in create(bench, kind, **answers) and bench.design == before


@pytest.fixture
def finish(monkeypatch):
    """Long jobs wait, as on a busy server, until the test calls this function with one of them."""
    waiting, run = {}, Job._run

    def wait(job, *arguments):
        if job._queue is LONG_JOBS:
            waiting[job] = arguments
        else:
            run(job, *arguments)

    monkeypatch.setattr(Job, "_run", wait)
    return lambda job: run(job, *waiting.pop(job))


@pytest.mark.parametrize("later_work", ["edit", "run"])
def test_a_slow_create_does_not_replace_later_work(bench, finish, later_work):
    create(bench, "Mirror")
    bench.tool = "optimise"
    if later_work == "edit":
        bench.change(merit=optics.Merit([optics.Target("R", [500, 600], 0.0)]))
    else:
        bench.act(bench.tools["optimise"].needle)
    design, job = bench.design, bench.tools["new"].job
    finish(job)
    assert bench.design == design and bench.run.running == (later_work == "run")
    assert job.status == "The change stopped the run."


def test_a_slow_create_outlasts_an_earlier_run_and_a_change_of_the_plot(bench, finish):
    bench.tool = "optimise"
    bench.act(bench.tools["optimise"].refine)
    best = bench.best_so_far = replace(bench.design, stack=bench.design.stack.with_thicknesses([90, 120, 30, 15]))
    create(bench, "Mirror")
    bench.angle_deg = 10
    finish(bench.run)
    assert bench.design == best
    finish(bench.tools["new"].job)
    assert bench.design.name.startswith("Mirror")
    bench.undo()
    assert bench.design == best
