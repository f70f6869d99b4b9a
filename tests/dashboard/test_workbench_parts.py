"""Any part, any quantity and any unknown in the workbench."""

import io
import math
import random
from dataclasses import replace

import numpy as np
import pytest
import tmm

import dashboard
import optics
from dashboard.components.inputs.composites import typed_material
from dashboard.components.inputs.units import Axis, DisplayUnits
from dashboard.components.state import links
from dashboard.pages.workbench.layer_rows import all_layers, film_rows, with_front_layers
from dashboard.pages.workbench.needle_positions import deduced_positions
from dashboard.pages.workbench.targets.cells import COLUMNS, target_row
from dashboard.pages.workbench.targets.edits import edit_cell
from tests.dashboard.test_pages import complaints, curve
from tests.dashboard.test_workbench import tool
from tests.files.test_design_any_part import PART

NM = DisplayUnits(Axis(), False)
METAL = 2 + 0.3j
CELL = optics.Design(
    optics.Stack(
        [optics.Layer(1.38, 90), optics.Layer(2.3, 20)],
        substrate_thickness_nm=1e6,
        back_layers=[optics.Layer(2.3, 40), optics.Layer(METAL, 30), optics.Layer(1.38, 80)],
    ),
    optics.Merit(optics.Target("A", [500, 550, 600], 1.0, layer=3)),
    locked=[3],
    bounds_nm=([None, 15, None, None, None], [None, 22, None, None, None]),
    linked=[[0, 4]],
)


def reopened(bench):
    return dashboard.WorkbenchPage(**links.decode(links.encode(bench.key, bench.state()))[1])


def rules(design):
    """Each ruled layer's rules, by its thickness, which tells the layers of `CELL` apart."""
    rows, named = film_rows(design), design.merit.targets[0].layer
    groups = [{rows[at].layer.thickness_nm for at in group} for group in design.linked]
    own = {
        row.layer.thickness_nm: (row.locked, row.min_nm, row.max_nm)
        for row in rows
        if row.locked or row.has_bound_or_link
    }
    return own, groups, rows[named].layer


@pytest.mark.filterwarnings("ignore:The coherent layer")  # until it is marked as thick
def test_the_table_sets_a_whole_part_which_a_link_keeps():
    bench = dashboard.WorkbenchPage()
    layers = tool(bench, "layers")
    assert "Thick" in layers.editor.grid.hidden_columns and layers.insert_form is None
    layers.set_plate("1")
    layers.editor.grid.selection = [4]
    layers.add()
    edits = [(5, "Material", "mix(SiO2: 70%, air: 30%)"), (5, "Linked with", "1-2"), (5, "Max (nm)", "150")]
    edits += [(2, "Thickness (nm)", "2e5"), (2, "Thick", "yes"), (2, "Material", "1.6"), (4, "Material", "1.7")]
    for cell in edits:
        layers.edit(*cell)
        assert not complaints(bench)
    design = bench.design
    assert design.linked == ((0, 1, 4),) and design.bounds_nm[1][4] == 150 and design.free == [0, 1, 3, 4]
    assert list(layers.editor.frame["Layer"]) == [1, 2, 3, 4, "plate", 5] and not layers.editor.grid.hidden_columns
    again, part = reopened(bench), design.stack.flattened()
    drawn = curve(again.chart, design.name)
    indices = [1, *part.indices(drawn.x[200]), 1]
    kinds = ["i", *("c" if layer.coherent else "i" for layer in part.layers), "i"]
    expected = tmm.inc_tmm("s", indices, [np.inf, *part.thicknesses_nm, np.inf], kinds, 0, drawn.x[200])["R"]
    assert again.design == design and kinds.count("i") == 4 and drawn.y[200] == pytest.approx(expected, abs=1e-9)


def test_rules_and_targets_follow_their_layers_through_any_edits():
    bench, dice = dashboard.WorkbenchPage(CELL), random.Random(0)
    layers = tool(bench, "layers")
    steps = [layers.add, layers.turn, bench.undo, lambda: layers.move(1), lambda: layers.move(-1)]
    for step in dice.sample(steps * 3, 15):
        layers.show(set())
        layers.editor.grid.selection = [dice.randrange(len(layers.editor.frame))]
        step()
        assert rules(bench.design) == rules(CELL)
    bench.open(CELL)
    layers.turn()
    assert bench.design.stack == CELL.stack.reversed()
    layers.turn()
    assert bench.design == CELL


def test_replaced_layers_keep_what_they_can_and_the_rest_is_told():
    bench = dashboard.WorkbenchPage(CELL, formula="LHL", symbols="H = 2.3; L = 1.38")
    layers = tool(bench, "layers")
    layers.formula.use()
    design = bench.design
    assert (design.locked, design.linked, design.merit.targets[0].layer) == ((4,), ((0, 5),), 4)
    layers.paste("1.9\t50")
    assert bench.design.locked == (2,) and "2 bounds, 1 link" in bench.remark.text
    layers.editor.paste(2, "Material", "2.1\t44")
    assert bench.design.stack.back_layers[0] == optics.Layer(2.1, 44) and bench.design.locked == (2,)
    before, layers.editor.grid.selection = bench.design, [3]
    bench.attempt(layers.remove)
    assert bench.design == before and "Target 1 is on layer 3" in bench.message.text
    as_a_table = [replace(layer, coherent=True) for layer in PART.stack.layers]
    assert with_front_layers(PART, as_a_table) == PART


@pytest.mark.parametrize("run", ["refine", "search", "needle", "robust"])
@pytest.mark.usefixtures("as_on_a_server")
def test_every_run_keeps_the_rules(run):
    bench = dashboard.WorkbenchPage(CELL, seconds=1, samples=100, most_layers=5)
    tool(bench, "tolerances").refine() if run == "robust" else getattr(tool(bench, "optimise"), run)()
    designs = [bench.design]
    for other in bench.tools["optimise"].alternatives.designs[:3] if run != "robust" else ():
        bench.tools["optimise"].use_alternative(other.stack)
        designs.append(bench.design)
    assert not complaints(bench) and designs[0].merit.value(designs[0].stack) < CELL.merit.value(CELL.stack)
    for design in designs:
        rows, (named,) = film_rows(design), design.locked
        (bounded,) = (row.layer.thickness_nm for row in rows if row.max_nm < math.inf)
        first, last = (rows[at].layer.thickness_nm for at in design.linked[0])
        assert design.merit.targets[0].layer == named and rows[named].layer == optics.Layer(METAL, 30)
        assert 15 <= bounded <= 22 and first / last == pytest.approx(90 / 80)


def test_a_best_so_far_is_placed_only_where_there_is_no_doubt():
    design = replace(CELL, locked=[], bounds_nm=None, linked=[])
    once, twice = (CELL.stack.replace(back_layers=CELL.stack.back_layers[1:] * count) for count in (1, 2))
    assert deduced_positions(design, once) == {3: 2} and deduced_positions(design, twice) is None


def typed(cells, design=CELL):
    target = optics.Target.band("R", 400, 700, 0.0, 10)
    for cell in cells.items():
        (target,) = edit_cell(target, *cell, design, NM).targets
    return target


def test_every_kind_of_target_can_be_typed():
    waves, lamp = optics.grid(400, 700, 10), optics.Scan("Our lamp", "T", [300, 800], [0.0, 1.0])
    assert typed({"Quantity": "GDD", "Value": "−200", "Tolerance": "5", "Of": "transmitted"}) == optics.Target(
        "GDD", waves, -200, polarization="s", tolerance=5, scale=10, of="t", whole=True, continuous=True
    )
    assert typed({"Weighting": "27 °C", "Quantity": "A", "Layer": "4", "Value": "0,5"}) == optics.MeanTarget(
        "A", waves, 0.5, weighting=300.15, layer=3
    )
    assert typed({"Quantity": "colour of T", "Value": "any; 3; -2,5", "Weighting": "A; 10°"}) == optics.ColorTarget(
        (None, 3, -2.5), "T", illuminant="A", observer=10, step_nm=2
    )
    mean = typed({"Weighting": "Our lamp", "To (nm)": "780"}, replace(CELL, scans=[lamp]))
    assert mean.weighting[1:-1] == pytest.approx((mean.wavelengths_nm[1:-1] - 300) / 500)
    assert target_row(mean, [lamp], NM)["Weighting"] == "Our lamp"
    assert typed({"Value": "0.1", "Tolerance": "0.001", "Unit": "dB"}).tolerance == pytest.approx(0.0434)


def test_any_cell_of_any_target_is_taken_or_explained():
    design, dice = replace(PART, merit=None), random.Random(1)
    targets, texts = list(PART.merit.targets), ["", "2", "0.5", "450", "1; 2; 3", "solar", "x"]
    taken = 0
    for _ in range(500):
        at, (column, choices) = dice.randrange(len(targets)), dice.choice(list(COLUMNS.items()))
        old = targets[at]
        try:
            targets[at], *_ = edit_cell(old, column, dice.choice(choices or texts), design, NM).targets
        except optics.InputError:
            continue
        taken += 1
        assert column in ("Quantity", "Unit", "Tolerance", "Weighting") or targets[at].tolerance == old.tolerance
        assert column in ("Quantity", "Weighting") or type(targets[at]) is type(old)
    design = replace(design, merit=optics.Merit(targets))
    assert taken > 150 and optics.Design.load(io.StringIO(design.save())) == design


@pytest.mark.usefixtures("as_on_a_server")
def test_a_target_of_phase_is_drawn_with_its_curve():
    stack = optics.Stack([optics.Layer(2.3, 80), optics.Layer(1.38, 120)])
    merit = optics.Merit(optics.Target.band("phase", 500, 600, 170, angle_deg=30, polarization="p", tolerance=2))
    bench = dashboard.WorkbenchPage(optics.Design(stack, merit))
    (chart,) = bench.target_plots.charts.values()
    drawn = curve(chart, "phase of rp, 30°")
    r = tmm.coh_tmm("p", [1, 2.3, 1.38, 1.52], [np.inf, 80, 120, np.inf], math.pi / 6, drawn.x[100])["r"]
    assert np.exp(1j * np.radians(drawn.y[100])) == pytest.approx(r / abs(r)) and curve(chart, "target").y[0] == 170
    assert bench.check.frame["Target"][0] == "phase of rp = 170 ± 2°, 500–600 nm"
    tool(bench, "targets").editor.grid.selection = [0]
    tool(bench, "targets").remove()
    assert not bench.target_plots.view.visible


def test_a_copy_passes_within_its_targets_tolerance():
    stack = optics.Stack([optics.Layer(1.38, 100)])
    wanted = float(optics.phase(stack, 500)["phase_deg"][0])
    spread = abs(float(optics.phase(stack.with_thicknesses([101]), 500)["phase_deg"][0]) - wanted)
    merit = optics.Merit(optics.Target("phase", 500, wanted, tolerance=spread))
    bench = dashboard.WorkbenchPage(optics.Design(stack, merit), error_nm=1.0, error_percent=0.0, samples=500)
    assert float(tool(bench, "tolerances").facts.frame["Value"].iloc[-1][:-1]) == pytest.approx(68.3, abs=6)


def test_every_tool_takes_every_kind_of_target():
    bench = dashboard.WorkbenchPage(PART, samples=100)
    for name in bench.param.tool.objects:
        assert tool(bench, name).body and not complaints(bench)
    assert bench.design == PART and "Zemax" in bench.tools["files"].saving.zemax_refusal.text
    assert "Give each row a scale" in bench.tools["targets"].advice.text
    for target in (*PART.merit.targets, CELL.merit.targets[0]):
        assert len(dashboard.plot(target))
    assert dashboard.plot(PART.merit.targets[0]).vdims[0].label == "GDD (fs²)"


@pytest.mark.parametrize(
    ("text", "material"),
    [
        ("mix(TiO2: 0,7; air: 0,3)", optics.mixture({"TiO2": 0.7, "air": 0.3})),
        ("Maxwell Garnett(1.46: 0.9,Ag: 0.1)", optics.mixture({1.46: 0.9, "Ag": 0.1}, "maxwell-garnett")),
        ("uniaxial(1.66,1.49)", optics.uniaxial(1.66, 1.49)),
        ("uniaxial(1,66, linear(2: 50%, 1: 50%))", optics.uniaxial(1.66, optics.mixture({2: 0.5, 1: 0.5}, "linear"))),
    ],
)
def test_a_composite_is_read_as_typed_and_as_shown(text, material):
    assert typed_material(text, {}) == typed_material(material.name, {}) == material


@pytest.mark.usefixtures("as_on_a_server")
def test_roughness_and_graded_films_are_inserted():
    bench = dashboard.WorkbenchPage(CELL)
    layers = tool(bench, "layers")
    layers.rare_columns.toggle()
    layers.toggle_insert_form()

    def insert(**boxes):
        bench.open(CELL)
        for label, text in boxes.items():
            next(box for name, box in layers.insert_form.boxes.items() if name.startswith(label)).value = text
        layers.insert_form.insert()
        assert not complaints(bench)
        return bench.design

    design = insert(Where="at every interface", RMS="2")
    assert design.stack == optics.roughened(CELL.stack, "all", rms_nm=2)
    assert all_layers(design.stack)[design.merit.targets[0].layer] == optics.Layer(METAL, 26)
    design = insert(Insert="A graded film", First="1.4", Second="2")
    assert design.stack.thicknesses_nm[2:].sum() == pytest.approx(200) and len(design.linked) == 2
    design = insert(Insert="A rugate", Periods="5", Slices="60")
    assert list(design.stack.layers[2:]) == optics.rugate(1.4, 2, 532, 5, slices=60) and "Four" in bench.remark.text


def test_each_analysis_is_of_the_whole_part_or_names_its_piece():
    behind_glass = optics.Stack([], 1.0, "main/SiO2/Malitson", 1e7, [optics.Layer(METAL, 30)])
    view = {"first_nm": 700.0, "last_nm": 900.0, "quantity": "T", "tool": "analysis", "analysis": "absorption"}
    bench = dashboard.WorkbenchPage(optics.Design(behind_glass), **view)
    analysis = bench.tools["analysis"]
    share = curve(analysis.chart, f"1: {optics.material(METAL).name}")
    assert share.y == pytest.approx(optics.spectrum(behind_glass, share.x).A, abs=1e-6)
    bench.param.update(analysis="ellipsometry", ellipsometer_angles="50; 65")
    psi = curve(analysis.chart, "Ψ, 65°")
    expected = tmm.ellips([1, behind_glass.substrate.index(psi.x[0])], [np.inf] * 2, math.radians(65), psi.x[0])
    assert psi.y[0] == pytest.approx(math.degrees(expected["psi"])) and "front coating" in analysis.chart.note.text
    bench.back_reflection = True
    assert "depolarise" in analysis.chart.note.text
    bench.change(stack=behind_glass.replace(back_layers=()))
    for name, silica in (("gdd_fs2", 361.6), ("tod_fs3", 274.9)):  # of 10 mm at 800 nm
        bench.analysis = name
        drawn = curve(analysis.chart, "of t, s")
        assert np.interp(800, drawn.x, drawn.y) == pytest.approx(silica, abs=0.3)
        assert "one pass" in analysis.chart.note.text
    bench.analysis = "field"
    assert "drawn short" in analysis.picture.labels[0] and np.ptp(analysis.picture.curves[0].x) < 1000
    bench.analysis = "admittance"
    assert "front coating" in analysis.diagram.note.text
    bench.param.update(analysis="color", observer="10")
    assert "10° observer" in analysis.colours["R"]._head.object and reopened(bench).observer == "10"


def test_a_back_that_is_coated_alike_gets_links_of_its_own():
    front = [optics.Layer(2.0, 30), optics.Layer(1.4, 60), optics.Layer(2.0, 90)]
    design = optics.Design(optics.Stack(front, substrate_thickness_nm=1e6), linked=[[0, 1]])
    bench = dashboard.WorkbenchPage(design)
    bench.tools["layers"].coat_back()
    assert list(bench.design.stack.back_layers) == front[::-1]
    assert sorted(map(list, bench.design.linked)) == [[0, 1], [4, 5]]
