"""The check, the yields and the sheet give one answer, and the limits are the user's."""

from dataclasses import replace

import numpy as np
import pytest

import dashboard
import optics
from dashboard.components.yields import percent
from optics.files.saved import migrations
from tests.dashboard.downloads import saved
from tests.dashboard.test_pages import complaints
from tests.dashboard.test_workbench import tool


def figures(facts):
    return {name: values for name, *values in facts.frame.to_numpy()}


@pytest.mark.usefixtures("as_on_a_server")
def test_a_mirror_that_misses_its_limit_by_a_little_fails_everywhere():
    bench = dashboard.WorkbenchPage(error_nm=0.0, error_percent=0.0, samples=100)
    new = tool(bench, "new")
    new.choice.kind = "Mirror"
    new.create()
    assert bench.check.frame["Met"].tolist() == ["yes"]
    (target,) = bench.design.merit.targets
    lowest = optics.spectrum(bench.design.stack, np.linspace(*target.wavelengths_nm[[0, -1]], 1001)).R.min()
    tool(bench, "targets").edit(0, "Value", f">{100 * lowest + 0.05:.4f}%")
    assert bench.check.frame["Met"].tolist() == ["no"] and bench.check.table["off_by"][0] < 0.0006

    bench.error_nm = 0.1
    assert figures(tool(bench, "tolerances").facts)["Yield: copies that meet every limit"] == ["0.0 %"]
    grown = dashboard.DepositPage(bench.as_design(), strategy="quartz", noise_percent=0.03, runs=25)
    assert figures(grown.facts)["Yield"] == ["0 %", "0 %"] and "design itself misses" in grown.notes.text
    sheet = tool(bench, "files").saving.sheet
    sheet.start()
    assert "0 of 1. Yield: 0 %." in sheet.job.status and "FAIL" in saved(bench, sheet.buttons[".html"])[1].decode()

    bench.allowance = grown.allowance = 0.001
    for facts in (tool(bench, "tolerances").facts, grown.facts):
        *_, exact, allowed = figures(facts).items()
        assert exact[1][0].startswith("0") and allowed[0].endswith("allowance of 0.1 %") and "100" in allowed[1][0]
    for page in (bench, grown):
        box = page.controls.widgets["allowance"]
        assert box.value == "0.1 %"
        box.value = "0,5"
        assert page.allowance == 0.005 and box.value == "0.5 %"
    bench.percent = False
    assert bench.controls.widgets["allowance"].value == "0.005"


def test_an_aim_shows_how_far_off_it_is_and_has_no_yield():
    design = optics.Design(optics.Stack([optics.Layer(1.38, 99.64)]), optics.Merit(optics.Target("R", 550, 0.003)))
    bench, grown = dashboard.WorkbenchPage(design, samples=100), dashboard.DepositPage(design, runs=25)
    assert bench.check.frame["Met"][0] == "aim, off by 0.0096" and "Yield" not in figures(grown.facts)
    assert tool(bench, "tolerances").facts.frame["Value"].iloc[-1] == "no limit" and not complaints(bench)
    assert "no yield" in grown.facts._head.object
    grown.allowance = 0.02
    assert "no yield" not in grown.facts._head.object and "Yield with an allowance of 0.02" in figures(grown.facts)
    tool(bench, "targets").edit(0, "Tolerance", "0.9%")
    assert bench.check.frame["Met"][0] == "no" and bench.design.merit.value(design.stack) == design.merit.value(
        design.stack
    )


@pytest.mark.parametrize("page", ["Cutoff", "Graded", "Kard", "Oblique", "Recurrent"])
def test_a_teaching_page_states_its_limit_and_an_old_link_has_none(page):
    page = getattr(dashboard, f"{page}Page")()
    design = page.as_design()
    assert {target.tolerance for target in design.merit.targets} - {None} == {page.tolerance} != {0}
    assert all(f"± {page.tolerance:g}" in name for name in page.check.frame["Target"])
    page.tolerance = 1.0
    assert set(page.check.frame["Met"]) == {"yes"} and page.as_design().stack == design.stack
    page.tolerance = migrations.LINK_FORMAT.upgraded({"version": 1, "page": page.key, "state": {}})["state"][
        "tolerance"
    ]
    assert set(page.check.table["verdict"]) == {"aim"}


@pytest.mark.parametrize(
    ("name", "settings"), [("Recurrent", {}), *(("Kard", {"preset": key}) for key in dashboard.KardPage.presets)]
)
def test_an_example_meets_its_limit_on_its_page_and_in_the_workbench(name, settings):
    page = getattr(dashboard, f"{name}Page")(**settings)
    design = page.as_design()
    limits = optics.verify(design.stack, design.merit).query("verdict != 'aim'")
    assert set(page.check.frame["Met"]) == {"yes"} and limits["met"].all()
    assert limits["worst"].tolist() == pytest.approx(page.check.table["worst"].tolist())
    page.tolerance = 0.0
    assert page.as_design().merit.value(design.stack) == pytest.approx(design.merit.value(design.stack), rel=1e-12)


def test_rows_of_the_same_weight_count_alike():
    start = optics.gallery.edge()
    assert {target.scale for target in start.merit.targets} == {1} and start.merit.targets[0].weight[0] == 1
    stored = optics.Merit(optics.Target.band("R", 420, 680, 0.005, kind="at most", scale=0.005))
    bench = dashboard.WorkbenchPage(replace(start.design, merit=stored))
    (targets := tool(bench, "targets")).add()
    assert [target.scale for target in targets.targets] == [
        0.005
    ] * 2 and "Scale" not in targets.editor.grid.hidden_columns


def test_a_yield_is_never_rounded_to_all_or_none():
    assert [percent(share, 0) for share in (0, 0.004, 0.5, 0.996, 1)] == ["0 %", "0.4 %", "50 %", "99.6 %", "100 %"]
    assert [percent(share, 1) for share in (0.0005, 0.001, 0.999, 0.9995)] == ["0.05 %", "0.1 %", "99.9 %", "99.95 %"]


@pytest.mark.parametrize(("limit", "is_met"), [(0.002, True), (0.0, False)])
def test_the_plot_of_a_run_says_when_the_merit_fell_to_zero(limit, is_met):
    bench = dashboard.WorkbenchPage()
    bench.change(merit=optics.Merit([optics.Target("R", optics.grid(450, 670, 5), limit, kind="at most")]))
    optimise = tool(bench, "optimise")
    optimise.refine()
    assert bench.check.table.met.all() == is_met
    assert optimise.history.card.visible and ("fell to 0" in optimise.history.note.text) == is_met
