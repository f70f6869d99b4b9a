"""What holds on every page. Opening a page is slow, so several checks share each walk through the pages."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

import optics
from dashboard.pages import PAGES
from optics.examples import bezhynaru
from tests.browser.out_of_date import a_result_is_marked_only_while_its_settings_are_others
from tests.browser.tab import on_page
from tests.browser.test_history import head

_LAYOUTS_FOR_ONE_PATCH = """() => {
  const plots = [...Bokeh.index.all_views()].filter((view) => view.model.type === "Figure" && view.el.offsetWidth)
  let count = 0
  plots[0]._after_layout = () => { count += 1 }
  const mark = {kind: "ModelChanged", attr: "css_classes", new: [`mark-${Date.now()}`]}
  const change = (plot) => ({...mark, model: {id: plot.parent.model.id}})
  Bokeh.documents[0].apply_json_patch({events: plots.map(change)})
  delete plots[0]._after_layout
  return count
}"""


def it_opens_with_its_plot_in_view(tab, key):
    expect(tab.go_to(key).page.locator(".bk-Figure:visible").first).to_be_in_viewport(ratio=0.99)
    assert key == "mirror" or f"page={key}" in tab.page.url


def a_plot_is_saved_twice(tab):
    button = tab.page.locator(".save:visible", has_text="PNG").first.get_by_text("CSV")
    for _ in range(2):
        assert len(pd.read_csv(tab.download(button).path()).columns) > 1


def a_cut_off_filter_is_optimised(tab):
    tab.choose("Design or study", "Table 1: 3500")
    printed = bezhynaru.EXAMPLES["table-3500"].stack()
    tab.draws("Spectrum", "this design", lambda x: optics.spectrum(printed, x).T * optics.absorption_edge(x, 2500))
    tab.click("Optimise")
    tab.sees("converged")
    # The curve is that of a filter which is nearer to its step, and has lost none of its contrast.
    page = PAGES["cutoff"](preset="table-3500")
    page.optimise()
    optimised, step = page.as_design().stack, page.merit()
    tab.draws("Spectrum", "after", lambda x: optics.spectrum(optimised, x).T * optics.absorption_edge(x, 2500))
    assert step.value(optimised) < step.value(printed)
    assert optics.spectrum(optimised, 2520).T <= 1.05 * optics.spectrum(printed, 2520).T


def an_impossible_film_is_explained_beside_its_slider(tab):
    before = tab.curve("Spectrum", "this film")
    tab.slide("Inner index", "Home")
    tab.sees("below that of air")
    assert (tab.curve("Spectrum", "this film") == before).all()
    tab.slide("Inner index", "End")
    tab.until(lambda: not np.array_equal(tab.curve("Spectrum", "this film"), before))


def a_layer_more_gives_kard_more_variants(tab):
    indices = tab.cells("Indices, from the ambient").first
    for key, count in (("ArrowRight", 5), ("ArrowLeft", 4)):
        tab.slide("Layers", key)
        tab.until(lambda count=count: len(indices.inner_text().split()) == count)


def a_run_is_stepped_with_everything_in_view(tab):
    for part in (*tab.page.locator(".bk-Figure:visible").all()[:4], *tab.page.get_by_role("tab").all()):
        expect(part).to_be_in_viewport(ratio=0.99)
    for label in ("To the start", "Layer on", "Layer on"):
        tab.click(label)
    tab.sees("Layer 2 of 29")
    tab.sees("layer 2, 26")  # nm, as the server has it
    assert tab.curve("The monitor's signal", "so far")[0, -1] == tab.curve("The monitor's signal", "cuts")[0, 1]
    tab.until(lambda: tab.page.evaluate(_LAYOUTS_FOR_ONE_PATCH) == 1)


def a_fit_is_saved_each_time_under_the_name_just_typed(tab):
    tab.sees("A good fit")
    tab.click("Further settings")
    tab.page.get_by_label("The material's name").fill("my oxide")
    for _ in range(2):
        file = tab.download("Save the fit")
        assert file.suggested_filename == "my-oxide.fit.json"
    assert optics.SavedFit.load(file.path()).settings["film_name"] == "my oxide"


OWN_CHECKS = {
    "cutoff": a_cut_off_filter_is_optimised,
    "graded": an_impossible_film_is_explained_beside_its_slider,
    "kard": a_layer_more_gives_kard_more_variants,
    "deposit": a_run_is_stepped_with_everything_in_view,
    "fit": a_fit_is_saved_each_time_under_the_name_just_typed,
}


def test_every_page_on_a_laptop(visit):
    tab = visit("mirror")
    for key in PAGES:
        with on_page(key):
            it_opens_with_its_plot_in_view(tab, key)
            a_plot_is_saved_twice(tab)
            if key in OWN_CHECKS:
                OWN_CHECKS[key](tab)
            a_result_is_marked_only_while_its_settings_are_others(tab, key)


def first_slider(tab):
    return tab.page.get_by_role("slider").locator("visible=true").first


def drag(tab, slider):
    """Towards the middle, in three moves."""
    slider.hover(force=True)
    thumb, rail = slider.bounding_box(), slider.locator("xpath=../..").bounding_box()
    x, y = thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2
    sign = 1 if x < rail["x"] + rail["width"] / 2 else -1
    tab.page.mouse.down()
    for move in (1, 2, 3):
        tab.page.mouse.move(x + sign * 14 * move, y)
        tab.page.evaluate("new Promise(requestAnimationFrame)")
    tab.page.mouse.up()


def a_drag_is_one_step(tab, key):
    """Returns the slider's values before and after the drag, which is left undone."""
    slider, undo = first_slider(tab), tab.button("Undo")
    expect(undo).to_be_disabled()
    before = slider.input_value()
    drag(tab, slider)
    expect(slider).not_to_have_value(before)
    expect(undo).to_be_enabled()
    after = slider.input_value()
    undo.click()
    expect(slider).to_have_value(before)
    expect(undo).to_be_disabled()
    tab.until(lambda: head(tab, key)["position"] == 0)
    return before, after


def the_drag_is_redone(tab, before, after):
    expect(first_slider(tab)).to_have_value(before)
    tab.click("Redo")
    expect(first_slider(tab)).to_have_value(after)
    expect(tab.button("Redo")).to_be_disabled()


def test_every_page_in_a_narrow_dark_window_and_its_history_after_a_reload(visit):
    tab, values = visit("mirror&theme=dark", width=820), {}
    for key in PAGES:
        with on_page(key):
            it_opens_with_its_plot_in_view(tab, key)
            values[key] = a_drag_is_one_step(tab, key)
    tab.page.reload()
    tab.settled()
    assert all(head(tab, key) for key in PAGES)
    # One page of each way to keep a state. A test with no browser reloads all pages.
    the_drag_is_redone(tab, *values["workbench"])
    the_drag_is_redone(tab.go_to("kard"), *values["kard"])
    tab.page.go_back()
    tab.sees(PAGES["workbench"].question)
