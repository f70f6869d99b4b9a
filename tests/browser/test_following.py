"""The teaching pages follow the user's design in Chromium, and their pins can be told apart."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

import optics
from dashboard.pages import PAGES
from optics.examples import sultanov

_VIEW = "[...Bokeh.index.all_views()].find((view) => view.model.name === '{}')"
_TICKS = f"""() => {{
  const view = {_VIEW.format("The last run")}
  const axis = view?.axis_views.find((each) => each.dimension === 1), ticks = axis?.tick_coords.major[1]
  return ticks?.length && view.model.y_range.end < 1 && [ticks, axis.model.formatter.doFormat(ticks, axis)]
}}"""


def test_the_ticks_are_the_layers_that_optimise_changes(visit):
    tab = visit("cutoff")
    tab.sees("2 of 3 met")
    tab.choose("Design or study", "Visible short-pass")
    last = tab.page.get_by_role("checkbox", name="15", exact=True)
    expect(last).to_be_checked()
    last.click()
    expect(last).not_to_be_checked()
    tab.click("Optimise")
    tab.sees("converged")
    expected = PAGES["cutoff"](preset="short-pass", free=[1, 2, 3])
    expected.optimise()
    tab.draws("Spectrum", "after", lambda x: optics.spectrum(expected.as_design().stack, x).T)
    tab.click("Ideal matching layers")
    tab.until(lambda: tab.curve("Spectrum", "matched here") is not None)
    assert np.isclose(tab.curve("Spectrum", "matched here")[1], 1)


def test_defaults_follow_and_pins_have_their_own_names(visit):
    tab = visit("mirror")
    for key, follower, value in (("mirror", "Picked wavelength", "530"), ("cutoff", "Cut-off wanted", "3360")):
        tab.go_to(key)
        tab.click("Pin this curve")
        tab.slide("Centre wavelength", "ArrowRight")
        expect(tab.slider(follower)).to_have_value(value)
        tab.click("Pin this curve")
        expect(tab.page.locator(".key:visible", has_text="pinned")).to_have_count(2)
        names = pd.read_csv(tab.download("CSV").path())["Curve"]
        assert names.str.extract(r"centre (\d+) nm")[0].nunique() == 2
    tab.go_to("kard")
    tab.slide("Band to", "End")
    expect(tab.slider("Quarter waves at")).to_have_value("1150")


def test_a_click_on_a_cut_starts_a_race_there_and_a_drag_zooms(visit):
    tab = visit("compare")
    tab.slide("Layers:", "ArrowRight")
    tab.sees("A cut through 3 unknowns")
    tab.sees("All 6 runs are done")
    before = tab.curve("Transmittance", "start, s")
    # The cut passes through the best design at (0, 0), so that place is never out of bounds.
    place = tab.settled().page.evaluate("""() => {
      const view = [...Bokeh.index.all_views()].find((view) => view.model.name === "Landscape")
      const box = view.el.getBoundingClientRect()
      return [box.x + view.frame.x_scale.compute(0), box.y + view.frame.y_scale.compute(0)]
    }""")
    tab.page.mouse.click(*place)
    tab.until(lambda: tab.curve("Transmittance", "start, s")[1].mean() > before[1].mean() + 0.01)
    tab.sees("All 6 runs are done")
    width = f"(({{start, end}}) => end - start)({_VIEW.format('Landscape')}.model.x_range)"
    box, whole = tab.plot_box(0), tab.page.evaluate(width)
    tab.page.mouse.move(box["x"] + 150, box["y"] + 100)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 250, box["y"] + 200, steps=4)
    tab.page.mouse.up()
    tab.until(lambda: tab.page.evaluate(width) < whole / 2)


def test_the_recurrent_mirror_is_stepped_through_and_refined_in_the_workbench_with_true_ticks(visit):
    tab, result = visit("recurrent"), optics.recurrent_synthesis(*sultanov.selective_mirror(), sultanov.BOUNDS_NM)
    tab.slide("Layers added", "ArrowLeft")
    tab.draws("Spectrum", "14 layers", lambda x: optics.spectrum(result.partial(14), x).R)
    tab.sees("SQP from quarter waves")
    tab.click("Open in workbench")
    tab.sees(PAGES["workbench"].question)
    tab.click("Optimise")
    tab.click("Refine")
    ticks, labels = tab.page.wait_for_function(_TICKS, polling=100, timeout=60_000).json_value()
    assert len(ticks) > 1 and np.allclose([float(label) for label in labels], ticks)
