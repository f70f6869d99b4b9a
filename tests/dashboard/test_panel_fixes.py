"""What `dashboard.panel_fixes` and the scheduler must leave as it is, and the order of a server's work."""

import ast
import asyncio
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from dashboard import MirrorPage, panel_fixes
from dashboard.components import page as pages
from dashboard.scheduler import Scheduler

# It prints a user's own app as a notebook shows it, and then that app and a page as a server makes them.
_OWN_APP = """
import re, sys
import panel as pn, panel_material_ui as pmui
from bokeh.document import Document
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
import dashboard.notebook
from dashboard import panel_fixes

def own_app():
    return pn.Column(pmui.IntSlider(label="Mine"), pn.pane.HTML("My text"))

def methods():
    libraries = ("panel", "bokeh", "param")
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(libraries)]
    owners = modules + [each for module in modules for each in vars(module).values() if isinstance(each, type)]
    found = {(id(owner), name): getattr(each, "__func__", each) if isinstance(each, classmethod) else each
             for owner in owners for name, each in vars(owner).items()}
    return {key for key, each in found.items()
            if callable(each) and str(getattr(each, "__module__", "")).startswith("dashboard")}

def show(made):
    # Random ids go first, since one may begin with five digits, as a numbered name ends.
    print(re.sub(r"p[0-9]{4,}|[A-Z][A-Za-z]+[0-9]{5}", "", re.sub(r"[0-9a-f-]{24,}", "", str(made))))

InteractiveShell.instance()
with_us, before = bool(sys.argv[1:]), methods()
page = dashboard.MirrorPage()
with capture_output():
    dashboard.extension() if with_us else pn.extension("tabulator", inline=True)
    app = own_app()
    outputs = [each._repr_mimebundle_()[0]["text/html"] for each in (dashboard.MirrorPage(), app)]
assert methods() == before
assert (len(outputs[0]) < 400_000) == with_us
app[1].object = "New text"
show([outputs[1], [getattr(sheet, "url", sheet) for sheet in next(iter(app[1]._models.values()))[0].stylesheets]])

panel_fixes.PageRow.scripts_loaded = False
if with_us:
    panel_fixes.speed_up_models()
page.__panel__().get_root(Document())  # The next one has its defaults from memory.
for view in (own_app(), page.__panel__()):
    document = Document()
    document.add_root(view.get_root(document))
    show(document.to_json(deferred=False)["roots"])
"""


def test_a_users_own_app_is_made_as_without_us_and_remembered_defaults_change_no_document():
    options = {"capture_output": True, "text": True, "env": os.environ | {"PYTHONHASHSEED": "0"}}
    alone, beside = (subprocess.run([sys.executable, "-c", _OWN_APP, *flag], **options) for flag in ([], ["1"]))
    assert not alone.returncode and not beside.returncode, alone.stderr + beside.stderr
    assert "Mine" in alone.stdout and "Spectrum" in alone.stdout
    differences = [
        pair for pair in zip(alone.stdout.split(","), beside.stdout.split(","), strict=False) if len(set(pair)) > 1
    ]
    assert not differences[:3] and len(alone.stdout) == len(beside.stdout)


@pytest.mark.parametrize("turn", [Scheduler.arrival, Scheduler.following])
def test_visitors_take_their_turns_one_at_a_time_with_messages_read_between(turn):
    async def crowd():
        scheduler, order = Scheduler(), []

        async def visitor(name):
            async with turn(scheduler):
                order.append(name)
            asyncio.get_running_loop().call_soon(order.append, "slider")

        await asyncio.gather(*map(visitor, "abc"))
        return order

    assert asyncio.run(crowd())[:5] == ["a", "slider", "b", "slider", "c"]


def test_a_slider_is_answered_first_and_only_one_late_view_queues_with_new_visitors():
    async def crowd():
        scheduler, order = Scheduler(), []

        async def take(turn, name):
            async with turn():
                order.append(name)

        asyncio.get_running_loop().call_later(0.05, order.append, "slider")  # as Panel does
        scheduler.slider_moved()
        views = [take(scheduler.behind_arrivals, "view") for _ in range(2)]
        await asyncio.gather(take(scheduler.arrival, "a"), *views, take(scheduler.arrival, "b"))
        return order

    assert asyncio.run(crowd()) == ["slider", "a", "view", "b", "view"]


def test_views_that_wait_for_a_busy_server_are_greyed_until_they_follow(monkeypatch):
    page, turns = MirrorPage(), []
    monkeypatch.setattr(pages, "SCHEDULER", scheduler := Scheduler())
    monkeypatch.setattr(pages, "_LATE_SECONDS", 0)
    monkeypatch.setattr(page.dispatcher, "in_turn", lambda *given: turns.append(given))
    before, page.angle_deg = page.facts.frame, 60

    async def follow(turn, step):
        async with turn():
            step()

    async def behind_another():
        async with scheduler.following():
            ours = asyncio.create_task(follow(*turns.pop()))
            async with asyncio.timeout(30):
                while page.main.css_classes != ["behind"]:
                    await asyncio.sleep(0)
            assert page.facts.frame is before
        await ours

    asyncio.run(behind_another())
    assert page.main.css_classes == [] and not page.facts.frame.equals(before)


def test_nothing_else_uses_another_objects_private_names():
    found, package = [], Path(panel_fixes.__file__).parent
    for path in set(package.parent.rglob("*.py")) - set(package.glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            private = isinstance(node, ast.Attribute) and re.match("_(?!_|replace$|asdict$|fields$)", node.attr)
            if private and ast.unparse(node.value) not in ("self", "cls", "super()"):
                found.append(f"{path.name}: {ast.unparse(node)}")
    assert not found
