"""The look of what surrounds a page: the bar, its tabs, and the places for the controls and the body."""

from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

# A browser learns of components only with its frame, so all must be defined by then.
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

_KEYS = list(TABS)
_OPENING = '<p role="status">Opening…</p>'
_BAR = {
    "& .MuiAppBar-root": {"backgroundColor": "#27336b", "backgroundImage": "none", "color": "#fff"},
    "& .MuiToolbar-root > :has(.child-wrapper)": {"minWidth": 0},  # so that the tabs scroll on a narrow screen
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
_TABS: dict[str, Any] = {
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
# A group is drawn by its first tab's style, so it gives the browser no more to build.
_GROUP_NAME = {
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
    _first = f"& .MuiTab-root:nth-of-type({_KEYS.index(next(iter(_keys))) + 1})"
    _TABS[_first] = {"borderLeft": "1px solid #fff4", "marginLeft": "min(10px, .6vw)"}
    _TABS[f"{_first}::before"] = _GROUP_NAME | {"content": f'"{_name}" / ""'}  # no part of the tab's own name
_SWITCH = """
button { font: inherit; font-size: 13px; color: #fff; background: none; cursor: pointer; padding: 4px 10px;
  border: 1px solid #fff8; border-radius: 14px; }
button[aria-checked=true] { background: #fff; color: #27336b; }
@media (max-width: 700px) { :host { margin: 0 !important; } button[aria-checked=false] { display: none; } }
"""


class Frame:
    """One visitor's frame. It needs neither the library nor the pages, so a server can send it before it has them."""

    def __init__(self) -> None:
        self.asked = pn.state.session_args.get("page", [b""])[0].decode(errors="replace")
        # A script that speaks Bokeh's protocol runs none of our JavaScript.
        self.scripted = not any("Mozilla" in str(value) for value in (pn.state.headers or {}).values())
        self.browser = Browser(page=self.asked if self.asked in TABS else _KEYS[0], width=0, height=0, margin=0)
        self.connection = ConnectionMonitor(width=0, height=0, margin=0)
        self.above: list[Any] = []  # what stays above the pages as they come and go
        self.tabs = pmui.TabMenu(
            items=list(TABS.values()),
            active=_KEYS.index(self.browser.page),
            variant="scrollable",
            sx=_TABS,
            sizing_mode="stretch_width",
            margin=(0, 0, 0, 6),
            styles={"min-width": "0"},
        )
        self.sidebar, self.main = style.column(), style.column(style.markup(_OPENING))
        self.script = PageScript(switch=True, stylesheets=[_SWITCH], align="center", margin=(0, 6))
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
            sx=_BAR,
            tags=[panel_fixes.OWN_TAG],
        )
        panel_fixes.ignore_busy_flag(self.view)
        self.tabs.param.watch(lambda event: setattr(self.browser, "page", _KEYS[event.new]), "active")

    def say(self, markup: str) -> None:
        """Show some of our own HTML while there is no page."""
        self.main[:] = [*self.above, style.markup(markup)]

    def show(self, page: "Page") -> None:
        self.tabs.active = _KEYS.index(page.key)
        page.enter(self.script)
        if self.main[-1] is not page.main:
            self.sidebar[:], self.main[:] = [page.sidebar], [*self.above, page.main]
