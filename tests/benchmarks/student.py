"""A visitor without a browser: it speaks Bokeh's protocol, so that thirty cost this machine almost nothing."""

import asyncio
import html
import json
import re
import time

import numpy as np
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect


def _objects(node):
    if isinstance(node, dict) and node.get("type") == "object":
        yield node
    for part in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _objects(part)


def _event(name, **values):
    entries = {"type": "map", "entries": list(values.items())}
    return {
        "kind": "MessageSent",
        "msg_type": "bokeh_event",
        "msg_data": {"type": "event", "name": name, "values": entries},
    }


class Student:
    async def open(self, url, page):
        """As a browser does: the page first, and then its session."""
        text = (await AsyncHTTPClient(max_clients=200).fetch(f"{url}?page={page}", request_timeout=600)).body.decode()
        return await self.connect(url, page, re.search(r'"token": ?"([^"]+)"', text)[1])

    async def connect(self, url, page, token):
        address = f"{url.replace('http', 'ws', 1)}/ws?page={page}"
        self.socket = await websocket_connect(address, subprotocols=["bokeh", token], max_message_size=10**8)
        self.socket.protocol.set_nodelay(True)  # as browsers do
        self.errors, self.status, self.waiting, self._awaited = [], "", None, []
        await self._message()
        await self._send("PULL-DOC-REQ", {})
        while "doc" not in (content := (await self._message())[0]):
            pass
        self.models = list(_objects(content))
        await self._patch(_event("document_ready"))
        self.listener = asyncio.create_task(self._listen())
        return self

    def has(self, key, text):
        return any(m.get("attributes", {}).get(key) == text for m in self.models)

    def model(self, key, text):
        return next(m for m in self.models if str(m.get("attributes", {}).get(key, "")).startswith(text))

    def sees(self, pattern):
        """A future of the time at which some text on the page next matches."""
        self._awaited.append((re.compile(pattern, re.DOTALL), seen := asyncio.get_running_loop().create_future()))
        return seen

    def _read(self, text):
        for pattern, seen in self._awaited:
            if not seen.done() and pattern.search(html.unescape(text)):
                seen.set_result(time.perf_counter())
        self._awaited = [(pattern, seen) for pattern, seen in self._awaited if not seen.done()]

    async def follow_link(self, code):
        await self._show("arrived", {"type": "map", "entries": [["code", code]]})

    async def go_to(self, page):
        await self._show("page", page)

    async def _show(self, attribute, value):
        """Tell the server what the browser would, and wait for the controls of another page."""
        known = len(self.models)
        await self._change(next(m for m in self.models if "arrived" in m.get("attributes", {})), attribute, value)
        async with asyncio.timeout(60):
            while not any(m.get("attributes", {}).get("label") == "Share" for m in self.models[:-known]):
                await asyncio.sleep(0.05)

    async def _send(self, kind, content):
        for part in ({"msgid": str(time.time()), "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))

    async def _patch(self, event):
        await self._send("PATCH-DOC", {"events": [event]})

    async def _message(self):
        header, _, content = [json.loads(await self.socket.read_message()) for _ in range(3)]
        if header["msgtype"] == "ERROR":
            self.errors.append(content)
        buffers = {}
        for _ in range(header.get("num_buffers", 0)):
            name = json.loads(await self.socket.read_message())["id"]
            buffers[name] = await self.socket.read_message()
        return content, buffers

    async def _listen(self):
        while True:
            content, buffers = await self._message()
            for event in content.get("events", ()):
                if isinstance(event.get("new"), str):
                    self._read(event["new"])
                elif event["kind"] == "ModelChanged" and event["attr"] != "data":
                    self.models[:0] = _objects(event["new"])  # the newest first, as they replace older ones
                if "role=&quot;status" in str(event.get("new", ""))[:40]:
                    self.status = event["new"]
                if self.waiting and event.get("model", {}).get("id") == self.waiting[0]:
                    columns = dict((event.get("data") or event["new"])["entries"])
                    curve = {name: np.frombuffer(buffers[c["array"]["data"]["id"]]) for name, c in columns.items()}
                    self.waiting[1].set_result(curve)
                    self.waiting = None

    async def _change(self, model, attribute, value):
        await self._patch({"kind": "ModelChanged", "model": {"id": model["id"]}, "attr": attribute, "new": value})

    async def set(self, label, value):
        model = self.model("label", label)
        for attribute in ("value", "value_throttled"):
            if attribute == "value" or "Slider" in model["name"]:
                await self._change(model, attribute, value)

    async def slide(self, label, value, curve):
        """Move a slider, and return the curve's new columns."""
        source = self.model("name", curve)["attributes"]["data_source"]["id"]
        self.waiting = (source, answer := asyncio.get_running_loop().create_future())
        await self.set(label, value)
        return await asyncio.wait_for(answer, 60)

    def _owner(self, data):
        """A component keeps its parameters in a model of their own."""
        owned = ((m, m.get("attributes", {}).get("data")) for m in self.models)
        return next(m for m, own in owned if isinstance(own, dict) and own.get("id") == data["id"])

    async def click(self, label):
        button = self._owner(self.model("label", label))
        await self._patch(_event("dom_event", model={"id": button["id"]}, node="click", data={"type": "map"}))

    async def download(self, label):
        token = re.search(r"download-(\w+)", json.dumps(self._owner(self.model("label", label))))[1]
        room = self._owner(next(m for m in self.models if m["name"].startswith("PageScript")))
        await self._patch(_event("data_event", model={"id": room["id"]}, data={"action": token}))

    def close(self):
        self.listener.cancel()
        stream = self.socket.protocol.stream
        self.socket.close()
        stream.close()  # Tornado would wait for the server's answer, but the event loop may end before that comes.
