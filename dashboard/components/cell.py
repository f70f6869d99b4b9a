"""A page as a notebook's cell shows it, where Panel's link to the kernel needs some help."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.custom import JSComponent
from panel.models.esm import ReactiveESM

from dashboard.components import style

_TAG = "quarterwave-cell"


class Drawn(JSComponent):
    """Says when the cell has been drawn. Updates that are sent sooner get lost."""

    _esm = """
    export function render({model, view}) {
      // Panel sends the kernel's own changes back to it, where they would undo newer ones.
      const link = model.document.roots().find((root) => root._document_changed)
      if (link) {
        const send = link._document_changed.bind(link)
        link._document_changed = (event) => event.sync === false || send(event)
      }
      const tell = () => view.root.has_finished() ? model.send_msg("drawn") : setTimeout(tell, 100)
      setTimeout(tell)
    }
    """

    def __init__(self, on_drawn: Callable[[], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._on_drawn = on_drawn

    def _handle_msg(self, _: Any) -> None:
        self._on_drawn()


def drop_repeated_scripts(root: Any) -> None:
    """Each widget would carry the same 1.5 MB of script, although the browser reads only the first one's."""
    for row in root.select({"tags": [_TAG]}):
        first = row.children[0]
        for model in row.select({"type": ReactiveESM}):
            if model is not first and model.bundle == first.bundle != "url":
                model.esm = ""


def cell(sidebar: pn.Column, main: pn.Column, on_drawn: Callable[[], None]) -> pn.Row:
    side = style.column(sidebar, sizing_mode="fixed", width=style.SIDEBAR_WIDTH)
    body = style.column(main, styles={"min-width": "0"})
    carrier = pmui.Button(visible=False)  # comes first, and so keeps the script for all the others
    return pn.Row(carrier, Drawn(on_drawn), side, body, sizing_mode="stretch_width", tags=[_TAG])
