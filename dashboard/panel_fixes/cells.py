"""A page in a notebook's cell."""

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


class Drawn(JSComponent):
    """Says when the cell has been drawn, as earlier updates would get lost (tests/browser/test_jupyterlab.py)."""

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


class PageRow(Row):
    """The outermost layout of a page in a cell. After `dashboard.extension`, its parts work with no internet.

    Panel would link to the internet for the styles of parts that change, and give each widget its own 1.4 MB of
    script (tests/browser/test_jupyterlab.py).
    """

    scripts_loaded: ClassVar[bool] = False  # whether the notebook has been given `loading_script`

    def _get_objects(self, *arguments: Any, **options: Any) -> Any:
        if self.scripts_loaded:
            _take_offline(self)
        return super()._get_objects(*arguments, **options)

    def _render_mimebundle(self, *arguments: Any, **options: Any) -> Any:
        output = super()._render_mimebundle(*arguments, **options)
        return offline_output(output) if self.scripts_loaded else output


def _as_text(sheet: Any) -> Any:
    """A style sheet as plain text, which Panel can compare, and so does not send again."""
    if not isinstance(sheet, ImportedStyleSheet):
        return sheet
    patch_stylesheet(sheet, CDN_DIST)  # Panel can inline only this form of address.
    return getattr(replace_inline_css(sheet), "css", sheet)


def _take_offline(layout: Any) -> None:
    for part in layout.select(Reactive):
        if not hasattr(part, "_is_offline"):
            _override_methods(part)


def _override_methods(part: Any) -> None:
    """The methods are set on the part itself, since its class also serves the user's own apps."""
    translate = part._process_param_change

    def with_styles_as_text(parameters: dict[str, Any]) -> dict[str, Any]:
        properties: dict[str, Any] = translate(parameters)
        if "stylesheets" in properties:
            properties["stylesheets"] = [_as_text(sheet) for sheet in properties["stylesheets"]]
        return properties

    def with_new_parts(*arguments: Any, **options: Any) -> Any:
        _take_offline(part)
        return type(part)._get_objects(part, *arguments, **options)

    def script(compiled: bool, server: bool) -> Any:
        return type(part)._render_esm(compiled, server) if server else WIDGETS_IMPORT

    part._is_offline, part._process_param_change = True, with_styles_as_text
    if isinstance(part, ListPanel):
        part._get_objects = with_new_parts
    if isinstance(part, MaterialComponent):
        part._render_esm = script
