"""Drives headless Chromium over its debugging pipe, which needs no port and no library."""

import base64
import json
import os
import shutil
import socket
import subprocess
from pathlib import Path
from typing import Any

FLAGS = """--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run
    --disable-background-networking --disable-component-update --disable-sync""".split()
TIMEOUT_SECONDS = 120


class Browser:
    def __init__(self, profile: Path) -> None:
        names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
        binary = next(filter(None, map(shutil.which, names)), None)
        if binary is None:
            raise SystemExit("Chromium is missing: put it on PATH, or name it in CHROMIUM")
        flags = [*FLAGS, f"--user-data-dir={profile}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")
        self._pipe, theirs = socket.socketpair()
        self._pipe.settimeout(TIMEOUT_SECONDS)
        with theirs:
            # Chromium reads from descriptor 3, and writes to 4.
            self._process = subprocess.Popen(
                ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh", binary, *flags],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        self._input = b""
        self._session: dict[str, str] = {}
        self.events: list[dict[str, Any]] = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ["Page", "Runtime", "Log", "Network"]:
            self.call(f"{domain}.enable")

    def call(self, method: str, **params: object) -> Any:
        request = {"id": 1, "method": method, "params": params, **self._session}
        self._pipe.sendall(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self._receive()):
            pass
        if "error" in message:
            raise SystemExit(f"{method}: {message['error']}")
        return message["result"]

    def _receive(self) -> Any:
        while b"\0" not in self._input:
            if not (data := self._pipe.recv(1 << 20)):
                raise SystemExit("Chromium has gone")
            self._input += data
        text, _, self._input = self._input.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def seen(self, method: str) -> list[Any]:
        return [event["params"] for event in self.events if event["method"] == method]

    def appear(self, width: int, height: int, scheme: str = "light") -> None:
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.call("Emulation.setEmulatedMedia", features=features)

    def visit(self, url: str) -> None:
        self.events.clear()
        self.call("Page.navigate", url=url)
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def errors(self) -> list[Any]:
        """What the page has thrown or logged since it was opened."""
        return self.seen("Runtime.exceptionThrown") + self.seen("Log.entryAdded")

    def requested_urls(self) -> list[str]:
        return [sent["request"]["url"] for sent in self.seen("Network.requestWillBeSent")]

    def value(self, expression: str) -> Any:
        """Evaluates JavaScript, once the page has dealt with the input so far."""
        frames = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        result = self.call(
            "Runtime.evaluate",
            expression=f"{frames}.then(() => {expression})",
            awaitPromise=True,
            returnByValue=True,
        )
        if "exceptionDetails" in result:
            raise SystemExit(f"{expression}: {result['exceptionDetails']}")
        return result["result"].get("value")

    def box(self, selector: str) -> Any:
        return self.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def mouse(self, kind: str, x: float, y: float, **more: object) -> None:
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def drag(self, x: float, y: float, distance: float) -> None:
        self.mouse("Moved", x, y)
        self.mouse("Pressed", x, y, button="left", clickCount=1)
        self.mouse("Moved", x + distance, y, button="left", buttons=1)
        self.mouse("Released", x + distance, y, button="left", clickCount=1)

    def click(self, selector: str) -> None:
        box = self.box(selector)
        self.drag(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, 0)

    def picture(self, down_to: str) -> bytes:
        width, height = self.box("body")["width"], self.box(down_to)["bottom"]
        clip = {"x": 0, "y": 0, "width": width, "height": height, "scale": 1}
        return base64.b64decode(self.call("Page.captureScreenshot", clip=clip)["data"])

    def close(self) -> None:
        self._session = {}
        self.call("Browser.close")
        self._process.wait()
        self._pipe.close()
