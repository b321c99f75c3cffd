"""A container's health check: `python -m pdplab_app.hosting.health [PID]`. It imports nothing that is slow to load.

Docker tells a check nothing of the server's options, so they are read from its command line. It is process 1,
or else process 1 is an init that has the same words.
"""

import argparse
import http.client
import os
import ssl
import sys
from pathlib import Path


def answers(words: list[str]) -> bool:
    """Whether the server that was started with these words is serving."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--port", type=int, default=os.environ.get("BOKEH_DEFAULT_SERVER_PORT", "5006"))
    parser.add_argument("--address", default="localhost")
    parser.add_argument("--prefix", default="")
    parser.add_argument("--liveness-endpoint", default="liveness")
    parser.add_argument("--ssl-certfile", default=os.environ.get("BOKEH_SSL_CERTFILE"))
    given = parser.parse_known_args(words)[0]
    host = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(given.address, given.address)
    if given.ssl_certfile:
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # It is made out to the public name.
        connection: http.client.HTTPConnection = http.client.HTTPSConnection(
            host, given.port, timeout=8, context=context
        )
    else:
        connection = http.client.HTTPConnection(host, given.port, timeout=8)
    parts = (given.prefix.strip("/"), given.liveness_endpoint.strip("/"))
    try:
        connection.request("GET", "/" + "/".join(filter(None, parts)))
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


if __name__ == "__main__":
    command = Path("/proc", sys.argv[1] if sys.argv[1:] else "1", "cmdline").read_text()
    sys.exit(0 if answers(command.split("\0")) else 1)
