"""The colours, texts, cards and buttons from which all pages are laid out.

A colour means the same thing on every page, and all colours are safe for colour-blind readers. A *card* is the frame
around one plot or table. A card is greyed, and gets a label that says why, while it does not match the controls.
"""

import html
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.components.wording import for_page

# These colours are based on the palette of Okabe and Ito.
POLARIZATION_COLORS = {"s": "#1b87c9", "p": "#D55E00", "unpolarized": "#009E73"}
TARGET = "#E69F00"
PRINTED = "#CC79A7"  # This is for a design as it is printed in a paper.
START = "#8c8c8c"  # This is for a starting design or another reference.
HIGH, LOW = "#5b6abf", "#a9c6e8"  # These are for layers of high and low index.
# These colours come from Paul Tol's palettes. They have no meaning, and only tell several curves apart.
SERIES = ("#4477AA", "#EE6677", "#228833", "#B8A42C", "#33BBEE", "#AA3377", "#8877DD")

POLARIZATION_NAMES = {"s": "s", "p": "p", "unpolarized": "unpolarised"}
SIDEBAR_WIDTH = 310
PHONE = "@media (max-width: 700px)"
_UNCUT_LABELS = {
    # A long choice goes on in a second line. A list of several choices takes more lines, so its type is small.
    "MuiSelect": {
        "styleOverrides": {"select": {"&&&": {"whiteSpace": "normal"}, "&&&.MuiSelect-multiple": {"fontSize": ".8rem"}}}
    },
    # A box's label grows in the presenting mode only when it stands above the box, where it may pass the corner.
    "MuiInputLabel": {
        "styleOverrides": {
            "root": {"overflow": "visible", "&:not(.MuiInputLabel-shrink)": {"fontSize": 15, "whiteSpace": "normal"}}
        }
    },
}
THEME = {
    mode: {
        "palette": {"primary": {"main": primary}},
        "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
        "shape": {"borderRadius": 8},
        "components": _UNCUT_LABELS,
    }
    for mode, primary in (("light", "#34479e"), ("dark", "#8fa2f2"))
}

# The Present switch sets two CSS variables. --type enlarges all text, and --intro hides the introduction.
_TEXT_STYLE = """
:host { font-size: calc(13.5px * var(--type, 1)); line-height: 1.45; overflow-wrap: anywhere; }
h1 { font-size: min(1.48em, 4.4vw); margin: 0 0 2px; font-weight: 600; }
h2 { font-size: 1.04em; margin: 0 14px 0 0; font-weight: 600; display: inline; }
h3 { font-size: .85em; margin: 8px 0 0; letter-spacing: .06em; text-transform: uppercase; opacity: .75; }
p, dl { margin: 0 0 4px; } dt { font-weight: 600; } dd { margin: 0 0 6px; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: right; padding: 2px 8px; border-bottom: 1px solid #8884; }
td:not(:first-child), th { overflow-wrap: normal; }
@media (max-width: 700px) { th, td { padding: 2px 4px; } }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
td:first-child { min-width: 4.5em; }
.key { margin-right: 12px; font-size: .93em; display: inline-block; }
.key svg { margin-right: 4px; vertical-align: middle; }
.error, .note { border-left: 3px solid #D55E00; background: #D55E0022; padding: 4px 8px; white-space: pre-wrap; }
.note { border-color: #E69F00; background: #E69F0022; }
.source { font-size: .89em; opacity: .85; }
.error code { display: block; white-space: pre; overflow-x: auto; font-size: .82em; }
:host > div { width: 100%; }
:host(.intro) p { display: var(--intro, block); }
:host(.waiting) > div, :host(.outdated) > div, .faded { opacity: .4; }
.earlier { padding: 1px 8px; border-radius: 12px; background: #E69F00; color: #000; font-size: .93em; }
button { font: inherit; color: inherit; background: none; border: 0; cursor: pointer; white-space: nowrap; }
.save { float: right; margin: 0 -6px 0 6px; font-size: 11.5px; }
.save button { padding: 3px 5px; border-radius: 6px; opacity: .75; }
.save button:hover, .save button:focus-visible { background: #8883; opacity: 1; }
"""
_CARD = {"border": "1px solid #8884", "border-radius": "10px", "padding": "6px 12px 8px", "min-width": "0"}
_SAME_HEIGHT = ":host { align-self: stretch !important; height: auto !important; }"
EARLIER = "For earlier settings"
_GREYED_CARD = """
:host > * { opacity: var(--refused-faded, var(--faded, 1)); }
:host(.waiting) > *, :host(.outdated) > * { opacity: .3; }
:host::after {
  content: var(--refused-why, var(--why, none));
  position: absolute; top: 40px; left: 50%; transform: translateX(-50%);
  padding: 3px 10px; border-radius: 12px; background: #E69F00; color: #000; font-size: 12.5px; white-space: nowrap;
  pointer-events: none;
}
:host(.waiting)::after { content: "Waiting for the new run"; }
:host(.outdated)::after { content: "EARLIER"; }
""".replace("EARLIER", EARLIER)
# Either of these CSS classes on a page's main column greys all its cards. The first is for a busy server that has not
# caught up with the sliders, and the second for settings that the page refuses.
BEHIND, REFUSED = "behind", "refused"
GREYS_ITS_CARDS = """
:host(.behind) { --faded: .3; --why: "Waiting for the server"; }
:host(.refused) { --refused-faded: .3; --refused-why: "EARLIER"; }
""".replace("EARLIER", EARLIER)


def markup(content: str = "", css: str = "", **options: Any) -> pn.pane.HTML:
    """Return a pane that shows HTML in our style. Any text from a user must have gone through `html.escape`."""
    defaults = {"sizing_mode": "stretch_width", "margin": 0, "disable_math": True}
    return pn.pane.HTML(content, stylesheets=[_TEXT_STYLE + css], **defaults | options)


class Message(pn.viewable.Viewer):
    """A message that takes no space while it is empty. Its text is never read as HTML.

    `kind` is "error" (red), "note" (amber) or "source" (small and plain).
    """

    def __init__(self, kind: str = "error", margin: tuple[int, ...] = (2, 10)) -> None:
        super().__init__()
        self.text, self._kind, self._pane = "", kind, markup(visible=False, margin=margin)
        self._stays_in_layout = False

    def show(self, text: str = "", kind: str = "") -> None:
        """Show this text in the page's words, or hide the message if there is no text."""
        text = for_page(text)
        # An error in a formula ends with the formula and a ^ that points at the place. That needs a fixed-width font.
        sentence, _, excerpt = text.partition("\n") if text.endswith("^") else (text, "", "")
        if text != self.text:
            self.text = text
            content = html.escape(sentence) + (f"<code>{html.escape(excerpt)}</code>" if excerpt else "")
            box = f'<div class="{kind or self._kind}" role="alert">{content}</div>'
            self._pane.param.update(object=box if text else "", visible=bool(text) or self._stays_in_layout)

    def stay_in_layout(self) -> None:
        """Keep the empty message in the layout. Otherwise each appearance needs a new layout, which slows sliders."""
        self._stays_in_layout = True
        self._pane.param.update(visible=True, margin=0)

    def __panel__(self) -> pn.pane.HTML:
        return self._pane


def column(*parts: Any, **options: Any) -> pn.Column:
    return pn.Column(*parts, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def card(*parts: Any, basis: int = 420) -> pn.Column:
    """Return a card. Cards stand side by side in a `row` as long as each of them can be `basis` pixels wide."""
    return column(*parts, styles=_CARD | {"flex": f"{basis} 1 {basis}px"}, stylesheets=[_SAME_HEIGHT + _GREYED_CARD])


def mark(part: Any, state: str) -> None:
    """Grey a card, chart, table or text. `state` is "waiting" or "outdated", or "" to show it normally again."""
    component = part.__panel__() if isinstance(part, Message) else getattr(part, "card", part)
    component.css_classes = [state] if state else []


def never_refused(*parts: Any) -> None:
    """Do not grey these cards when the page refuses its settings. They hold input, or do not depend on the settings."""
    for card in (getattr(part, "card", part) for part in parts):
        card.stylesheets = [*card.stylesheets, ":host { --refused-faded: initial; --refused-why: initial; }"]


def never_behind(card: pn.Column) -> None:
    """Do not grey this card when the server is busy. It is the main plot, which always follows the controls at once."""
    card.stylesheets = [*card.stylesheets, ":host { --faded: 1; --why: none; }"]


def row(*parts: Any, gap: int = 10, margin: Any = (0, 0, 10, 0), **options: Any) -> pn.Row:
    """Return the parts side by side. On a narrow screen they go on in further lines."""
    styles = {"flex-wrap": "wrap", "gap": f"{gap}px"}
    return pn.Row(*parts, sizing_mode="stretch_width", margin=margin, styles=styles, **options)


def button(label: str, action: Any, main: bool = False, **options: Any) -> pmui.Button:
    """Return a button that calls `action()`. A `main` button is filled with colour."""
    defaults = {
        "variant": "contained" if main else "outlined",
        "size": "small",
        "margin": 0,
        "align": "center",
        "height": 30,
    }
    return pmui.Button(label=label, on_click=lambda _: action(), **defaults | options)


def buttons(*parts: Any) -> pn.Row:
    """Return a row of buttons with the margins of the controls in the sidebar."""
    return row(*parts, gap=6, margin=(6, 10))
