"""The private parts of Panel and Bokeh on which `dashboard.tuning` stands. `test_controls.py` tests what they do."""

import ast
import asyncio
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import bokeh
import panel as pn
import panel_material_ui as pmui
import pytest
from bokeh.document import Document
from bokeh.server.connection import ServerConnection
from bokeh.server.contexts import BokehSessionContext
from bokeh.server.session import ServerSession
from panel.custom import JSComponent
from panel.io.application import Application
from panel.reactive import Syncable
from panel.viewable import Renderable

from dashboard import MirrorPage, tuning
from dashboard.components import page as pages
from dashboard.door import Door


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (Syncable, "_process_param_change _change_event"),
        (Renderable, "_preprocess _get_model"),
        (JSComponent, "_handle_msg _esm"),
        (pn.widgets.Tabulator, "_update_style"),
        (pn.state, "_change_callbacks _comm_manager _add_busy_event _remove_busy_event"),
        (pmui.IntSlider(), "_in_process__events value_throttled"),
        (pmui.Page, "busy"),
        (pmui.Button, "_module_path _bundle_path _bundle_css _esm_path _get_properties _get_children"),
        (pn.io.document, "_garbage_collect"),
        (BokehSessionContext("id", None, Document()), "_document"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_the_attributes_are_there(owner, names):
    assert [name for name in names.split() if not hasattr(owner, name)] == []


def test_a_session_still_leads_to_its_sockets():
    assert "self._subscribed_connections" in inspect.getsource(ServerSession.__init__)
    assert "self._socket" in inspect.getsource(ServerConnection.__init__)


@pytest.mark.parametrize(
    ("package", "path", "names"),
    [
        (pn, "dist/panel.min.js", "_document_changed _building tableBuilt setSelection"),
        (bokeh, "server/static/js/bokeh.min.js", "build_child_views apply_json_patch _measure_layout _after_layout"),
    ],
    ids=["panel", "bokeh"],
)
def test_the_scripts_have_the_names_that_ours_use(package, path, names):
    script = (Path(package.__file__).parent / path).read_text(encoding="utf-8")
    assert [name for name in names.split() if name not in script] == []


_DOCUMENT = """
import re, sys
from bokeh.document import Document
from dashboard import MirrorPage, tuning
if sys.argv[1:]:
    tuning.spare_work()
for _ in range(2):  # the second has its defaults from memory
    document = Document()
    document.add_root(MirrorPage().__panel__().get_root(document))
print(re.sub(r"[0-9a-f-]{24,36}", "", str(document.to_json(deferred=False)["roots"])))
"""


def test_remembered_defaults_make_the_same_document():
    options = {"capture_output": True, "text": True, "check": True, "env": os.environ | {"PYTHONHASHSEED": "0"}}
    plain, quick = (subprocess.run([sys.executable, "-c", _DOCUMENT, *flag], **options).stdout for flag in ([], ["1"]))
    assert "Spectrum" in plain and quick.split(",") == plain.split(",")


def test_visitors_come_in_one_at_a_time_and_after_a_sliders_answer():
    async def crowd():
        door, order = Door(), []

        async def visitor(name):
            async with door.arrival():
                order.append(name)
            asyncio.get_running_loop().call_soon(order.append, "slider")

        await asyncio.gather(*map(visitor, "abc"))
        return order

    assert asyncio.run(crowd())[:5] == ["a", "slider", "b", "slider", "c"]
    assert inspect.iscoroutinefunction(Application.on_session_created)


def test_one_lull_lets_one_visitors_views_follow():
    async def crowd():
        door, order = Door(), []

        async def visitor(name):
            async with door.following():
                order.append(name)
            asyncio.get_running_loop().call_soon(order.append, "slider")

        await asyncio.gather(*map(visitor, "abc"))
        return order

    assert asyncio.run(crowd())[:5] == ["a", "slider", "b", "slider", "c"]


def test_views_that_wait_for_a_busy_server_are_greyed_until_they_follow(monkeypatch):
    page, turns = MirrorPage(), []
    monkeypatch.setattr(pages, "DOOR", door := Door())
    monkeypatch.setattr(pages, "_LATE_SECONDS", 0)
    monkeypatch.setattr(page.dispatcher, "in_turn", lambda *given: turns.append(given))
    before, page.angle_deg = page.facts.frame, 60

    async def follow(turn, step):
        async with turn():
            step()

    async def behind_another():
        async with door.following():
            ours = asyncio.create_task(follow(*turns.pop()))
            for _ in range(5):
                await asyncio.sleep(0)
            assert page.main.css_classes == ["behind"] and page.facts.frame is before
        await ours

    asyncio.run(behind_another())
    assert page.main.css_classes == [] and not page.facts.frame.equals(before)


def test_nothing_else_uses_another_objects_private_names():
    found, package = [], Path(tuning.__file__).parent
    for path in set(package.parent.rglob("*.py")) - set(package.glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            private = isinstance(node, ast.Attribute) and re.match("_(?!_|replace$|asdict$|fields$)", node.attr)
            if private and ast.unparse(node.value) not in ("self", "cls", "super()"):
                found.append(f"{path.name}: {ast.unparse(node)}")
    assert not found
