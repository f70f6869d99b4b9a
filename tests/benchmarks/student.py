"""A visitor without a browser: it speaks Bokeh's protocol, so that thirty cost this machine almost nothing."""

import asyncio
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
        html = (await AsyncHTTPClient(max_clients=200).fetch(f"{url}?page={page}", request_timeout=600)).body.decode()
        token = re.search(r'"token": ?"([^"]+)"', html)[1]
        address = f"{url.replace('http', 'ws', 1)}/ws?page={page}"
        self.socket = await websocket_connect(address, subprotocols=["bokeh", token], max_message_size=10**8)
        self.socket.protocol.set_nodelay(True)  # as browsers do
        self.errors, self.status, self.waiting = [], "", None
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
                if "role=&quot;status" in str(event.get("new", ""))[:40]:
                    self.status = event["new"]
                if self.waiting and event.get("model", {}).get("id") == self.waiting[0]:
                    columns = dict((event.get("data") or event["new"])["entries"])
                    curve = {name: np.frombuffer(buffers[c["array"]["data"]["id"]]) for name, c in columns.items()}
                    self.waiting[1].set_result(curve)
                    self.waiting = None

    async def set(self, label, value):
        for attribute in ("value", "value_throttled"):
            await self._patch(
                {
                    "kind": "ModelChanged",
                    "model": {"id": self.model("label", label)["id"]},
                    "attr": attribute,
                    "new": value,
                }
            )

    async def slide(self, label, value, curve):
        """Move a slider, and return the curve's new columns."""
        source = self.model("name", curve)["attributes"]["data_source"]["id"]
        self.waiting = (source, answer := asyncio.get_running_loop().create_future())
        await self.set(label, value)
        return await asyncio.wait_for(answer, 60)

    async def click(self, label):
        data = self.model("label", label)["id"]
        button = next(
            m
            for m in self.models
            if isinstance(own := m.get("attributes", {}).get("data"), dict) and own.get("id") == data
        )
        await self._patch(_event("dom_event", model={"id": button["id"]}, node="click", data={"type": "map"}))

    def close(self):
        self.listener.cancel()
        self.socket.close()
