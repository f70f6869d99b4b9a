"""The frame around the pages: the tabs, and one visitor's pages, each built when first opened."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard import warmup
from dashboard.components import style
from dashboard.components.browser import Browser
from dashboard.components.dispatch import Dispatcher
from dashboard.components.page import Page
from dashboard.pages import PAGES

_KEYS = list(PAGES)
_COMPILING = (
    "<h1>Compiling the optics kernels…</h1><p>This happens once after installing, and takes about half a minute. "
    "The page will open by itself.</p><progress></progress>"
)
_TABS = {
    "& .MuiTab-root": {"color": "#ffffffcc", "minWidth": 0, "padding": "12px 12px", "fontSize": 14},
    "& .MuiTab-root.Mui-selected, & .MuiTabs-scrollButtons": {"color": "#fff"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid #fff", "outlineOffset": -4},
    "& .MuiTabs-indicator": {"backgroundColor": style.TARGET, "height": 3},
}


class App:
    def __init__(self) -> None:
        asked = pn.state.session_args.get("page", [b""])[0].decode(errors="replace")
        self.pages: dict[str, Page] = {}
        self.dispatcher, self.message = Dispatcher(lambda: None), style.Message(margin=(4, 0))
        self.browser = Browser(page=asked if asked in PAGES else _KEYS[0], width=0, height=0, margin=0)
        if asked and asked not in PAGES:
            self.message.show(f"There is no page {asked[:40]!r}. Choose one above.")
        self.tabs = pmui.TabMenu(
            items=[page.tab for page in PAGES.values()],
            active=_KEYS.index(self.browser.page),
            variant="scrollable",
            sx=_TABS,
            sizing_mode="stretch_width",
            margin=(0, 0, 0, 16),
            styles={"min-width": "0"},
        )
        self.sidebar, self.main = style.column(), style.column()
        self.view = pmui.Page(
            title="Quarterwave",
            header=[self.tabs],
            sidebar=[self.sidebar],
            main=[style.column(self.message, self.main, self.browser, margin=(10, 14))],
            sidebar_width=style.SIDEBAR_WIDTH,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=style.THEME,
            sx={"& .MuiAppBar-root": {"backgroundColor": "#27336b", "backgroundImage": "none", "color": "#fff"}},
        )
        self.tabs.param.watch(lambda event: setattr(self.browser, "page", _KEYS[event.new]), "active")
        self.browser.param.watch(self._navigate, "page")
        pn.state.on_session_destroyed(self._close)
        self._ready = warmup.begin()
        if self._ready.done():
            self._show()
        else:
            self.main[:] = [style.markup(_COMPILING)]
            self._ready.add_done_callback(lambda _: self.dispatcher.soon(self._show))

    def _navigate(self, _: Any) -> None:
        self.message.show()
        if self.browser.page in PAGES and self._ready.done():
            self.dispatcher.run(self._show)

    def _show(self) -> None:
        key = self.browser.page
        if key not in self.pages:
            self.pages[key] = PAGES[key]()
        self.tabs.active = _KEYS.index(key)
        self.sidebar[:], self.main[:] = [self.pages[key].sidebar], [self.pages[key].main]

    def _close(self, _: Any) -> None:
        self.dispatcher.closed = True
        for page in self.pages.values():
            page.close()
