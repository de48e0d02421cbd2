"""Headless Chromium, driven through its DevTools pipe, which needs no port and no other package."""

import json
import os
import select
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pytest

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
)
_SECONDS_TO_ANSWER = 60
# The document, and every box in it that scrolls by itself.
_OVERFLOWING = """[...document.querySelectorAll("html, body *")]
    .filter(each => each.scrollWidth > each.clientWidth + 1 && each.clientWidth > 0)
    .map(each => each.tagName + ": " + each.textContent.trim().slice(0, 40))"""
_BROKEN_IMAGES = "[...document.images].filter(each => !each.naturalWidth).length"


class Visit(NamedTuple):
    requests: list[str]
    """But for the page itself and what it embeds."""
    errors: list[str]
    overflowing: list[str]
    broken_images: int


@contextmanager
def chromium(profile):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None or os.name != "posix":
        pytest.skip("Chromium is not on PATH; on Debian, apt-get install chromium")
    flags = [*_FLAGS, f"--user-data-dir={profile}"]
    if os.geteuid() == 0:  # Chromium does not start as root with its sandbox.
        flags.append("--no-sandbox")
    # It reads commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, **pipes, start_new_session=True) as process:
        try:
            yield Browser(process)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Browser:
    def __init__(self, process):
        self.process, self.unread, self.events, self.count, self.tab = process, b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.tab = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def visit(self, path, width):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=800,
            deviceScaleFactor=1,
            mobile=width < 600,
        )
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self._heard("Page.loadEventFired"):
            self.events.append(self._receive())
        overflowing, broken = self.evaluate(_OVERFLOWING), self.evaluate(_BROKEN_IMAGES)
        urls = [each["request"]["url"] for each in self._heard("Network.requestWillBeSent")]
        assert path.as_uri() in urls
        complaints = ("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")
        return Visit(
            [url for url in urls if url != path.as_uri() and not url.startswith("data:")],
            [str(each) for method in complaints for each in self._heard(method)],
            overflowing,
            broken,
        )

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"]["value"]

    def call(self, method, **parameters):
        self.count += 1
        message = {"id": self.count, "method": method, "params": parameters, **self.tab}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self.count:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def _heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def _receive(self):
        while b"\0" not in self.unread:
            is_ready = select.select([self.process.stdout], [], [], _SECONDS_TO_ANSWER)[0]
            more = self.process.stdout.read(2**20) if is_ready else b""
            assert more, "Chromium ended, or does not answer."
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        return json.loads(message)
