import pytest

import dashboard
import optics
from dashboard.pages.workbench.bench import ANALYSES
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
        layers.lock,
        lambda: layers.move(1),
        layers.add,
        layers.remove,
        lambda: layers.set_plate("1"),
        lambda: tool(bench, "targets").edit(0, "Ramp to", "0.02"),
        lambda: tool(bench, "optimise").refine(),
        layers.use_formula,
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
def test_global_runs_offer_their_alternatives(bench, run):
    optimise, before = tool(bench, "optimise"), bench.design
    getattr(optimise, run)()
    assert before.merit.value(bench.design.stack) < before.merit.value(before.stack)
    optimise.use(optimise.alternatives.designs[1].stack)
    assert bench.design.stack == optimise.alternatives.designs[1].stack


def test_tolerances_draw_a_band_around_the_spectrum(bench):
    tolerances = tool(bench, "tolerances")
    band = curve(bench.chart, "90 % of copies")
    assert (band.top > band.y).all() and tolerances.facts.frame["Value"].iloc[-1].endswith("%")


@pytest.mark.filterwarnings("ignore::optics.RangeWarning")
@pytest.mark.parametrize("design", [DESIGN, optics.Design(optics.Stack())])
def test_every_tool_and_analysis_takes_any_design(design):
    bench = dashboard.WorkbenchPage(design)
    for name in bench.param.tool.objects:
        assert tool(bench, name).body and not complaints(bench)
    for analysis in ANALYSES.values():
        bench.param.update(tool="analysis", analysis=analysis)
        assert not complaints(bench) and any(part.card.visible for part in bench.tools["analysis"]._cards)
    assert bench.design == design


@pytest.mark.filterwarnings("ignore::optics.RangeWarning")
def test_the_page_says_when_a_material_runs_out(bench):
    bench.last_nm = 20000
    assert "Ta2O5 has data for 200–14000 nm" in bench.notes.text


@pytest.mark.filterwarnings("ignore::optics.RangeWarning")
def test_files_come_in_and_a_refused_one_changes_nothing(bench):
    files, before = tool(bench, "files"), bench.design
    files.open("scan.csv", b"nm,A\n400,0.5\n500,1\n")
    assert "scan.csv: Line 2" in files.job.error.text and bench.design is before
    files.choices["scale"].value = "absorbance"
    files.as_target()
    assert bench.design.merit.targets[-1].value[1] == pytest.approx(0.1)
    files.open("film.yml", YAML.encode())
    assert bench.material("film").index(500) == pytest.approx(1.54 + 0.15j)
    files.open("coating.dat", ZEMAX.encode())
    assert len(bench.design.stack.layers) == 5
    files.open("work.json", DESIGN.save().encode())
    assert bench.design == DESIGN and files.saves[".json"].filename == "Фильтр-b.json"
