"""What typing and pasting do in each editable table."""

import math
import random

import pytest

import dashboard
import optics
from dashboard.components.inputs.bare_sample import bare_stack
from dashboard.components.inputs.composites import typed_material
from dashboard.pages.fit.fit_call import DEFAULTS
from dashboard.pages.workbench.layer_rows import table_rows
from tests.dashboard.test_pages import complaints
from tests.dashboard.test_workbench import tool

THICKNESS = "Thickness (nm)"
START = [("1.38", 10), ("2.3", 20), ("1.38", 30), ("2.3", 40)]


@pytest.fixture
def bench():
    stack = optics.Stack([optics.Layer(*layer) for layer in START])
    return dashboard.WorkbenchPage(optics.Design(stack, optics.Merit(optics.Target.band("R", 400, 700, 0))))


def layers_of(bench):
    return [(layer.material.name, pytest.approx(layer.thickness_nm)) for layer in bench.design.stack.layers]


def from_browser(editor, key, column, text, kind="type"):
    serial = editor.grid.answer["serial"] + 1
    message = {"serial": serial, "selection": [] if key is None else [key], "kind": kind, "column": column}
    editor.grid._handle_msg(message | {"key": key, "text": text})
    assert editor.grid.answer["serial"] == serial


def test_a_paste_lands_at_its_cell_as_one_step(bench):
    editor, before = tool(bench, "layers").editor, bench.design
    for row, column, text, expected in (
        (3, "Material", "SiO2\t90,5\r\n2.1\t44\r\n", [*START[:3], ("SiO2", 90.5), ("2.1", 44)]),
        (1, "Layer", "SiO2\t90", [START[0], ("SiO2", 90), *START[2:]]),
        (1, THICKNESS, "SiO2\t90", [START[0], ("SiO2", 90), *START[2:]]),
        (1, "Material", "SiO2 90\nTiO2 7", [START[0], ("SiO2", 90), ("TiO2", 7), START[3]]),
        (2, THICKNESS, "1\n2,5\n0.3 um\n", [*START[:2], ("1.38", 1), ("2.3", 2.5), ("1.38", 300)]),
        (0, THICKNESS, f"{THICKNESS}\n5", [("1.38", 5), *START[1:]]),
        (3, "Material", "1.5\n2", [*START[:3], ("1.5", 40), ("2", 550 / 8)]),
        (0, "Quarter waves", "1\tyes\n2\tno", [("1.38", 550 / 4 / 1.38), ("2.3", 550 / 2 / 2.3), *START[2:]]),
        (0, "Material", "2\t68.75\t1\tYes", [("2", 68.75), *START[1:]]),
        (0, "Material", "uniaxial(1.66, 1.49)\t7", [(typed_material("uniaxial(1.66, 1.49)", {}).name, 7), *START[1:]]),
    ):
        editor.paste(row, column, text)
        assert not complaints(bench) and layers_of(bench) == expected, text
        assert editor.grid.selection == [row]
        bench.undo()
        assert bench.design == before


def test_what_cannot_be_pasted_changes_nothing(bench):
    editor, before = tool(bench, "layers").editor, bench.design
    for column, text, words in (
        (THICKNESS, "1\n-2\n3", "Line 2"),
        (THICKNESS, "1\n\n3", "Line 2"),
        (THICKNESS, "1\n1,550", "1550 or 1.550"),
        (THICKNESS, "90\t3", "only one of the two"),
        ("Material", "SiO2\nSi02", "Did you mean"),
        ("Material", "SiO2\t1,550", "1,550"),
        ("Material", "1,550\t90", "1,550"),
        ("Locked", "yes\nperhaps", "no; yes"),
        ("Locked", "yes\t1\t2", "room for 2"),
        (THICKNESS, "1\n" * 1001, "room for 1000"),
        (THICKNESS, "\n", "no value"),
    ):
        editor.paste(0, column, text)
        assert bench.design is before and words in editor.message.text, text
    from_browser(editor, None, "", "SiO2\t90", "paste")
    assert bench.design is before and "First click the cell" in editor.message.text


def test_rows_of_targets_can_be_pasted_back(bench):
    colour = optics.ColorTarget((55, 30, -20), "R")
    wanted = [
        optics.Target.band("T", 800, 900, 4, 5, unit="OD", kind="at least", angle_deg=[0, 5], polarization="p"),
        optics.Target.band("phase", 300, 350, 170, 2, polarization="s", tolerance=2),
        optics.Target("R", [532, 1064], 0.25, weight=3),
        colour,
    ]
    source = tool(dashboard.WorkbenchPage(optics.Design(bench.design.stack, optics.Merit(wanted))), "targets")
    targets, before, rows = tool(bench, "targets"), bench.design, source.editor.grid.content["rows"]
    targets.rare_columns.toggle()
    targets.editor.paste(0, "Quantity", "\n".join("\t".join(row) for row in rows))
    assert not complaints(bench) and targets.editor.grid.content["rows"] == rows
    bench.undo()
    assert bench.design == before


def test_an_edit_that_crossed_a_change_of_the_table_finds_its_row(bench):
    layers, dice = tool(bench, "layers"), random.Random(1)
    editor, start = layers.editor, bench.design
    for step in [layers.add, layers.remove, layers.turn, lambda: layers.move(1), lambda: layers.move(-1)][::-1] * 3:
        if step == layers.turn:
            layers.set_plate("1")
        row = dice.randrange(4)
        key, editor.grid.selection = editor.grid.content["keys"][row], [dice.choice([1, 2])]
        step()
        sizes = [layer.thickness_nm for layer in bench.design.stack.flattened().layers]
        from_browser(editor, key, THICKNESS, "77")
        now = [layer.thickness_nm for layer in bench.design.stack.flattened().layers]
        assert now == [77 if size == START[row][1] else size for size in sizes]
        assert ("has left the table" in editor.message.text) == (77 not in now)
        bench.change(start)


def test_a_refusal_stays_while_other_cells_are_typed(bench):
    editor = tool(bench, "layers").editor
    first, second, *_ = editor.grid.content["keys"]
    from_browser(editor, first, "Quarter waves", "1,550")
    from_browser(editor, second, THICKNESS, "5")
    assert "1550 or 1.550" in editor.message.text and layers_of(bench)[:2] == [START[0], ("2.3", 5)]
    from_browser(editor, first, "Quarter waves", "1,55")
    assert not complaints(bench)


def test_bands_take_a_paste_whole_or_not_at_all():
    page = dashboard.ObliquePage(layers=2)
    editor = page.band_table.editor
    editor.paste(0, "From (nm)", "800\t900\t50%\t0,5\t2\n1 um\t1100")
    bands = [[800, 900, 0.5, 0.5, 2], [1000, 1100, 1, 1, 1]]
    for column, text in (("T wanted, s", "0.1\n1.1"), ("To (nm)", "950\n990"), ("Weight", "3\n-1")):
        editor.paste(0, column, text)
        assert page.bands == bands and "Nothing was pasted" in editor.message.text
    editor.edit(1, "From (nm)", "1200")
    assert page.bands[1][:2] == [1200, 1300] and "whole band has moved" in page.band_table.note.text


def test_a_number_with_two_readings_is_refused_in_every_cell_and_box(bench):
    for name in ("layers", "targets"):
        editor, before = tool(bench, name).editor, bench.design
        for column in editor.grid.content["columns"]:
            editor.edit(0, column["name"], "1,550")
            assert bench.design is before and editor.message.text, column
    for formula, symbols in (("H@1,550", "H = 2"), ("1,550H", "H = 2"), ("H", "H = 1,550")):
        bench.param.update(formula=formula, symbols=symbols)
        with pytest.raises(optics.InputError, match="could mean"):
            bench.tools["layers"].formula.use()
    for asked in ({"substrate": "1,550"}, {"substrate": "cauchy(1,550)"}, {"beneath": "SiO2: 1,550"}):
        with pytest.raises(optics.InputError, match="could mean"):
            bare_stack(DEFAULTS | asked)


@pytest.mark.parametrize("text", ["2\t1,550\n1.5\t90.5", "2\t1,550\n1,5\t90,5", "2;1,550", "2\t1.550\n1,5\t90,5"])
def test_pasted_rows_never_guess_what_a_cell_would_refuse(bench, text):
    layers = tool(bench, "layers")
    layers.editor.paste(0, "Material", text)
    assert layers_of(bench) == START and "1550 or 1.550" in complaints(bench)[0]
    layers.pasted.choices["decimal"].value = "," if "1,550" in text else "."
    assert layers_of(bench)[0] == ("2", 1.55) and not complaints(bench)


def test_a_space_parts_an_index_with_a_comma_from_its_thickness(bench):
    tool(bench, "layers").editor.paste(0, "Material", "1,46 100\n2,35 250")
    assert layers_of(bench) == [("1.46", 100), ("2.35", 250), *START[2:]]


def test_a_block_is_emptied_as_one_step_or_not_at_all(bench):
    bench.change(bounds_nm=(5, 50))
    editor, before = tool(bench, "layers").editor, bench.design
    keys = editor.grid.content["keys"][1:3]

    def delete(*columns):
        block = {"key": keys[0], "column": columns[0], "text": "\t".join(columns)}
        editor.grid._handle_msg({"serial": 1, "selection": keys, "kind": "empty"} | block)

    delete(THICKNESS, "Max (nm)")
    assert bench.design == before and "Nothing was emptied. Row 2" in complaints(bench)[0]
    delete("Locked", "Min (nm)", "Max (nm)")
    assert [row.max_nm for row in table_rows(bench.design)] == [50, math.inf, math.inf, 50] and not complaints(bench)
    bench.undo()
    assert bench.design == before


def test_whole_rows_of_the_table_can_be_pasted_further_down(bench):
    editor = tool(bench, "layers").editor
    shown = [at for at, column in enumerate(editor.frame) if column not in editor.grid.hidden_columns]
    editor.paste(3, "Layer", "\n".join("\t".join(row[at] for at in shown) for row in editor.grid.content["rows"][:2]))
    assert layers_of(bench) == [*START[:3], *START[:2]]


def test_other_layers_get_another_name_unless_the_user_gave_it():
    bench = dashboard.WorkbenchPage()
    layers = tool(bench, "layers")
    layers.editor.paste(1, "Material", "2\t50")
    assert bench.design.name == "Antireflection coating"
    bench.act(layers.formula.use)
    assert bench.design.name == "From (HL)^7 H"
    bench.undo()
    assert bench.design.name == "Antireflection coating"
    bench.redo()
    bench = dashboard.WorkbenchPage(**bench.state())
    layers = tool(bench, "layers")
    layers.paste("2\t50")
    assert bench.design.name == "Pasted design"
    bench.open(dashboard.MirrorPage().as_design())
    layers.editor.paste(0, "Material", "2\t50\n" * 11)
    assert bench.design.name == "Pasted design"
    bench.change(name="Job 42")
    layers.formula.use()
    assert bench.design.name == "Job 42" and len(bench.design.stack.layers) == 15
