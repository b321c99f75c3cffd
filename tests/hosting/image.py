"""Build the real Dockerfile with no Docker engine and no image registry, run it, and look at it.

Needs root, buildah, debootstrap and Chromium. Give it a folder, and it keeps the base there for the next run.
"""

import json
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from support.browser import CHROMIUM, QUIET, ROOT, Dashboard, free_port, wait_for

CERTIFICATES = "etc/ssl/certs/ca-certificates.crt"


class Store:
    """Buildah's images, in a folder of their own."""

    def __init__(self, folder):
        self.folder = folder
        Path(folder).mkdir(exist_ok=True)
        Path(folder).chmod(0o755)

    def buildah(self, *words):
        places = ["--root", f"{self.folder}/store", "--runroot", f"{self.folder}/run", "--storage-driver", "vfs"]
        return subprocess.check_output(["buildah", *places, *words], text=True).strip()

    def make_base(self):
        if "localhost/base" in self.buildah("images"):
            return
        system, packages = f"{self.folder}/debian", "--include=python3,python3-venv,ca-certificates"
        subprocess.run(
            ["debootstrap", "--variant=minbase", packages, "bookworm", system], check=True, stdout=subprocess.DEVNULL
        )
        # pip in the build must trust what this machine trusts.
        shutil.copy(f"/{CERTIFICATES}", f"{system}/{CERTIFICATES}")
        base = self.buildah("from", "scratch")
        self.buildah("add", base, system, "/")
        self.buildah("config", "--env", f"PIP_CERT=/{CERTIFICATES}", "--env", "PATH=/usr/bin:/bin", base)
        self.buildah("commit", "--rm", base, "localhost/base")
        shutil.rmtree(system)

    def build(self):
        """Returns the image's file system and its configuration."""
        self.make_base()
        self.buildah("rm", "--all")
        options = ["--isolation", "chroot", "--format", "docker", "--build-arg", "BASE=localhost/base"]
        self.buildah("build", *options, "-t", "pdplab", ROOT)
        configuration = json.loads(self.buildah("inspect", "--type", "image", "pdplab"))["Docker"]["config"]
        return self.buildah("mount", self.buildah("from", "--pull-never", "pdplab")), configuration


def as_its_user(root, configuration, command):
    return [
        "chroot",
        f"--userspec={configuration['User']}",
        root,
        "/usr/bin/env",
        "-i",
        *configuration["Env"],
        *command,
    ]


def inside(root, configuration, command):
    """As `docker run --read-only` would run it: process 1, as the image's user, with nothing writable."""
    script = (
        'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && mount -t proc proc "$0/proc" && '
        'mount --rbind /dev "$0/dev" && exec "$@"'
    )
    unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-c", script, root]
    return [*unshare, *as_its_user(root, configuration, command)]


def healthy(root, configuration, server):
    """Run the health check beside the server, as Docker does."""
    check = as_its_user(root, configuration, configuration["Healthcheck"]["Test"][1:])
    return not subprocess.run(["nsenter", f"--target={server.pid}", "--mount", "--pid", *check]).returncode


def check(root, configuration):
    assert subprocess.run(inside(root, configuration, ["touch", "/tmp/x"]), stderr=subprocess.DEVNULL).returncode
    began, port, allowed = time.monotonic(), free_port(), configuration["Healthcheck"]["StartPeriod"] / 1e9
    # It shares this machine's network, so keep it on loopback.
    options = ["--address", "127.0.0.1", "--port", str(port), "--prefix", "/lab"]
    url = f"http://localhost:{port}/lab"
    process = subprocess.Popen(inside(root, configuration, [*configuration["Entrypoint"], *options]))
    try:
        time.sleep(3)
        server = psutil.Process(process.pid).children()[0]
        assert not healthy(root, configuration, server), "healthy before it has started"
        wait_for(f"{url}/liveness", process, allowed)
        print(f"Serving after {time.monotonic() - began:.0f} s, of the {allowed:.0f} s that the health check allows")
        assert healthy(root, configuration, server)
        assert server.uids().real == 10001
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
            page = Dashboard(browser, f"{url}/app?preset=bursts&overlay=monte-carlo").solved()
            page.until(f"{page.frames('overlay')} == 201")
            page.click("Export")
            assert page.download("NetCDF").startswith(b"\x89HDF")
            assert page.problems == []
            Dashboard(browser, f"{url}/app?preset=mcfadden&dx=0.002&t_end=7&method=classic").see("Solving")
            began = time.monotonic()
            server.send_signal(signal.SIGTERM)
            assert process.wait(10) == 0
            print(f"Stopped in the middle of a run, {time.monotonic() - began:.1f} s after SIGTERM")
    finally:
        process.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(*Store(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()).build())
    print("The image works.")
