"""Download buttons."""

import io
import re
from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

import optics


def download(label: str, filename: str, text: Callable[[], str], encoding: str = "utf-8", **options: Any) -> Any:
    """A button whose file is made when it is pressed."""
    defaults = {"variant": "outlined", "size": "small", "margin": 0, "height": 30, "align": "center"}
    button = pmui.FileDownload(
        callback=lambda: io.BytesIO(text().encode(encoding, "backslashreplace")), filename=filename, label=label
    )
    button.param.update(defaults | options)  # its constructor warns of a `variant`, although that is the new name
    return button


def csv_button(title: str, table: Callable[[], Any]) -> Any:
    """The small button in the corner of every plot and table."""
    filename = re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-") + ".csv"
    small = {"variant": "text", "align": "start", "width": 48, "height": 26, "sx": {"minWidth": 0, "padding": 0}}
    return download("CSV", filename, lambda: optics.to_csv(table()), "utf-8-sig", **small)
