from dataclasses import replace

import pytest

import dashboard
import optics
from dashboard.pages.workbench.settings import ANALYSES
from optics.support.watch import Stopped
from tests.dashboard.downloads import saved
from tests.dashboard.shortcuts import drop
from tests.dashboard.test_pages import complaints, curve
from tests.files.test_coatings import YAML, ZEMAX
from tests.files.test_design import DESIGN


@pytest.fixture
def bench():
    return dashboard.WorkbenchPage(seconds=1)


def tool(bench, name):
    bench.tool = name
    return bench.tools[name]


def test_every_change_can_be_undone_and_redone(bench):
    layers, designs = tool(bench, "layers"), [bench.design]
    steps = [
        lambda: layers.edit(1, "Quarter waves", "1,5"),
        lambda: layers.edit(0, "Material", "SiO2"),
        layers.toggle_lock,
        lambda: layers.move(1),
        layers.add,
        layers.remove,
        lambda: layers.set_plate("1"),
        lambda: tool(bench, "targets").edit(0, "Ramp to", "0.02"),
        lambda: tool(bench, "optimise").refine(),
        layers.formula.use,
        lambda: layers.paste("MgF2\t100\nTiO2\t20,5"),
    ]
    for step in steps:
        step()
        assert bench.design != designs[-1] and not complaints(bench)
        designs.append(bench.design)
    assert designs[4].locked == (1,) and designs[9].stack.layers[1] == designs[8].stack.layers[1]
    for design in designs[-2::-1]:
        bench.undo()
        assert bench.design == design
    for design in designs[1:]:
        bench.redo()
        assert bench.design == design


@pytest.mark.parametrize(
    ("name", "cell", "words"),
    [
        ("layers", ("Thickness (nm)", "-5"), "negative"),
        ("layers", ("Thickness (nm)", "nan"), "must be a number"),
        ("layers", ("Material", "2-0.1j"), "n + ik"),
        ("layers", ("Material", "Si02"), "Did you mean"),
        ("targets", ("Value", "60"), "0.6"),
        ("targets", ("Step (nm)", "1e-6"), "limit"),
        ("targets", ("Angles (°)", "0; 95"), "between 0 and 90"),
    ],
)
def test_a_bad_cell_is_explained_and_changes_nothing(bench, name, cell, words):
    before = bench.design
    tool(bench, name).edit(0, *cell)
    assert words in bench.controls.messages[name].text and bench.design is before


def test_a_target_keeps_its_meaning_in_another_unit(bench):
    targets = tool(bench, "targets")
    for cell in (("Value", "0.001"), ("Kind", "at most"), ("Unit", "OD")):
        targets.edit(0, *cell)
    assert (targets.targets[0].kind, targets.targets[0].value[0]) == ("at least", pytest.approx(3))


@pytest.mark.parametrize("run", ["search", "needle"])
@pytest.mark.usefixtures("as_on_a_server")
def test_global_runs_offer_their_alternatives(bench, run):
    optimise, before = tool(bench, "optimise"), bench.design
    getattr(optimise, run)()
    assert before.merit.value(bench.design.stack) < before.merit.value(before.stack)
    optimise.use_alternative(optimise.alternatives.designs[1].stack)
    assert bench.design.stack == optimise.alternatives.designs[1].stack


@pytest.mark.usefixtures("as_on_a_server")
def test_tolerances_draw_a_band_around_the_spectrum(bench):
    tolerances = tool(bench, "tolerances")
    band = curve(bench.chart, "90 % of copies")
    assert (band.top > band.y).all() and tolerances.facts.frame["Value"].iloc[-1].endswith("%")


def test_tolerances_say_why_a_stopped_run_has_no_sensitivities(bench, monkeypatch):
    def stopped(*_, **__):
        raise Stopped

    with monkeypatch.context() as patch:
        patch.setattr(optics, "sensitivity", stopped)
        tolerances = tool(bench, "tolerances")
    assert "was stopped" in tolerances.chart.note.text and "copies were made" in tolerances.job.status
    bench.samples = 500
    assert tolerances.chart.curves and not tolerances.chart.note.text


@pytest.mark.parametrize("design", [DESIGN, optics.Design(optics.Stack())])
@pytest.mark.usefixtures("as_on_a_server")
def test_every_tool_and_analysis_takes_any_design(design):
    bench = dashboard.WorkbenchPage(design)
    for name in bench.param.tool.objects:
        assert tool(bench, name).body and not complaints(bench)
    for analysis in ANALYSES.values():
        bench.param.update(tool="analysis", analysis=analysis)
        assert not complaints(bench) and any(part.card.visible for part in bench.tools["analysis"]._cards)
    assert bench.design == design


def test_the_page_says_when_a_material_runs_out(bench):
    bench.last_nm = 4000
    assert "N-BK7 has no data at 2525–4000 nm" in bench.chart.note.text


def test_files_come_in_and_a_refused_one_changes_nothing(bench):
    files, before = tool(bench, "files"), bench.design
    drop(files, "scan.csv", b"nm,A\n400,0.5\n500,1\n")
    assert "scan.csv: Line 2" in files.opening.job.error.text and bench.design is before
    files.opening.choices["scale"].value = "absorbance"
    files.use_scan_as_target()
    assert bench.design.merit.targets[-1].value[1] == pytest.approx(0.1)
    drop(files, "film.yml", YAML.encode())
    assert bench.material("film").index(500) == pytest.approx(1.54 + 0.15j)
    drop(files, "coating.dat", ZEMAX.encode())
    assert len(bench.design.stack.layers) == 5
    drop(files, "work.json", DESIGN.save().encode())
    assert bench.design == DESIGN and saved(bench, files.saving.buttons[".json"])[0] == "Фильтр-b.json"


def test_a_range_that_runs_backwards_costs_nothing(bench):
    shown = bench.span
    bench.first_nm = 8000
    assert "Make it end later" in bench.controls.messages["first_nm"].text
    targets = tool(bench, "targets")
    assert list(bench._tool_body) == targets.body
    targets.add()
    tool(bench, "layers").edit(0, "Thickness (nm)", "77")
    assert bench.design.stack.thicknesses_nm[0] == 77 and len(bench.design.merit.targets) == 2
    for name in bench.param.tool.objects:
        bench.tool = name
        for page in (bench, dashboard.WorkbenchPage(**bench.state())):
            drawn = curve(page.chart, bench.design.name)
            assert (
                page.design == bench.design and len(complaints(page)) == 1 and "cannot be used" in page.chart.note.text
            )
            assert (drawn.x[0], drawn.x[-1]) == page.span
            assert drawn.y == pytest.approx(optics.spectrum(bench.design.stack, drawn.x).R)
    assert bench.span == shown
    bench.first_nm = 400
    assert not complaints(bench) and not bench.chart.note.text


def test_rows_are_bands_and_lines_stay_lines(bench):
    targets = tool(bench, "targets")
    targets.edit(0, "Weight", "2")
    targets.add()
    assert [target.continuous for target in targets.targets] == [True, True]
    targets.edit(1, "From (nm)", "532; 632,8; 700")
    targets.edit(1, "Value", "0.1")
    tool(bench, "optimise").refine()
    assert targets.targets[1].wavelengths_nm.tolist() == [532, 632.8, 700] and not targets.targets[1].is_range
    assert tool(bench, "targets").editor.frame["From (nm)"][1] == "532; 632.8; 700"
    assert [list(c.x) for c in bench.chart.curves if c.kind == "points"] == [[532, 632.8, 700]]
    targets.edit(1, "To (nm)", "600")
    assert targets.targets[1].continuous and targets.targets[1].wavelengths_nm[[0, -1]].tolist() == [532, 600]
    targets.edit(1, "From (nm)", "450; 500; 550; 600")
    assert [t.wavelengths_nm.tolist() for t in targets.targets[1:]] == [[450, 500, 550], [600]]


def test_an_opened_grid_becomes_a_band_when_optimised_and_notes_go_with_their_design():
    stack = optics.Stack([optics.Layer(1.38, 60)], substrate=1.52)
    design = optics.Design(stack, optics.Merit(optics.Target("R", optics.grid(500, 600, 10), 0.0)))
    bench = dashboard.WorkbenchPage(design, seconds=1)
    assert bench.design == design
    bench.improve(lambda **options: replace(optics.refine(stack, bench.merit(), **options), notes=("A remark.",)))
    assert bench.design.merit.targets[0].continuous and bench.check.notes.text == "A remark."
    bench.undo()
    assert bench.design == design and not bench.check.notes.text


def test_a_stored_plate_that_is_too_thin_opens_and_can_be_mended():
    foil = optics.Design(optics.Stack([optics.Layer(1.38, 100)], substrate="Ag", substrate_thickness_nm=1.0))
    opened = dashboard.WorkbenchPage()
    opened.open(foil)
    for bench in (dashboard.WorkbenchPage(foil.to_dict()), opened):
        assert bench.design == foil and not bench.chart.curves and "plate" in bench.chart.note.text
        bench.change(stack=foil.stack.replace(substrate_thickness_nm=1e6))
        assert bench.chart.curves
