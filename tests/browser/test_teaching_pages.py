"""The seven teaching pages in Chromium."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import optics
from dashboard.pages.compare import presets
from optics.examples import sveshnikov

_TWO_QUICK_VALUES = """(input) => {
  const {data} = [...Bokeh.index.all_views()].map((view) => view.model).find((model) => model.data?.label === "Layers")
  const send = (value) => data.setv({value}, {sync: false})
  const drawn = new MutationObserver(() => { drawn.disconnect(); send(7) })
  drawn.observe(input, {attributes: true})
  send(5)
}"""


def mirror(layers, angle, light):
    return lambda x: optics.spectrum(optics.quarter_wave_stack(2.3, 1.38, layers, 550), x, angle, light).R


def sliders_drive_the_mirror(tab):
    tab.click("Pin this curve")
    tab.slide("Layers", "ArrowRight", "ArrowRight")
    tab.slide("Angle", "PageUp")
    tab.draws("Spectrum", "p", mirror(13, 40, "p"))
    tab.draws("Spectrum", "pinned: 11 layers, 2.3/1.38, 30°, s", mirror(11, 30, "s"))
    tab.sees(f"{optics.mirror_figures(optics.quarter_wave_stack(2.3, 1.38, 13, 550), 40).peak:.5f}")
    table = pd.read_csv(tab.download("CSV").path()).query("Curve == 's'")
    assert table["Reflectance R"].to_numpy() == pytest.approx(mirror(13, 40, "s")(table["Wavelength (nm)"].to_numpy()))


def a_control_takes_the_later_of_two_quick_values_from_the_server(tab):
    """Otherwise two quick presses of Undo would count as a change by the user, and empty the list of Redo."""
    tab.slider("Layers").evaluate(_TWO_QUICK_VALUES)
    expect(tab.slider("Layers")).to_have_value("7")


def test_a_mirror_is_changed_and_shared_and_each_visitor_has_their_own(visit):
    tab = visit("mirror")
    sliders_drive_the_mirror(tab)
    tab.click("Share")
    tab.until(lambda: "#s=" in tab.page.url)
    link = tab.page.url
    expect(tab.page.get_by_label("A link to this page")).to_have_value(link)
    other = visit(link)
    other.draws("Spectrum", "s", mirror(13, 40, "s"))
    tab.slide("Layers", "Home")
    tab.draws("Spectrum", "s", mirror(1, 40, "s"))
    other.draws("Spectrum", "s", mirror(13, 40, "s"))
    a_control_takes_the_later_of_two_quick_values_from_the_server(other)
    visit(link[:-20]).sees("damaged or cut short")


def test_releasing_a_slider_reruns_the_race(visit):
    tab = visit("compare")
    tab.sees("All 6 runs are done")
    tab.click("All 14 methods")
    tab.slide("Angle", *["ArrowRight"] * 3)  # only the last of these may land
    example = replace(presets.OPENING_EXAMPLE, angle_deg=33)
    problem = optics.Problem(example.start(), example.functional(), (0, 300))
    run = optics.compare(problem, ["levenberg-marquardt"], [presets.OPENING_START]).iloc[0]
    tab.draws("Transmittance", "start, s", lambda x: optics.spectrum(problem.stack(run["run"].path[0]), x, 33, "s").T)
    tab.sees("All 14 runs are done")
    tab.page.locator(".tabulator-col-title:visible", has_text="Evaluations").click()

    def sorted_by_evaluations():
        counts = [int(text.replace(",", "")) for text in tab.cells("Evaluations").all_inner_texts()]
        return len(counts) == 14 and counts == sorted(counts)

    tab.until(sorted_by_evaluations)
    tab.cells("Method").filter(has_text="Levenberg").click()
    best = problem.stack(run["run"].x)
    tab.draws("Transmittance", "levenberg-marquardt, p", lambda x: optics.spectrum(best, x, 33, "p").T)


def a_slider_counts_again_after_a_preset_has_moved_it(tab):
    example = replace(sveshnikov.EXAMPLES["splitter"], angle_deg=46)
    tab.choose("Problem", example.title)
    expect(tab.slider("Angle")).to_have_value("45")
    tab.slide("Angle", "ArrowRight")
    tab.choose("Problem", "Two-layer")
    tab.choose("Problem", example.title)
    tab.draws("Transmittance", "start", lambda x: optics.spectrum(example.start(), x, 45).T)
    expect(tab.slider("Layers:")).to_have_value(str(example.layers))
    expect(tab.slider("Angle")).to_have_value("45")
    tab.slide("Angle", "ArrowRight")
    tab.draws("Transmittance", "start", lambda x: optics.spectrum(example.start(), x, 46).T)
    tab.slide("Angle", *["ArrowRight"] * 12)
    example = replace(example, angle_deg=58)
    tab.draws("Transmittance", "start", lambda x: optics.spectrum(example.start(), x, 58).T)
    expect(tab.slider("Angle")).to_have_value("58")


def a_click_on_the_landscape_is_the_new_start(tab):
    tab.until(lambda: tab.curve("Landscape", "start") is not None)
    before = tab.curve("Landscape", "start")
    tab.page.locator(".bk-Figure:visible").first.click(position={"x": 190, "y": 50})
    tab.until(lambda: tab.curve("Landscape", "start")[1] > before[1] + 50)
    tab.sees("All 6 runs are done")
    tab.page.get_by_role("slider", name="Iteration").press("Home")
    tab.until(lambda: np.allclose(tab.curve("Landscape", "marks"), tab.curve("Landscape", "start")))
    tab.click("Play")
    tab.until(lambda: not np.allclose(tab.curve("Landscape", "marks"), tab.curve("Landscape", "start")))


def test_the_race_follows_a_click_a_preset_and_a_slider(visit):
    tab = visit("compare")
    a_click_on_the_landscape_is_the_new_start(tab)
    a_slider_counts_again_after_a_preset_has_moved_it(tab)


def test_a_long_run_shows_its_best_and_stops_without_losing_it(visit):
    tab, other = visit("oblique"), visit("mirror")
    tab.slide("Time", "End")
    tab.choose("Method", "Needle")
    tab.click("Synthesise")
    tab.sees("Running:")
    other.slide("Angle", "Home")
    other.draws("Spectrum", "s", mirror(11, 0, "s"))
    tab.click("Stop")
    tab.sees("cancelled")
    x, y = tab.curve("Spectrum", "ours")
    assert abs(y[(x > 400) & (x < 700)] - 0.6).max() < 0.02
    tab.until(lambda: tab.curve("The stack, to scale", "n = 2.3") is not None)


def test_settings_in_an_address_open_and_leave_it_after_a_change(visit):
    tab = visit("graded&zones=3&theme=dark")
    assert tab.slider("Zones").get_attribute("aria-valuenow") == "3"
    tab.slide("Zones", "ArrowRight")
    tab.until(lambda: tab.page.evaluate("location.search") == "?page=graded&theme=dark")
