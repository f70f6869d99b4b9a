"""A result is marked when its settings change, only then, and no longer once they change back."""

from dataclasses import replace

import pytest

import dashboard
import optics
from dashboard.components.work import jobs
from dashboard.components.work.job_queues import JobQueue
from tests.dashboard.test_jobs import Session, until_stopped
from tests.dashboard.test_room import click


def is_marked(job):
    return "For earlier settings" in job._line.object


def test_a_change_stops_a_run_and_marks_a_result_until_it_is_taken_back():
    session, settings, states = Session(), {"angle": 0}, []
    with JobQueue(1) as job_queue:
        job = jobs.Job(session, job_queue, settings=lambda: dict(settings)).shown_in(states.append)

        def after(angle):
            settings["angle"] = angle
            job.follow_settings()
            return states[-1], is_marked(job)

        job.start(lambda _: "Done.", str)
        session.until(lambda: not job.running)
        assert [after(0), after(5), after(0)] == [("", False), ("outdated", True), ("", False)]
        job.start(until_stopped, str)
        assert after(0) == ("waiting", False)
        assert after(5) == ("outdated", False) and job.status == "The change stopped the run."
        assert after(0) == ("", False)


def test_table_1_belongs_to_the_setting():
    page = dashboard.GradedPage()
    papers = page.table.frame
    assert not page.table.card.css_classes and "best film has" in page.sweep.status
    page.z = 3.1
    assert page.main.css_classes == ["refused"] and not page.table.card.css_classes
    page.substrate = 1.5
    assert page.table.card.css_classes == ["outdated"] and is_marked(page.sweep)
    page.z = 1.0
    assert not page.main.css_classes and not page.table.card.css_classes and not is_marked(page.sweep)
    best = page.table.frame.set_index("z").loc[1.0]
    assert best["F"] == pytest.approx(-page.problem().optimum().value) and best.isna().sum() == 3
    page.substrate = 4.0
    assert page.table.frame.equals(papers) and not page.table.card.css_classes


def test_a_steps_answer_holds_again_when_the_control_is_back():
    page = dashboard.GradedPage()
    click(strip := page.lesson.pane, "Try it")
    page.z = 0.5
    assert "Before you moved" in strip.object
    page.z = 0.0
    assert "Answer:" in strip.object


def test_designs_found_count_both_sides_and_serve_only_their_own_problem():
    front, back = [optics.Layer(1.38, 90), optics.Layer(2.0, 120)], [optics.Layer(1.38, 80)]
    stack = optics.Stack(front, substrate=1.52, substrate_thickness_nm=1e6, back_layers=back)
    design = optics.Design(stack, optics.Merit(optics.Target("R", [500, 600], 0.0)))
    bench = dashboard.WorkbenchPage(design, tool="optimise", seconds=1, thickest_nm=400.0)
    tool = bench.tools["optimise"]
    tool.search()
    found, grid = tool.alternatives, tool.alternatives.table.grid
    assert set(found.table.frame["Layers"]) == {3}
    films = found.designs[0].stack.layers + found.designs[0].stack.back_layers
    assert found.table.frame["Thickness (nm)"][0] == pytest.approx(sum(layer.thickness_nm for layer in films))
    bench.percent = True
    assert found.table.frame["Merit (%)"][0] == pytest.approx(100 * found.designs[0].value)
    bench.angle_deg = 10  # which is the plot's
    bench.change(name="Another name")
    grid.selection = [1]
    assert bench.design.stack == found.designs[1].stack and not found.table.card.css_classes
    others = [
        {"stack": bench.design.stack.replace(substrate=4.0)},
        {"merit": optics.Merit(optics.Target("R", 900, 0.0))},
        {"locked": [0]},
    ]
    for other in others:
        bench.change(changed := replace(bench.design, **other))
        grid.selection = [0]
        assert bench.design == changed and "cannot be used" in found.refusal.text
        assert found.table.card.css_classes == tool.history.card.css_classes == ["outdated"]
        bench.undo()
        assert not found.table.card.css_classes and not found.refusal.text


def test_cut_offs_status_is_true_of_one_angle():
    page = dashboard.CutoffPage()
    page.optimise()
    marks = []
    for change in ({"scale": "dB"}, {"angle_deg": 10.0}, {"angle_deg": 0.0}, {"high": 3.9}):
        page.param.update(change)
        marks.append(is_marked(page.run))
    assert marks == [False, True, False, True] and "Best" in page.run.status


def test_undo_makes_a_result_current_again():
    cutoff = dashboard.CutoffPage()
    cutoff.optimise()
    cutoff.high = 3.9
    cutoff.undo()
    assert cutoff.found and "Best" in cutoff.run.status and not is_marked(cutoff.run)
    oblique = dashboard.ObliquePage(layers=2)
    oblique.alternatives.table.grid.selection = [1]
    chosen, listed = oblique.found, oblique.alternatives.designs
    oblique.angle_deg = 50.0
    moved = oblique.found
    oblique.undo()
    assert (oblique.angle_deg, oblique.found, oblique.alternatives.designs) == (45, chosen, listed)
    assert oblique.alternatives.marker.is_current and not oblique.facts.card.css_classes
    oblique.redo()
    assert (oblique.angle_deg, oblique.found) == (50, moved)
