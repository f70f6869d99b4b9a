"""A page as a notebook's cell shows it, where Panel's link to the kernel needs some help."""

from collections.abc import Callable

import panel as pn

from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.page_script import PageScript


def notebook_layout(sidebar: pn.Column, main: pn.Column, on_drawn: Callable[[], None], room: PageScript) -> pn.Row:
    side = style.column(sidebar, sizing_mode="fixed", width=style.SIDEBAR_WIDTH)
    body = style.column(main, styles={"min-width": "0"})
    return panel_fixes.PageRow(
        panel_fixes.Drawn(on_drawn), room, side, body, sizing_mode="stretch_width", tags=[panel_fixes.OWN_TAG]
    )
