"""Try the nginx block and the password of docs/hosting.md, on loopback. Needs nginx and Chromium."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from support.browser import CHROMIUM, QUIET, ROOT, Dashboard, free_port, server, wait_for

PASSWORD = {"PANEL_BASIC_AUTH": "chalk-dust", "PANEL_COOKIE_SECRET": "a-long-random-string"}


def configuration(folder, port, upstream):
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/hosting.md").read_text(), re.S)[1]
    paths = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    site = f"server {{ listen 127.0.0.1:{port}; {block.replace('5006', upstream)} }}"
    return f"daemon off; pid {folder}/pid; events {{}} http {{ access_log off; {paths} {site} }}"


def log_in(page, password):
    page.page.locator("input[name=username]").fill("student")
    page.page.locator("input[name=password]").fill(password)
    page.page.locator("[type=submit]").click()


def main():
    port = free_port()
    command = [str(Path(sys.executable).with_name("pdplab")), "serve", "--prefix", "/pdplab", "--use-xheaders"]
    command += ["--allow-websocket-origin", f"localhost:{port}"]
    with tempfile.TemporaryDirectory() as folder, server(command, prefix="/pdplab", **PASSWORD) as (url, _):
        Path(folder, "nginx.conf").write_text(configuration(folder, port, re.search(r":(\d+)", url)[1]))
        nginx = subprocess.Popen(["nginx", "-e", "stderr", "-c", f"{folder}/nginx.conf"])
        try:
            wait_for(f"http://localhost:{port}/pdplab/liveness", nginx)
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
                page = Dashboard(browser, f"http://localhost:{port}/pdplab/app?preset=gamma&dx=0.05")
                log_in(page, "wrong")
                page.page.wait_for_url("**error=*&next=*")
                page.see("Invalid username or password")
                log_in(page, PASSWORD["PANEL_BASIC_AUTH"])
                assert page.solved().value(page.header())["cells"] == 40, "the link did not survive the login"
                page.tab("Lessons")
                page.page.locator(".katex").first.wait_for()
                assert page.problems == [], page.problems
        finally:
            nginx.terminate()
    print("The proxy and the password work.")


if __name__ == "__main__":
    main()
