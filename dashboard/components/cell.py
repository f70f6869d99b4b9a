"""A page as a notebook's cell shows it, where Panel's link to the kernel needs some help."""

from collections.abc import Callable

import panel as pn

from dashboard import tuning
from dashboard.components import style
from dashboard.components.room import Room


def cell(sidebar: pn.Column, main: pn.Column, on_drawn: Callable[[], None], room: Room) -> pn.Row:
    side = style.column(sidebar, sizing_mode="fixed", width=style.SIDEBAR_WIDTH)
    body = style.column(main, styles={"min-width": "0"})
    return tuning.PageRow(tuning.Drawn(on_drawn), room, side, body, sizing_mode="stretch_width", tags=[tuning.OWN_TAG])
