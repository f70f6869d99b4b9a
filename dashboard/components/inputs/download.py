"""Download buttons."""

import io
import re
from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

import optics
from dashboard.components.room import Action


def download(label: str, filename: str, text: Callable[[], str], encoding: str = "utf-8", **options: Any) -> Any:
    """A button whose file is made when it is pressed."""
    defaults = {"variant": "outlined", "size": "small", "margin": 0, "height": 30, "align": "center"}
    button = pmui.FileDownload(
        callback=lambda: io.BytesIO(text().encode(encoding, "backslashreplace")), filename=filename, label=label
    )
    button.param.update(defaults | options)  # its constructor warns of a `variant`, although that is the new name
    return button


class Saving:
    """The small buttons in the corner of every plot and table, as `html` for the head of its card."""

    def __init__(self, title: str, table: Callable[[], Any], pictures: bool = False) -> None:
        name = re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")
        self.csv = Action(lambda _: (f"{name}.csv", "\ufeff" + optics.to_csv(table())))  # the mark is for Excel
        buttons = [
            f'<button type="button" data-picture="{name}.{kind.lower()}" title="Save the plot">{kind}</button>'
            for kind in (("PNG", "SVG") if pictures else ())
        ]
        buttons.append(self.csv.button("CSV", attributes='title="Save the numbers"'))
        self.html = f'<span class="save">{"".join(buttons)}</span>'
