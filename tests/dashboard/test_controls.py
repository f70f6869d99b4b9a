"""What is on screen belongs to the controls. Widgets are played through their models, as a browser plays them."""

import contextlib
import random
from types import SimpleNamespace

import pandas as pd
import param
import pytest
from bokeh.core.serialization import Serialized
from bokeh.document import Document
from panel.io.state import set_curdoc
from pyviz_comms import Comm

import dashboard
import optics
from dashboard import panel_fixes
from dashboard.components.plots.chart import Chart
from dashboard.components.state import links
from dashboard.components.tables import TableCard
from dashboard.components.work import jobs
from dashboard.pages import PAGES
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_pages import complaints, quick


class Screen:
    """A page's widgets in a document. Like a browser, it sends a property only when it changes."""

    def __init__(self, page, comm=None):
        self.comm = comm
        self.page, self.document, self._models = page, Document(), {}

    def model(self, name):
        widget = self.page.controls.widgets[name]
        if name not in self._models:
            self._models[name] = widget.get_root(self.document, self.comm)
            self.document.add_root(self._models[name])
        return self._models[name]

    def raw(self, name, value):
        return self.page.controls.widgets[name]._process_param_change({"value": value})["value"]

    def move(self, name, value):
        data = self.model(name).data
        data.value = raw = self.raw(name, value)
        if "value_throttled" in data.properties():
            data.value_throttled = raw

    def sent(self, name):
        """A list that gathers the values which the widget is given from now on."""
        values = []
        self.model(name).data.on_change("value", lambda attr, old, new: values.append(new))
        return values


def any_value(page, name, dice):
    parameter, widget, now = page.param[name], page.controls.widgets[name], getattr(page, name)
    if isinstance(parameter, param.Boolean):
        return not now
    if isinstance(parameter, param.Number):
        low, high = parameter.bounds[0], getattr(widget, "end", parameter.bounds[1])
        value = min(max(round(now + dice.choice([-30, -3, -1, 1, 3]) * parameter.step, 9), low), high)
        return str(value) if isinstance(widget.value, str) else type(now)(value) if value % 1 == 0 else value
    if isinstance(parameter, param.ListSelector):
        return dice.sample(widget.values, min(2, len(widget.values)))
    return dice.choice(widget.values) if isinstance(parameter, param.Selector) else now


def on_screen(page):
    """The visible charts and tables, without the times."""
    owners = [page, getattr(page, "view", page), getattr(page, "tools", {}).get(getattr(page, "tool", ""), page)]
    visible, found, parts = set(), {}, [page.main]
    while parts:
        if getattr(part := parts.pop(), "visible", True):
            visible.add(id(part))
            parts += getattr(part, "objects", [])
    for name, part in (item for owner in owners for item in vars(owner).items()):
        if isinstance(part, Chart) and id(part.card) in visible and getattr(page, "cost", "") != "seconds":
            found |= {(name, at, c.label): pd.DataFrame([c.x, c.y]) for at, c in enumerate(part.curves)}
        if isinstance(part, TableCard) and id(part.card) in visible:
            found[name] = part.frame.drop(columns=[c for c in part.frame if "(ms)" in c])
    return found


def check(page, played):
    for name, widget in page.controls.widgets.items():
        value = getattr(page, name)
        assert widget.value == value or float(widget.value) == value, (name, played)
    try:
        state = shareable_state(page)
    except optics.InputError:
        assert complaints(page), played
        return
    key, state = links.decode(links.encode(page.key, state))
    fresh = PAGES[key](**state)
    assert bool(complaints(page)) == bool(complaints(fresh)), (complaints(page), complaints(fresh), played)
    if not complaints(page):
        ours, theirs = on_screen(page), on_screen(fresh)
        assert ours and ours.keys() == theirs.keys(), played
        for name, frame in ours.items():
            pd.testing.assert_frame_equal(frame, theirs[name], rtol=1e-6, atol=1e-9, obj=f"{name} after {played}")


@pytest.mark.parametrize("key", PAGES)
def test_a_page_played_at_random_is_the_page_that_its_link_opens(key, seed=1):
    page = PAGES[key](layers=3, step=3) if key == "recurrent" else quick(key)
    dice, played = random.Random(f"{key} {seed}"), []
    screen = Screen(page)
    for turn in range(1, 13):
        name = dice.choice([name for name, widget in page.controls.widgets.items() if widget.visible])
        played.append((name, any_value(page, name, dice)))
        screen.move(*played[-1])
        if key == "compare":  # keep the races short
            page.param.update(budget=100, count=2, methods=page.methods[:2])
        if turn % 4 == 0:
            check(page, played)


@pytest.mark.parametrize(("name", "value"), [("angle_deg", 46), ("beta", 1.0), ("epsilon", 1e-3)])
def test_a_slider_that_the_page_has_moved_can_be_released_where_it_was_before(name, value):
    screen = Screen(page := quick("compare"))
    usual = getattr(page, name)
    for _ in range(2):
        screen.move(name, value)
        assert getattr(page, name) == value
        setattr(page, name, usual)
        assert screen.model(name).data.value == screen.model(name).data.value_throttled == screen.raw(name, usual)


def test_a_released_value_is_not_echoed_to_a_slider_that_has_moved_on():
    screen = Screen(page := quick("compare"))
    data = screen.model("angle_deg").data
    data.value = 48
    data.value_throttled = 47
    assert (page.angle_deg, data.value) == (47, 48)


def test_a_users_value_that_crossed_the_pages_is_sent_back(monkeypatch):
    screen = Screen(page := dashboard.MirrorPage())
    model = screen.model("layers")
    monkeypatch.setattr(
        panel_fixes.order, "hold", lambda *_, **__: contextlib.nullcontext()
    )  # which needs a live session
    page.layers = 5
    model.data.value = 12  # sent before the 5 arrived, so the browser now shows 5
    sent = screen.sent("layers")
    model.name = str(model.tags[0])
    assert sent == [12] and page.layers == 12
    model.name = str(model.tags[0])
    assert sent == [12]


@pytest.mark.parametrize(
    ("text", "value", "says"),
    [
        ("900,5", 900.5, ""),
        (" 1e3 ", 1000, ""),
        ("1,550", 800, "1550 or 1.550"),
        ("red", 800, "not 'red'"),
        ("", 800, "must be a number"),
        ("-4", 800, "from 0.1 to"),
    ],
)
def test_a_number_box_reads_what_is_typed_or_says_why_not(text, value, says):
    screen = Screen(page := dashboard.WorkbenchPage(last_nm=800.0))
    screen.move("last_nm", text)
    message = page.controls.messages["last_nm"].text
    assert page.last_nm == value and says in message and bool(says) == bool(message)
    assert screen.model("last_nm").data.value == ("800" if says else text)


def test_sharing_starts_no_job_and_refuses_what_would_not_open(monkeypatch):
    page = quick("compare")
    monkeypatch.setattr(jobs.Job, "_run", lambda *_: pytest.fail("a job was started"))
    assert shareable_state(page) == page.state()
    page.methods = []
    with pytest.raises(optics.InputError, match="at least one method"):
        shareable_state(page)


def test_an_old_race_is_marked_until_the_new_one_has_landed(monkeypatch):
    page, seen, compare = quick("compare"), [], optics.compare
    cards = [part.card for part in (page.chart, page.table, page.view.convergence)]

    def marks():
        return {" ".join(card.css_classes) for card in cards}

    monkeypatch.setattr(optics, "compare", lambda *given, **named: seen.append(marks()) or compare(*given, **named))
    page.angle_deg = 50
    assert seen == [{"waiting"}] and marks() == {""}
    page.methods = []
    assert marks() == {"outdated"}


@pytest.mark.parametrize("place", ["server", "notebook"])
def test_changes_and_clicks_are_acted_on_in_their_order(place):
    """No timer runs here. This also fails if Panel moves the private parts that `keep_order` needs."""
    screen, seen = Screen(page := dashboard.MirrorPage(), Comm() if place == "notebook" else None), []
    document = screen.document
    button = page.button("Look", lambda: seen.append((page.layers, page.angle_deg))).get_root(document, screen.comm)
    document.add_root(button)

    def moved(name, value):
        return {"kind": "ModelChanged", "model": {"id": screen.model(name).data.id}, "attr": "value", "new": value}

    values = {"type": "map", "entries": [["model", {"id": button.id}], ["node", "click"], ["data", {"type": "map"}]]}
    event = {"type": "event", "name": "dom_event", "values": values}
    click = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
    events = [click, moved("layers", 12), moved("layers", 13), click, moved("angle_deg", 5), moved("layers", 3), click]
    if place == "server":
        context = SimpleNamespace(session=None, request=None)
        document._session_context = lambda: context
        for each in events:
            with set_curdoc(document):
                document.apply_json_patch(Serialized({"events": [each]}))
    else:
        document.hold()
        document.apply_json_patch(Serialized({"events": events}))
        document.unhold()
    assert seen == [(11, 30), (13, 30), (3, 5)]
