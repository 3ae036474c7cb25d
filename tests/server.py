"""A real server on a free loopback port, and a real Chromium."""

import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=40_000)


@contextmanager
def server(command, cwd, port=0):
    """Its address, and its process."""
    if not port:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    flags = ["--port", str(port), "--no-browser"]
    if "streamlit" in command:
        flags = ["--server.port", str(port), "--server.headless", "true"]
    with subprocess.Popen([*command, *flags], cwd=cwd, stdout=subprocess.DEVNULL) as process:
        try:
            for _ in range(2_000):
                assert process.poll() is None, "the server stopped"
                try:
                    build_opener(ProxyHandler({})).open(f"{url}/_stcore/health", timeout=5).close()
                    break
                except OSError:
                    time.sleep(0.03)
            yield url, process
        finally:
            process.terminate()


@contextmanager
def serving(command, cwd):
    with server(command, cwd) as (url, _):
        yield url


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on the PATH; on Debian, run: apt-get install chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        quiet.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        yield browser
        browser.close()


def number(page, label):
    return page.locator(".st-key-numbers p").filter(has_text=label).locator("strong")
