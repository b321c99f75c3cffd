"""A loopback relay in front of a test's own server, whose connections can be cut or go silent."""

import socket
import socketserver
import threading
from contextlib import suppress
from urllib.parse import urlsplit


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), None)
        self.target, self.open, self.down = urlsplit(url).port, [], False
        self.silent = False
        self.url = url.replace(f":{self.target}/", f":{self.server_address[1]}/")
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, client, address):
        if self.down:
            return
        with socket.create_connection(("localhost", self.target)) as upstream:
            self.open += [client, upstream]
            back = threading.Thread(target=self._copy, args=(upstream, client), daemon=True)
            back.start()
            self._copy(client, upstream)
            back.join()

    def _copy(self, source, sink):
        # The server accepts websockets from pages of its own origin only.
        ours, theirs = (b"Origin: http://localhost:%d" % port for port in (self.server_address[1], self.target))
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.silent:
                    sink.sendall(data.replace(ours, theirs))
            if not self.silent:
                sink.shutdown(socket.SHUT_RDWR)

    def go_silent(self):
        """As when Wi-Fi drops: nothing gets through, and neither end is told."""
        self.silent = True

    def cut(self):
        self.down = True
        for connection in self.open:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.down = self.silent = False

    def __exit__(self, *_):
        self.cut()
        self.shutdown()
        self.server_close()
