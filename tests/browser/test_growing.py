"""The deposit page's player, in Chromium."""

from playwright.sync_api import expect


def test_a_run_is_stepped_with_everything_in_view(visit):
    tab = visit("deposit")
    for part in (*tab.page.locator(".bk-Figure:visible").all()[:4], *tab.page.get_by_role("tab").all()):
        expect(part).to_be_in_viewport(ratio=0.99)
    for label in ("To the start", "Layer on", "Layer on"):
        tab.click(label)
    tab.sees("Layer 2 of 29")
    tab.sees("layer 2, 26")  # nm, as the server has it
    assert tab.curve("The monitor's signal", "so far")[0, -1] == tab.curve("The monitor's signal", "cuts")[0, 1]
