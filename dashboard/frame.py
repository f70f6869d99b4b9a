"""The frame around the pages: the bar with its tabs, the sidebar for the controls, and the main area.

The frame needs neither the library nor any page. So a server that has just started can send it at once, and import
the rest while the browser draws it (see `loading.py`). Most of this file is styles for Material UI.
"""

from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

# A browser receives the definitions of custom components only once, with the frame. So all must be imported here.
import dashboard.components.inputs.grid
import dashboard.components.player
import dashboard.components.race.placeholder  # noqa: F401
from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.connection_monitor import ConnectionMonitor
from dashboard.components.inputs.browser import Browser
from dashboard.components.page_script import PageScript
from dashboard.components.tabs import GROUPS, TABS

if TYPE_CHECKING:
    from dashboard.components.page import Page

_PAGE_KEYS = list(TABS)
_OPENING = '<p role="status">Opening…</p>'
_PAGE_STYLE = {
    "& .MuiAppBar-root": {"backgroundColor": "#27336b", "backgroundImage": "none", "color": "#fff"},
    "& .MuiToolbar-root > :has(.child-wrapper)": {"minWidth": 0},  # This lets the tabs scroll on a narrow screen.
    # On a phone the controls lie under the page, where they scroll by themselves and cover nothing.
    style.PHONE: {
        "flexDirection": "column-reverse",
        "height": "100dvh",
        "& .title": {"display": "none"},
        "& .MuiToolbar-root": {"minHeight": 60, "paddingRight": 0},
        "& .MuiToolbar-root > .MuiIconButton-edgeStart": {"marginRight": 0},
        "& .main": {"margin": 0, "width": "100%", "minHeight": 0, "flex": "1 1 0"},
        "& > nav": {"width": "100%", "flexShrink": 0, "boxShadow": "0 -2px 8px #0005", "zIndex": 1},
        "& > nav:has(.sidebar[style*=hidden])": {"height": 0, "overflow": "hidden"},
        "& > nav .MuiDrawer-root, & > nav .MuiDrawer-root .sidebar": {"width": "100%", "height": "min(215px, 32dvh)"},
        "& .sidebar > .MuiToolbar-root": {"display": "none"},
    },
}
_NARROW = "@media (max-width: 1180px)"
_TABS_STYLE: dict[str, Any] = {
    "& .MuiTab-root": {
        "color": "#ffffffcc",
        "minWidth": 0,
        "padding": "21px 12px 7px",
        "overflow": "visible",
        "fontSize": "calc(7px + 7px * var(--type, 1))",
    },
    "& .MuiTab-root.Mui-selected, & .MuiTabs-scrollButtons": {"color": "#fff"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid #fff", "outlineOffset": -4},
    "& .MuiTabs-indicator": {"backgroundColor": style.TARGET, "height": 3},
    _NARROW: {"& .MuiTab-root": {"padding": "21px 6px 7px", "fontSize": 13}},
    # Where one row cannot hold all the tabs they stand in two, so that no name is cut off or hidden.
    "@media (max-width: 1000px)": {
        "& [role=tablist]": {"display": "grid", "gridTemplateColumns": "repeat(5, auto)"},
        "&& [role=tablist] .MuiTab-root": {
            "padding": "0 2px",
            "margin": 0,
            "border": 0,
            "minHeight": 30,
            "fontSize": "min(13px, 3.3vw)",
            "letterSpacing": 0,
            "&::before": {"display": "none"},
            "&.Mui-selected": {"boxShadow": f"inset 0 -3px {style.TARGET}"},
        },
        "& .MuiTabs-indicator": {"display": "none"},
    },
}
# The name of a group is drawn by the style of its first tab, so the browser needs no further widgets for it.
_GROUP_NAME_STYLE = {
    "position": "absolute",
    "top": 5,
    "left": 12,
    "fontSize": 10,
    "letterSpacing": ".08em",
    "textTransform": "uppercase",
    "whiteSpace": "nowrap",
    "color": "#f3c969",
    "pointerEvents": "none",
    _NARROW: {"left": 6, "letterSpacing": 0, "textTransform": "none"},
}
for _name, _keys in GROUPS.items():
    _first_tab = f"& .MuiTab-root:nth-of-type({_PAGE_KEYS.index(next(iter(_keys))) + 1})"
    _TABS_STYLE[_first_tab] = {"borderLeft": "1px solid #fff4", "marginLeft": "min(10px, .6vw)"}
    # The empty text after the slash keeps a screen reader from reading the group as part of the tab's name.
    _TABS_STYLE[f"{_first_tab}::before"] = _GROUP_NAME_STYLE | {"content": f'"{_name}" / ""'}
_SWITCH_STYLE = """
button { font: inherit; font-size: 13px; color: #fff; background: none; cursor: pointer; padding: 4px 10px;
  border: 1px solid #fff8; border-radius: 14px; }
button[aria-checked=true] { background: #fff; color: #27336b; }
@media (max-width: 700px) { :host { margin: 0 !important; } button[aria-checked=false] { display: none; } }
"""


class Frame:
    """One visitor's frame. `view` is the layout that the server sends, and `App` puts the pages into it."""

    def __init__(self) -> None:
        self.requested_page = pn.state.session_args.get("page", [b""])[0].decode(errors="replace")
        # Every browser calls itself "Mozilla". Any other client is a program, which runs none of our JavaScript.
        self.is_script = not any("Mozilla" in str(value) for value in (pn.state.headers or {}).values())
        self.browser = Browser(
            page=self.requested_page if self.requested_page in TABS else _PAGE_KEYS[0], width=0, height=0, margin=0
        )
        self.connection = ConnectionMonitor(width=0, height=0, margin=0)
        self.above: list[Any] = []  # These parts, such as messages, stay above whichever page is shown.
        self.tabs = pmui.TabMenu(
            items=list(TABS.values()),
            active=_PAGE_KEYS.index(self.browser.page),
            variant="scrollable",
            sx=_TABS_STYLE,
            sizing_mode="stretch_width",
            margin=(0, 0, 0, 6),
            styles={"min-width": "0"},
        )
        self.sidebar, self.main = style.column(), style.column(style.markup(_OPENING))
        self.script = PageScript(has_present_switch=True, stylesheets=[_SWITCH_STYLE], align="center", margin=(0, 6))
        self.view = pmui.Page(
            title="Quarterwave",
            header=[self.tabs, self.script],
            sidebar=[self.sidebar],
            main=[style.column(self.main, self.browser, self.connection, margin=(10, 14))],
            sidebar_width=style.SIDEBAR_WIDTH,
            sidebar_resizable=False,
            sidebar_variant="persistent",
            busy_indicator=None,
            theme_config=style.THEME,
            sx=_PAGE_STYLE,
            tags=[panel_fixes.OWN_TAG],
        )
        panel_fixes.ignore_busy_flag(self.view)
        self.tabs.param.watch(lambda event: setattr(self.browser, "page", _PAGE_KEYS[event.new]), "active")

    def show_text(self, markup: str) -> None:
        """Show this HTML in place of a page."""
        self.main[:] = [*self.above, style.markup(markup)]

    def show(self, page: "Page") -> None:
        self.tabs.active = _PAGE_KEYS.index(page.key)
        page.connect_script(self.script)
        if self.main[-1] is not page.main:
            self.sidebar[:], self.main[:] = [page.sidebar], [*self.above, page.main]
