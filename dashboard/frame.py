"""The look of what surrounds a page: the bar, its tabs, and the places for the controls and the body."""

from collections.abc import Callable, Sequence
from typing import Any

import panel_material_ui as pmui

from dashboard import tuning
from dashboard.components import style
from dashboard.components.page import Page
from dashboard.pages import PAGES

_KEYS = list(PAGES)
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


class Frame:
    """`on_choice` hears the key of a tab that is pressed. What is `above` and `unseen` stays as pages come and go."""

    def __init__(self, key: str, on_choice: Callable[[str], None], above: Sequence[Any], unseen: Sequence[Any]) -> None:
        self.tabs = pmui.TabMenu(
            items=[page.tab for page in PAGES.values()],
            active=_KEYS.index(key),
            variant="scrollable",
            sx=_TABS,
            sizing_mode="stretch_width",
            margin=(0, 0, 0, 6),
            styles={"min-width": "0"},
        )
        self.sidebar, self.main = style.column(), style.column()
        self.view = pmui.Page(
            title="Quarterwave",
            header=[self.tabs],
            sidebar=[self.sidebar],
            main=[style.column(*above, self.main, *unseen, margin=(10, 14))],
            sidebar_width=style.SIDEBAR_WIDTH,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=style.THEME,
            sx=_BAR,
        )
        tuning.ignore_others_work(self.view)
        self.tabs.param.watch(lambda event: on_choice(_KEYS[event.new]), "active")

    def say(self, markup: str) -> None:
        """Show some of our own HTML while there is no page."""
        self.main[:] = [style.markup(markup)]

    def show(self, page: Page) -> None:
        self.tabs.active = _KEYS.index(page.key)
        if self.main.objects != [page.main]:
            self.sidebar[:], self.main[:] = [page.sidebar], [page.main]
