"""Build the real Dockerfile with no Docker engine and no image registry, run it, and look at it.

Needs root, buildah, debootstrap and Chromium. Takes about five minutes. Port 5006 must be free.
"""

import json
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from support.browser import CHROMIUM, QUIET, ROOT, Dashboard, wait_for

CERTIFICATES = "etc/ssl/certs/ca-certificates.crt"


def build(folder):
    """Returns the image's file system and its configuration."""

    def buildah(*words):
        command = ["buildah", "--root", f"{folder}/store", "--runroot", f"{folder}/run", "--storage-driver", "vfs"]
        return subprocess.check_output([*command, *words], text=True).strip()

    system = f"{folder}/debian"
    packages = "--include=python3,python3-venv,ca-certificates"
    subprocess.run(
        ["debootstrap", "--variant=minbase", packages, "bookworm", system], check=True, stdout=subprocess.DEVNULL
    )
    # pip in the build must trust what this machine trusts.
    shutil.copy(f"/{CERTIFICATES}", f"{system}/{CERTIFICATES}")
    base = buildah("from", "scratch")
    buildah("add", base, system, "/")
    buildah("config", "--env", f"PIP_CERT=/{CERTIFICATES}", "--env", "PATH=/usr/bin:/bin", base)
    buildah("commit", base, "localhost/base")
    buildah(
        "build",
        "--isolation",
        "chroot",
        "--format",
        "docker",
        "--build-arg",
        "BASE=localhost/base",
        "-t",
        "pdplab",
        ROOT,
    )
    configuration = json.loads(buildah("inspect", "--type", "image", "pdplab"))["Docker"]["config"]
    return buildah("mount", buildah("from", "--pull-never", "pdplab")), configuration


def inside(root, configuration, command):
    """As `docker run --read-only` would run it: process 1, as the image's user, with nothing writable."""
    script = (
        'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && mount -t proc proc "$0/proc" && '
        'mount --rbind /dev "$0/dev" && exec "$@"'
    )
    chroot = ["chroot", f"--userspec={configuration['User']}", root, "/usr/bin/env", "-i", *configuration["Env"]]
    return ["unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-c", script, root, *chroot, *command]


def check(root, configuration):
    health = inside(root, configuration, configuration["Healthcheck"]["Test"][1:])
    assert subprocess.run(health, stderr=subprocess.DEVNULL).returncode, "healthy before it has started"
    assert subprocess.run(inside(root, configuration, ["touch", "/tmp/x"]), stderr=subprocess.DEVNULL).returncode
    began = time.monotonic()
    # It shares this machine's network, so keep it on loopback.
    process = subprocess.Popen(inside(root, configuration, [*configuration["Entrypoint"], "--address", "127.0.0.1"]))
    try:
        wait_for("http://127.0.0.1:5006/liveness", process)
        print(f"Serving after {time.monotonic() - began:.0f} s")
        subprocess.run(health, check=True)
        server = psutil.Process(process.pid).children()[0]
        assert server.uids().real == 10001
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
            page = Dashboard(browser, "http://localhost:5006/app?preset=gamma&dx=0.02&overlay=monte-carlo").solved()
            page.until(f"{page.frames('overlay')} == 201")
            page.click("Export")
            assert page.download("NetCDF").startswith(b"\x89HDF")
            assert page.problems == []
            Dashboard(browser, "http://localhost:5006/app?dx=0.002&t_end=7&method=classic").see("Solving")
            began = time.monotonic()
            server.send_signal(signal.SIGTERM)
            assert process.wait(10) == 0
            print(f"Stopped in the middle of a run, {time.monotonic() - began:.1f} s after SIGTERM")
    finally:
        process.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        check(*build(scratch))
    print("The image works.")
