"""The workbench in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

import optics
from dashboard.components.state import links
from dashboard.pages.workbench.page import first_design
from tests.dashboard.test_true_plots import by_tmm

SCRIPT = "<img src=x onerror='window.ran = 1'>"


def upload(tab, name, content):
    with tab.page.expect_file_chooser() as chooser:
        tab.page.get_by_text("Open a file").click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def edits_are_drawn_undone_and_kept_through_a_reload(tab):
    first = tab.cells("Thickness (nm)").first
    before = first.inner_text()
    tab.type_in("Thickness (nm)", 0, "-3")
    tab.sees("cannot be negative")
    expect(first).to_have_text(before)
    tab.type_in("Thickness (nm)", 0, "123,5")
    expect(first).to_have_text("123.5")
    tab.click("Undo")
    expect(first).to_have_text(before)
    tab.click("Redo")
    expect(first).to_have_text("123.5")
    tab.page.reload()
    expect(tab.settled().cells("Thickness (nm)").first).to_have_text("123.5")


def a_malformed_formula_is_pointed_at(tab):
    tab.page.get_by_label("Formula, from the ambient").fill("(HL^3")
    tab.click("Use the formula")
    tab.sees("never closed")
    tab.download("CSV")  # The server first finishes the redraw that follows a typed value.
    tab.sees("never closed")
    tab.page.get_by_label("Formula, from the ambient").fill("(HL)^3")
    tab.click("Use the formula")
    expect(tab.cells("Material")).to_have_count(6)


def the_layers_the_spectrum_and_the_verdict_share_a_laptops_screen(tab):
    tab.click("eV")
    stack = first_design().stack.with_ends_held()  # until the click arrives, the curve is against nm
    tab.draws("Spectrum", "Antireflection coating", lambda x: optics.spectrum(stack, optics.to_nm(x, "eV")).R)
    verdict = tab.page.locator("tr", has_text=" eV").get_by_text("yes")
    for part in (tab.cells("Thickness (nm)").last, tab.page.locator(".bk-Figure:visible").first, verdict):
        expect(part).to_be_in_viewport(ratio=0.7)
    tab.click("nm")
    tab.draws("Spectrum", "Antireflection coating", lambda x: optics.spectrum(stack, x).R)


def a_zoom_is_recomputed_and_kept_until_reset(tab):

    def width():
        return np.ptp(tab.curve("Spectrum", "Antireflection coating")[0])

    whole, box = width(), tab.plot_box(0)
    tab.page.mouse.move(box["x"] + 200, box["y"] + 40)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 260, box["y"] + 150, steps=4)
    tab.page.mouse.up()
    tab.until(lambda: width() < whole / 4)
    zoomed, stack = width(), first_design().stack
    tab.slide("Angle", "PageUp")
    tab.draws("Spectrum", "Antireflection coating", lambda x: optics.spectrum(stack, x, 10).R)
    assert width() == zoomed
    tab.page.locator(".bk-tool-icon-reset:visible").first.click()
    tab.until(lambda: width() == whole)


def a_number_box_takes_one_value_after_another(tab):
    box = tab.page.get_by_label("To (nm)").first
    for text, value in (("900", 900), ("850,5", 850.5), ("red", 850.5)):
        box.fill(text)
        box.press("Enter")
        tab.until(lambda end=value: tab.curve("Spectrum", "Antireflection coating")[0].max() == pytest.approx(end))
    tab.sees("must be a number, not 'red'")
    expect(box).to_have_value("850.5")


def test_the_first_design_is_looked_at_and_edited(visit):
    tab = visit("workbench")
    the_layers_the_spectrum_and_the_verdict_share_a_laptops_screen(tab)
    a_zoom_is_recomputed_and_kept_until_reset(tab)
    a_number_box_takes_one_value_after_another(tab)
    edits_are_drawn_undone_and_kept_through_a_reload(tab)
    a_malformed_formula_is_pointed_at(tab)


def test_another_pages_design_is_carried_over_and_a_link_loses_no_work(visit):
    tab = visit("mirror")
    tab.click("Open in workbench")
    expect(tab.cells("Material")).to_have_count(11)
    sender = visit("workbench")
    sender.click("Share")
    sender.until(lambda: "#s=" in sender.page.url)
    tab.page.goto("about:blank")
    expect(tab.open(sender.page.url).cells("Material")).to_have_count(4)
    tab.click("Undo")
    expect(tab.cells("Material")).to_have_count(11)


def files_go_in_and_out_and_their_names_stay_text(tab):
    own = optics.cauchy(2.0, name=SCRIPT, range_nm=(500, 600))
    design = optics.Design(optics.Stack([optics.Layer(own, 70)]), name=SCRIPT, materials=[own])
    upload(tab, "mine.json", design.save().encode())
    tab.sees(f"{SCRIPT} has no data at")
    saved = tab.download("Save the design")
    assert optics.Design.load(saved.path()) == design and "<" not in saved.suggested_filename
    upload(tab, f"{SCRIPT}.csv", b"nm;%T\n500;x\n600;3\n")
    tab.sees("Line 2")
    upload(tab, f"{SCRIPT}.csv", b"nm;%T\n500;2,5\n600;3\n")
    tab.draws("Spectrum", SCRIPT[:40], lambda _: [0.025, 0.03])
    for tool, text in (("Materials", "your own"), ("Analysis", "Electric field"), ("Layers", "Quarter waves")):
        tab.click(tool)
        tab.sees(text)
    tab.sees("The stack, to scale")
    box = tab.plot_box(-1)
    tab.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=5)
    tab.sees(f"1: {SCRIPT}")
    assert not tab.page.evaluate("window.ran")


def drop(tab, files):
    """Let go of files over the page. A number stands for that many bytes."""
    tab.page.evaluate(
        """(files) => {
          const dataTransfer = new DataTransfer()
          for (const [name, content] of files)
            dataTransfer.items.add(new File([typeof content === "number" ? new Uint8Array(content) : content], name))
          document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}))
        }""",
        list(files.items()),
    )


def dropped_files_are_each_read_asked_about_and_changed(tab):
    tab.sees("drop several")
    rows = "".join(f"{500 + at / 10:.1f},1.{0:0>20}\n" for at in range(22_000))  # they travel in two pieces
    long = f"nm,{SCRIPT} %R\n{rows}"
    drop(tab, {"huge.csv": 10_000_001, "good.csv": long, "open.csv": "nm,T\n500,2\n600,3\n"})
    expect(tab.cells("State")).to_have_text(["refused", "open: 1 scan", "needs an answer"])
    tab.sees("On which scale are the values?")
    tab.choose("Scale of the values", "absorbance")
    tab.draws("Spectrum", "open", lambda _: [0.01, 0.001])
    tab.cells("File").nth(1).click()
    expect(tab.cells("Heading").last).to_have_text(f"{SCRIPT} %R")
    tab.cells("Read as").last.click()
    tab.page.get_by_role("option", name="A, per cent").click()
    expect(tab.cells("Quantity")).to_have_text(["T", "A"])
    tab.click("Undo")
    expect(tab.cells("Read as").last).to_have_text("R, per cent")
    assert not tab.page.evaluate("window.ran")


def test_files_are_dropped_opened_and_saved(visit):
    tab = visit("workbench")
    tab.click("Files")
    dropped_files_are_each_read_asked_about_and_changed(tab)
    files_go_in_and_out_and_their_names_stay_text(tab)


def test_a_dichroic_shows_its_true_worst_values(visit):
    start = optics.Stack.from_formula("(0.5H L 0.5H)^8", {"H": "Ta2O5", "L": "SiO2"}, 490, substrate="N-BK7")
    wanted = [
        optics.Target("R", optics.grid(400, 500, 4), 1.0, 45),
        optics.Target("T", optics.grid(550, 700, 4), 1.0, 45),
    ]
    design = optics.Design(start, optics.Merit(wanted), name="dichroic")
    state = {"design": design.to_dict(brief=True), "tool": "optimise", "most_layers": 40}
    tab = visit(f"workbench#s={links.encode('workbench', state)}")
    tab.sees("T = 1, 550–700 nm")
    tab.click("Needle")
    tab.sees("iterations in")
    tab.click("Files")
    stack = optics.Design.load(tab.download("Save the design").path()).stack
    for target in wanted:
        waves = np.linspace(*target.wavelengths_nm[[0, -1]], 200_001)
        place = waves[getattr(optics.spectrum(stack, waves, 45), target.quantity).argmin()]
        worst = pytest.approx(by_tmm(stack, place, 45, target.quantity), abs=2e-4)
        cell = tab.page.locator("tr", has_text=f"{target.quantity} = 1,").locator("td").nth(1)
        tab.until(lambda cell=cell, worst=worst: (text := cell.inner_text()) != "…" and float(text) == worst)
        if target.quantity == "R":
            x, y = tab.curve("Spectrum", "dichroic")
            assert y[(x >= 400) & (x <= 500)].min() < worst.expected + 0.01
