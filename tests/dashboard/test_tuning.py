"""The private parts of Panel and Bokeh on which `tuning.py` stands. `test_controls.py` tests what they do."""

import inspect
from pathlib import Path

import panel as pn
import panel_material_ui as pmui
import pytest
from bokeh.server.connection import ServerConnection
from bokeh.server.session import ServerSession
from panel.custom import JSComponent
from panel.reactive import Syncable
from panel.viewable import Renderable


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (Syncable, "_process_param_change _change_event"),
        (Renderable, "_preprocess _get_model"),
        (JSComponent, "_handle_msg _esm"),
        (pn.widgets.Tabulator, "_update_style"),
        (pn.state, "_change_callbacks _comm_manager"),
        (pmui.IntSlider(), "_in_process__events value_throttled"),
        (pmui.Page, "busy"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_the_attributes_are_there(owner, names):
    assert [name for name in names.split() if not hasattr(owner, name)] == []


def test_a_session_still_leads_to_its_sockets():
    assert "self._subscribed_connections" in inspect.getsource(ServerSession.__init__)
    assert "self._socket" in inspect.getsource(ServerConnection.__init__)


def test_the_scripts_have_the_names_that_ours_use():
    script = (Path(pn.__file__).parent / "dist" / "panel.min.js").read_text(encoding="utf-8")
    names = ("_document_changed", "_building", "_initializing", "setData", "postUpdate")
    assert [name for name in names if name not in script] == []
