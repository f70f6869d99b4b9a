"""On every page, what belongs to earlier settings looks so, and looks current again when they are back."""

import re

from dashboard.pages import PAGES

# As it is seen: the product of the opacities of an element and of all that hold it.
_STRENGTH = """(element) => {
  let strength = 1
  for (let at = element; at; at = at.parentElement ?? at.getRootNode().host) strength *= getComputedStyle(at).opacity
  return strength
}"""


def slid(label, there="ArrowRight", back="ArrowLeft"):
    return lambda tab: tab.slide(label, there), lambda tab: tab.slide(label, back)


def typed(label, there, back):
    def enter(tab, text):
        box = tab.page.get_by_role("textbox", name=label).first
        box.fill(text)
        box.press("Enter")

    return lambda tab: enter(tab, there), lambda tab: enter(tab, back)


CHANGES = dict.fromkeys(PAGES, slid("Angle")) | {
    "fit": typed("Ambient", "water", "air"),
    "deposit": slid("Run shown"),
    "recurrent": slid("Layers added", "ArrowLeft", "ArrowRight"),
    "kard": slid("Layers"),
}
# A result that the change outdates. The cut-off filter must have been optimised.
RESULTS = {"cutoff": re.compile(r"^Best \d"), "fit": "Parameters"}
# A change that the page refuses, and the title of a plot that it leaves behind.
REFUSALS = {
    "graded": (*slid("Inner index", "Home", "End"), "Index profile"),
    "recurrent": (*slid("Band from", "End", "Home"), "r in the complex plane"),
    "kard": (*slid("Lowest", "End", "Home"), "The stack, to scale"),
}


def looks(tab, element, current):
    tab.until(lambda: element.evaluate(_STRENGTH) == 1 if current else element.evaluate(_STRENGTH) < 0.5)


def a_result_is_marked_only_while_its_settings_are_others(tab, key):
    there, back = CHANGES[key]
    results = [tab.page.locator('input[value*="#s="]')]
    if key in RESULTS:
        results.append(tab.page.get_by_text(RESULTS[key]).filter(visible=True).last)
        results[-1].wait_for()
    tab.click("Share")
    for act, current in ((lambda _: None, True), (there, False), (back, True)):
        act(tab)
        for result in results:
            looks(tab, result, current)
    if key in REFUSALS:
        refused, mended, title = REFUSALS[key]
        plots = [tab.page.get_by_role("heading", name=name, exact=True) for name in ("Spectrum", title)]
        refused(tab)
        for plot in plots:
            looks(tab, plot, False)
        if key == "graded":  # Its table does not rest on the film.
            looks(tab, tab.page.get_by_role("heading", name="Table 1"), True)
        mended(tab)
        for plot in plots:
            looks(tab, plot, True)
