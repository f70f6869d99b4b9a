"""Presenting, saving plots, the steps and a phone, in Chromium."""

from xml.etree import ElementTree

from playwright.sync_api import expect

SVG = "{http://www.w3.org/2000/svg}"


def saved(tab, kind):
    with tab.page.expect_download() as file:
        tab.click(kind)
    return file.value.path().read_bytes()


def sizes(tab):
    """Of an axis label and of the fitted curve, as they are painted."""
    picture = ElementTree.fromstring(saved(tab, "SVG"))
    texts = {text.text: text for text in picture.iter(f"{SVG}text") if text.get("fill") != "none"}
    assert {"Spectrum", "fitted polynomial"} <= texts.keys() and not list(picture.iter(f"{SVG}image"))
    assert texts["Wavelength (nm)"].get("fill") == "#222"
    line = max((p for p in picture.iter(f"{SVG}path") if p.get("stroke-width")), key=lambda p: len(p.get("d", "")))
    return float(texts["Wavelength (nm)"].get("font-size").removesuffix("px")), float(line.get("stroke-width"))


def test_a_dark_page_presents_and_saves_its_plot(visit):
    tab = visit("kard&theme=dark&present=1")
    expect(tab.page.locator(".tabulator-selected")).to_have_count(1)
    large = sizes(tab)
    tab.page.get_by_role("switch", name="Present").click()
    usual = sizes(tab)
    assert large[0] > 1.3 * usual[0] and large[1] > 1.5 * usual[1] and "present" not in tab.page.url
    assert saved(tab, "PNG").startswith(b"\x89PNG")


def test_a_phone_shows_a_step_its_plot_and_the_main_sliders(visit):
    tab = visit("graded", width=390, height=844)
    plot, first = tab.page.locator(".bk-Figure:visible").first, tab.slider("Index drop")
    for part in (plot, first.locator(".."), tab.slider("Thickness").locator("..")):  # the thumb; its input is clipped
        expect(part).to_be_in_viewport(ratio=0.99)
    assert plot.bounding_box()["y"] + plot.bounding_box()["height"] < first.bounding_box()["y"]
    for name in tab.page.get_by_role("tab").all():
        expect(name).to_be_in_viewport(ratio=0.99)
    tab.click("Try it")
    tab.sees("T = 1 at 4000 nm")
    expect(first).to_have_value("0")
