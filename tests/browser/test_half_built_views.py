"""Changes that arrive at the worst moment. Each moment is made, not waited for."""

from playwright.sync_api import expect

_REBUILD_AND_CHANGE = """() => {
  const view = [...Bokeh.index.all_views()].find((each) => each.tabulator), {model} = view
  view.invalidate_render()  // as after a new configuration; Tabulator builds on its next timer
  model.setv({columns: model.columns.toReversed()}, {sync: false})
  const data = Object.entries(model.source.data).map(([name, column]) => [name, column.slice(0, 3)])
  model.source.setv({data: Object.fromEntries(data)}, {sync: false})
}"""
_HOLD_SCRIPTS = """() => {
  const load = importShim, opened = new Promise((resolve) => { window.release = resolve })
  const later = (...given) => { window.held = true; return opened.then(() => load(...given)) }
  window.importShim = Object.assign(later, load)
}"""
_MEASURE_A_NEW_PLOT = """async () => {
  const plot = [...Bokeh.index.all_views()].find((each) => each.model.type === "Figure")
  const unplaced = await Bokeh.require("core/build_views").build_view(plot.model, {parent: plot.parent})
  unplaced.measure_layout()
  unplaced.after_layout()
  unplaced.remove()
}"""


def test_tables_plots_and_pages_take_changes_while_they_are_built(visit):
    tab = visit("kard")
    expect(tab.cells("Real")).to_have_count(8)
    tab.page.evaluate(_REBUILD_AND_CHANGE)
    expect(tab.cells("Real")).to_have_count(3)
    tab.page.evaluate(_MEASURE_A_NEW_PLOT)

    tab.page.evaluate(_HOLD_SCRIPTS)
    tab.page.get_by_role("tab", name="Workbench").click()
    tab.page.wait_for_function("window.held")
    tab.page.get_by_role("tab", name="Graded").click()
    tab.page.wait_for_function("Bokeh.documents[0].quarterwaveLine.patches.length")
    tab.page.evaluate("release()")
    expect(tab.slider("Index drop")).to_be_attached()
    expect(tab.cells("Material")).to_have_count(0)
