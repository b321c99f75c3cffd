"""A visitor without a browser: it fetches the page and its scripts, and speaks Bokeh's protocol."""

import asyncio
import json
import re
from urllib.parse import urljoin

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect


def objects(tree):
    """Every Bokeh model in a piece of JSON."""
    if isinstance(tree, dict):
        if tree.get("type") == "object" and "id" in tree:
            yield tree
        tree = tree.values()
    if not isinstance(tree, str | int | float | None):
        for branch in tree:
            yield from objects(branch)


class Client:
    def __init__(self, url):
        self.url, self.header, self.floats, self.errors = url, {}, 0, []

    async def open(self, scripts=True):
        http = AsyncHTTPClient(max_clients=64)
        page = (await http.fetch(self.url, request_timeout=120)).body.decode()
        for path in re.findall(r'<script[^>]* src="([^"]+)"', page) if scripts else []:
            await http.fetch(urljoin(self.url, path), request_timeout=120)
        token = re.search(r'"token":\s*"([^"]+)"', page)[1]
        address = self.url.split("?")[0].replace("http", "ws", 1) + "/ws"
        self.socket = await websocket_connect(address, subprotocols=["bokeh", token], max_message_size=10**8)
        await self._receive()
        await self._send("PULL-DOC-REQ", {})
        models = list(objects((await self._receive())["doc"]))
        self.dials = {m["attributes"]["caption"]: m["id"] for m in models if "caption" in m.get("attributes", {})}
        layer = next(m for m in models if m.get("attributes", {}).get("name") == "layer-run")
        self.layer = layer["id"]
        for name in ("tags", "data"):
            self._take({"model": layer, "attr": name, "new": layer["attributes"].get(name, [])})
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        await self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]}
        )

        self._news = asyncio.Event()
        self._reading = asyncio.create_task(self._read())

    async def _read(self):
        while (content := await self._receive()) is not None:
            for event in content.get("events", []):
                self._take(event)
            self._news.set()

    async def _send(self, kind, content):
        for part in ({"msgid": "1", "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))

    async def _receive(self):
        parts = []
        while len(parts) < 3:
            parts.append(await self.socket.read_message())
            if parts[-1] is None:
                return None
        header, content = json.loads(parts[0]), parts[2]
        for _ in range(2 * header.get("num_buffers", 0)):
            await self.socket.read_message()
        if header["msgtype"] == "ERROR" or "class=&quot;error" in content:
            self.errors.append(content[:300])
        return json.loads(content)

    def _take(self, event):
        if event.get("model", {}).get("id") != self.layer:
            return
        new = event.get("new", event.get("data"))
        if event.get("attr") == "tags":
            self.header, self.floats = dict(new[0]["entries"]) if new else {}, 0
        else:
            before = self.floats if event.get("kind") == "ColumnsStreamed" else 0
            self.floats = before + dict(new["entries"])["v"]["shape"][0]

    @property
    def frames(self):
        return max(self.floats - 1, 0) // self.header.get("size", 1)

    async def until(self, condition):
        while not condition() and not self.errors:
            self._news.clear()
            await self._news.wait()

    async def type(self, caption, text):
        change = {"kind": "ModelChanged", "model": {"id": self.dials[caption]}, "attr": "text", "new": text}
        await self._send("PATCH-DOC", {"events": [change]})
