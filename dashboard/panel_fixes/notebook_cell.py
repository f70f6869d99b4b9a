"""Fixes for a page that is shown in a notebook's cell.

Panel would fetch the styles of changing widgets from the internet, and would give each widget its own copy of a script
of 1.4 MB. It also loses changes that are sent while the cell is being drawn. tests/browser/test_jupyterlab.py shows
all three faults.
"""

from collections.abc import Callable
from typing import Any, ClassVar

from bokeh.models import ImportedStyleSheet
from panel.custom import JSComponent
from panel.io.notebook import replace_inline_css
from panel.io.resources import CDN_DIST, patch_stylesheet
from panel.io.state import state
from panel.layout import ListPanel, Row
from panel.reactive import Reactive
from panel_material_ui.base import MaterialComponent

from dashboard.panel_fixes.scripts import WIDGETS_IMPORT, offline_output


def in_notebook() -> bool:
    return state._comm_manager.__name__ != "CommManager"


class DrawnSignal(JSComponent):
    """An invisible component that calls `on_drawn` once the browser has drawn the cell."""

    _esm = """
    export function render({model, view}) {
      // Panel sends the kernel's own changes back to it, where they would undo newer ones.
      const link = model.document.roots().find((root) => root._document_changed)
      if (link) {
        const send = link._document_changed.bind(link)
        link._document_changed = (event) => event.sync === false || send(event)
      }
      const report = () => view.root.has_finished() ? model.send_msg("drawn") : setTimeout(report, 100)
      setTimeout(report)
    }
    """

    def __init__(self, on_drawn: Callable[[], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._on_drawn = on_drawn

    def _handle_msg(self, _: Any) -> None:
        self._on_drawn()


class PageRow(Row):
    """The outermost layout of a page in a cell. After `dashboard.extension`, all its parts work without internet."""

    scripts_loaded: ClassVar[bool] = False  # It is True once the notebook has been given `loading_script`.

    def _get_objects(self, *arguments: Any, **options: Any) -> Any:
        if self.scripts_loaded:
            _make_parts_offline(self)
        return super()._get_objects(*arguments, **options)

    def _render_mimebundle(self, *arguments: Any, **options: Any) -> Any:
        output = super()._render_mimebundle(*arguments, **options)
        return offline_output(output) if self.scripts_loaded else output


def _stylesheet_as_text(sheet: Any) -> Any:
    """Replace a link to a style sheet by its text. Panel can compare texts, and so does not send them again."""
    if not isinstance(sheet, ImportedStyleSheet):
        return sheet
    patch_stylesheet(sheet, CDN_DIST)  # Panel can inline only this form of address.
    return getattr(replace_inline_css(sheet), "css", sheet)


def _make_parts_offline(layout: Any) -> None:
    for part in layout.select(Reactive):
        if not hasattr(part, "_is_offline"):
            _override_methods(part)


def _override_methods(part: Any) -> None:
    """Make one widget or layout work offline. Its class also serves the user's own apps, so only the object changes."""
    translate = part._process_param_change

    def with_styles_as_text(parameters: dict[str, Any]) -> dict[str, Any]:
        properties: dict[str, Any] = translate(parameters)
        if "stylesheets" in properties:
            properties["stylesheets"] = [_stylesheet_as_text(sheet) for sheet in properties["stylesheets"]]
        return properties

    def with_new_parts(*arguments: Any, **options: Any) -> Any:
        _make_parts_offline(part)
        return type(part)._get_objects(part, *arguments, **options)

    def script(compiled: bool, server: bool) -> Any:
        return type(part)._render_esm(compiled, server) if server else WIDGETS_IMPORT

    part._is_offline, part._process_param_change = True, with_styles_as_text
    if isinstance(part, ListPanel):
        part._get_objects = with_new_parts
    if isinstance(part, MaterialComponent):
        part._render_esm = script
