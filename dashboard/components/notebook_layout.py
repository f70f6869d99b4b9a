"""The layout of a single page in a notebook's cell: the controls on the left, and the plots on the right."""

from collections.abc import Callable

import panel as pn

from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.page_script import PageScript


def notebook_layout(sidebar: pn.Column, main: pn.Column, on_drawn: Callable[[], None], script: PageScript) -> pn.Row:
    """Return the layout. `on_drawn` is called once the browser has drawn it."""
    return panel_fixes.PageRow(
        panel_fixes.DrawnSignal(on_drawn),
        script,
        style.column(sidebar, sizing_mode="fixed", width=style.SIDEBAR_WIDTH),
        style.column(main, styles={"min-width": "0"}),
        sizing_mode="stretch_width",
        tags=[panel_fixes.OWN_TAG],
    )
