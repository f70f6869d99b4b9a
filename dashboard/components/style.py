"""Colours and layout. A colour means the same thing on every page; all are safe for colour-blind readers."""

import html
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.components.wording import for_page

# Okabe and Ito's palette.
POLARIZATION_COLORS = {"s": "#1b87c9", "p": "#D55E00", "unpolarized": "#009E73"}
TARGET, PRINTED, START = "#E69F00", "#CC79A7", "#8c8c8c"
HIGH, LOW = "#5b6abf", "#a9c6e8"
# Paul Tol's palettes, for curves that are merely several.
SERIES = ("#4477AA", "#EE6677", "#228833", "#B8A42C", "#33BBEE", "#AA3377", "#8877DD")

POLARIZATION_NAMES = {"s": "s", "p": "p", "unpolarized": "unpolarised"}
SIDEBAR_WIDTH = 310
PHONE = "@media (max-width: 700px)"
_WHOLE_WORDS = {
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
        "components": _WHOLE_WORDS,
    }
    for mode, primary in (("light", "#34479e"), ("dark", "#8fa2f2"))
}

# The presenting mode sets --type, and --intro so that the plots move up.
_TEXT = """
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
_STALE = """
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
# One class on a page's column greys all the cards within: while the server is behind, or the settings are refused.
BEHIND, REFUSED = "behind", "refused"
GREYS_ITS_CARDS = """
:host(.behind) { --faded: .3; --why: "Waiting for the server"; }
:host(.refused) { --refused-faded: .3; --refused-why: "EARLIER"; }
""".replace("EARLIER", EARLIER)


def counted(number: int, noun: str = "layer") -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def markup(content: str = "", css: str = "", **options: Any) -> pn.pane.HTML:
    """A pane of our own HTML. Whatever came from a user goes through `html.escape` first."""
    defaults = {"sizing_mode": "stretch_width", "margin": 0, "disable_math": True}
    return pn.pane.HTML(content, stylesheets=[_TEXT + css], **defaults | options)


class Message(pn.viewable.Viewer):
    """An error or a note that takes no room until there is one. Its text is never read as markup."""

    def __init__(self, kind: str = "error", margin: tuple[int, ...] = (2, 10)) -> None:
        super().__init__()
        self.text, self._kind, self._pane = "", kind, markup(visible=False, margin=margin)
        self._stays = False

    def show(self, text: str = "", kind: str = "") -> None:
        text = for_page(text)
        first, _, excerpt = text.partition("\n") if text.endswith("^") else (text, "", "")
        if text != self.text:
            self.text = text
            content = html.escape(first) + (f"<code>{html.escape(excerpt)}</code>" if excerpt else "")
            box = f'<div class="{kind or self._kind}" role="alert">{content}</div>'
            self._pane.param.update(object=box if text else "", visible=bool(text) or self._stays)

    def stay_in_layout(self) -> None:
        """Stay in the layout while empty. Coming and going lays the page out again, which holds a slider's plot up."""
        self._stays = True
        self._pane.param.update(visible=True, margin=0)

    def __panel__(self) -> pn.pane.HTML:
        return self._pane


def column(*parts: Any, **options: Any) -> pn.Column:
    return pn.Column(*parts, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def card(*parts: Any, basis: int = 420) -> pn.Column:
    """A frame that shares a `row` with others while each can have `basis` pixels."""
    return column(*parts, styles=_CARD | {"flex": f"{basis} 1 {basis}px"}, stylesheets=[_SAME_HEIGHT + _STALE])


def mark(part: Any, state: str) -> None:
    """Grey a card, a chart or table in one, or a text, as "waiting" or "outdated"; with "", show it plainly again."""
    shown = part.__panel__() if isinstance(part, Message) else getattr(part, "card", part)
    if shown.css_classes != (classes := [state] if state else []):
        shown.css_classes = classes


def never_refused(*parts: Any) -> None:
    """These cards hold input, or do not rest on the settings that a page may refuse, so a refusal leaves them plain."""
    for card in (getattr(part, "card", part) for part in parts):
        card.stylesheets = [*card.stylesheets, ":host { --refused-faded: initial; --refused-why: initial; }"]


def never_behind(card: pn.Column) -> None:
    """This card follows the controls at once."""
    card.stylesheets = [*card.stylesheets, ":host { --faded: 1; --why: none; }"]


def row(*parts: Any, gap: int = 10, margin: Any = (0, 0, 10, 0), **options: Any) -> pn.Row:
    """Parts side by side, which wrap on a narrow screen."""
    styles = {"flex-wrap": "wrap", "gap": f"{gap}px"}
    return pn.Row(*parts, sizing_mode="stretch_width", margin=margin, styles=styles, **options)


def button(label: str, action: Any, main: bool = False, **options: Any) -> pmui.Button:
    defaults = {
        "variant": "contained" if main else "outlined",
        "size": "small",
        "margin": 0,
        "align": "center",
        "height": 30,
    }
    return pmui.Button(label=label, on_click=lambda _: action(), **defaults | options)


def buttons(*parts: Any) -> pn.Row:
    """A row of buttons among the controls."""
    return row(*parts, gap=6, margin=(6, 10))
