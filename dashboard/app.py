"""The frame around the pages: the tabs, and one visitor's pages, each built when first opened."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

import optics
from dashboard import tuning, warmup
from dashboard.components import links, style
from dashboard.components.browser import Browser
from dashboard.components.dispatch import Dispatcher
from dashboard.components.page import Page
from dashboard.pages import PAGES, WorkbenchPage

_KEYS = list(PAGES)
_COMPILING = (
    "<h1>Compiling the optics kernels…</h1><p>This happens once after installing, and takes about half a minute. "
    "The page will open by itself.</p><progress></progress>"
)
_TOO_LARGE = "This browser cannot keep the design through a reload. Save it under Files."
_LONGEST_LINK = 2_000_000
_BAR = {
    "& .MuiAppBar-root": {"backgroundColor": "#27336b", "backgroundImage": "none", "color": "#fff"},
    "& .MuiToolbar-root > :has(.child-wrapper)": {"minWidth": 0},  # so that the tabs scroll on a narrow screen
}
_TABS = {
    "& .MuiTab-root": {"color": "#ffffffcc", "minWidth": 0, "padding": "12px 12px", "fontSize": 14},
    "& .MuiTab-root.Mui-selected, & .MuiTabs-scrollButtons": {"color": "#fff"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid #fff", "outlineOffset": -4},
    "& .MuiTabs-indicator": {"backgroundColor": style.TARGET, "height": 3},
    "@media (max-width: 960px)": {"& .MuiTab-root": {"padding": "12px 6px", "fontSize": 13}},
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
            margin=(0, 0, 0, 6),
            styles={"min-width": "0"},
        )
        self._kept = ""
        self.link = pmui.TextInput(
            label="A link to this page as it is now", size="small", visible=False, max_length=_LONGEST_LINK
        )
        self.link.param.update(sizing_mode="stretch_width", margin=(4, 0, 8, 0))
        self.sidebar, self.main = style.column(), style.column()
        self.view = pmui.Page(
            title="Quarterwave",
            header=[self.tabs],
            sidebar=[self.sidebar],
            main=[style.column(self.message, self.link, self.main, self.browser, margin=(10, 14))],
            sidebar_width=style.SIDEBAR_WIDTH,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=style.THEME,
            sx=_BAR,
        )
        tuning.ignore_others_work(self.view)
        pn.state.onload(lambda: tuning.send_at_once(pn.state.curdoc))
        self.tabs.param.watch(lambda event: setattr(self.browser, "page", _KEYS[event.new]), "active")
        self.browser.param.watch(self._navigate, "page")
        self.browser.param.watch(self._arrive, "arrived")
        self.browser.param.watch(lambda event: self.message.show(_TOO_LARGE * event.new), "full")
        pn.state.on_session_destroyed(self._close)
        self._ready = warmup.begin()
        if self._ready.done():
            self._show()
        else:
            self.main[:] = [style.markup(_COMPILING)]
            self._ready.add_done_callback(lambda _: self.dispatcher.soon(self._show))

    def _navigate(self, _: Any) -> None:
        self.message.show()
        self.link.visible = False
        if self.browser.page in PAGES and self._ready.done():
            self.dispatcher.run(self._show)

    def _adopt(self, page: Page) -> Page:
        if old := self.pages.get(page.key):
            old.close()
        self.pages[page.key] = page
        page.actions.append(page.button("Share", lambda: self.share(page)))
        if isinstance(page, WorkbenchPage):
            page.param.watch(lambda _: self._keep(), "design")
            page.param.watch(lambda *_: self.dispatcher.after_pause(self._keep, 0.5), page.state_names())
        else:
            page.actions.append(page.button("Open in workbench", lambda: self.carry(page)))
        return page

    def page(self, key: str) -> Any:
        """A page, built if need be. The workbench takes up what the browser has kept."""
        if key == WorkbenchPage.key and self._kept:
            code, self._kept = self._kept, ""
            self._restore(code, "The design kept in this tab cannot be opened. ")
        return self.pages.get(key) or self._adopt(PAGES[key]())

    def _restore(self, code: str, preface: str = "") -> Page | None:
        try:
            key, state = links.decode(code)
            if key not in PAGES or "self" in state:
                raise optics.InputError(f"This link leads to no page ({key[:40]!r}).")
            # A link must not cost the visitor the design that was on the bench.
            earlier = self.page(key).design if key == WorkbenchPage.key and (self._kept or self.browser.kept) else None
            page = self._adopt(PAGES[key](**state))
        except optics.InputError as error:
            self.message.show(preface + str(error))
            return None
        if isinstance(page, WorkbenchPage):
            if earlier is not None and earlier != page.design:
                page.remember(earlier)
                page.refresh({"preview"})
            self._keep()
        return page

    def _arrive(self, event: Any) -> None:
        def arrive() -> None:
            self._kept = self._kept or str(event.new.get("kept", ""))
            if (code := str(event.new.get("code", ""))) and (page := self._restore(code)):
                self.browser.page = page.key
            self._show()

        self._ready.add_done_callback(lambda _: self.dispatcher.soon(arrive))

    def _keep(self) -> None:
        bench = self.pages[WorkbenchPage.key]
        try:
            self.browser.kept = links.encode(bench.key, bench.state())
        except optics.InputError:
            self.browser.full = True

    def share(self, page: Page) -> None:
        page.refresh({"preview"})  # a setting that cannot be used would make a link that cannot be opened
        address = (self.browser.arrived or {}).get("address", "")
        link = f"{address}?page={page.key}#s={links.encode(page.key, page.state())}"
        if len(link) > _LONGEST_LINK:
            raise optics.InputError("This is too much for a link, which browsers cut off at 2 MB. Save it as a file.")
        self.link.param.update(value=link, visible=True)
        self.browser.shared = link

    def carry(self, page: Page) -> None:
        """Go on with a page's design in the workbench."""
        design, bench = page.as_design(), self.page(WorkbenchPage.key)
        bench.open(design)
        bench.angle_deg = getattr(page, "angle_deg", bench.angle_deg)
        self.browser.page = WorkbenchPage.key

    def _show(self) -> None:
        page = self.page(self.browser.page)
        self.tabs.active = _KEYS.index(page.key)
        if self.main.objects != [page.main]:
            self.sidebar[:], self.main[:] = [page.sidebar], [page.main]

    def _close(self, _: Any) -> None:
        self.dispatcher.closed = True
        for page in self.pages.values():
            page.close()
