import dashboard
import optics


def test_the_workbench_names_a_data_set_and_swaps_in_another():
    bench = dashboard.WorkbenchPage(optics.Design(optics.Stack([optics.Layer("TiO2", 60)], substrate="Ge")))
    bench.tool = "layers"
    layers = bench.tools["layers"]
    assert layers.editor.frame["n + ik"][0] == "2.3465" and "main/TiO2/Franta" in layers.data_sets_note.text
    assert (
        "5.194 + 2.12i" in layers.medium_notes["substrate"].text
        and "main/Ge/Nunley" in layers.medium_notes["substrate"].text
    )
    bench.tool = "materials"
    tool = bench.tools["materials"]
    tool.select_row(list(tool.table.frame["Name"]).index("TiO2"))
    tool.data_sets.value = next(label for label in tool.data_sets.options if label.startswith("Siefke"))
    tool.swap()
    assert bench.design.stack.layers == (optics.Layer("main/TiO2/Siefke", 60),)
