"""A visitor without a browser: it fetches the page and its scripts, and speaks Bokeh's protocol."""

import asyncio
import json
import re
import zlib
from base64 import b64decode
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


def plain(tree):
    """Bokeh's JSON for a value, with its maps as dicts."""
    if isinstance(tree, dict) and tree.get("type") == "map":
        return {key: plain(value) for key, value in tree.get("entries", [])}
    return list(map(plain, tree)) if isinstance(tree, list) else tree


class Client:
    def __init__(self, url):
        self.url, self.header, self.frames, self.errors = url, {}, 0, []
        self.state = {}
        self._said, self._buffers = 0, {}

    async def open(self, files=()):
        """`files` are what a browser with an empty cache would fetch too."""
        http = AsyncHTTPClient(max_clients=600)
        page = (await http.fetch(self.url, request_timeout=120)).body.decode()
        packed = {"headers": {"Accept-Encoding": "gzip, deflate"}, "decompress_response": False, "request_timeout": 120}
        await asyncio.gather(*(http.fetch(urljoin(self.url, path), **packed) for path in files))
        token = re.search(r'"token":\s*"([^"]+)"', page)[1]
        address = self.url.split("?")[0].replace("http", "ws", 1) + "/ws"
        self.socket = await websocket_connect(address, subprotocols=["bokeh", token], compression_options={})
        await self._receive()
        await self._send("PULL-DOC-REQ", {})
        models = list(objects((await self._receive())["doc"]))
        self.shell = next(m["id"] for m in models if m.get("attributes", {}).get("class_name") == "Shell")
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        await self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]}
        )

        await self.say(do="hello", open=None)
        self._news = asyncio.Event()
        self._reading = asyncio.create_task(self._read())

    async def _read(self):
        while (content := await self._receive()) is not None:
            for event in content.get("events", []):
                self._take(event)
            self._news.set()
        self.errors.append("The connection was closed")
        self._news.set()

    def close(self):
        self._reading.cancel()
        self.socket.close()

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
        self._buffers = {}
        for _ in range(header.get("num_buffers", 0)):
            name = json.loads(await self.socket.read_message())["id"]
            self._buffers[name] = await self.socket.read_message()
        if header["msgtype"] == "ERROR":
            self.errors.append(content[:300])
        return json.loads(content)

    def _take(self, event):
        """See page/channel.py for the messages, and state/layers.py for the layers in them."""
        if event.get("kind") != "MessageSent":
            return
        message = plain(event["msg_data"].get("values", {})).get("data")
        if not isinstance(message, dict) or "layers" not in message:
            return
        self.errors += [words for kind, words in message["state"].get("notices", []) if kind == "error"]
        self.state |= message["state"]
        if run := message["layers"].get("run"):
            if "header" in run:
                self.header, self.frames = run["header"], 0
            data = run["data"]["data"]
            packed = b64decode(data) if isinstance(data, str) else self._buffers[data["id"]]
            self.frames += len(zlib.decompress(packed)) // (4 * self.header["size"])

    async def until(self, condition):
        while not condition() and not self.errors:
            self._news.clear()
            await self._news.wait()

    async def say(self, **message):
        self._said += 1
        data = {"type": "map", "entries": list({**message, "peer": "client", "number": self._said}.items())}
        values = {"type": "map", "entries": [["model", {"id": self.shell}], ["data", data]]}
        event = {"type": "event", "name": "data_event", "values": values}
        await self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]}
        )

    async def type(self, caption, text):
        await self.say(do="set", name={"T": "t_end", "Δx": "dx", "CFL": "cfl"}.get(caption, f"p.{caption}"), text=text)
