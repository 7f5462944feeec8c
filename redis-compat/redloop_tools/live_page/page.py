"""Uses the live page as a person would, and waits for what it should then show."""

import base64
import json
import time
from pathlib import Path
from typing import Any

from redloop_tools.checks import check
from redloop_tools.trace_page.browser import Browser

WAIT_SECONDS = 60
KEY_CODES = {"Enter": 13, "Escape": 27, "Tab": 9, "ArrowUp": 38, "ArrowDown": 40}


class Page(Browser):
    def __init__(self, profile: Path, pictures: Path | None) -> None:
        super().__init__(profile)
        self._pictures = pictures

    def on(self, selector: str, member: str) -> Any:
        """Evaluates a member of the first element that matches, if there is one."""
        return self.value(f"document.querySelector({json.dumps(selector)})?.{member}")

    def text(self, selector: str) -> str:
        """What a person sees there, with each run of white space as one space."""
        is_visible = self.on(selector, "checkVisibility()")
        return " ".join((self.on(selector, "innerText") or "").split()) if is_visible else ""

    def expect(self, what: str, selector: str, *parts: str, without: str | None = None) -> None:
        deadline = time.monotonic() + WAIT_SECONDS
        while True:
            text = self.text(selector)
            holds = all(part in text for part in parts) and (not without or without not in text)
            if holds or time.monotonic() > deadline:
                return check(what, holds, text[:1500])

    def press(self, *keys: str) -> None:
        for key in keys:
            text = {"Enter": "\r"}.get(key, key if len(key) == 1 else "")
            event = {"key": key, "windowsVirtualKeyCode": KEY_CODES.get(key, 0)}
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **event)
            self.call("Input.dispatchKeyEvent", type="keyUp", **event)

    def fill(self, selector: str, text: str) -> None:
        self.on(selector, "focus()")
        self.on(selector, "select()")
        self.call("Input.insertText", text=text)

    def enter(self, selector: str, text: str) -> None:
        self.fill(selector, text)
        self.press("Enter")

    def push(self, within: str, label: str) -> None:
        buttons = f"[...document.querySelectorAll({json.dumps(within + ' button')})]"
        self.value(f"{buttons}.find(it => it.textContent === {json.dumps(label)}).click()")

    def show(self, screen: str) -> None:
        self.value("document.activeElement.blur()")
        self.press(str(["requests", "keys", "loop", "controls"].index(screen) + 1))
        self.expect(f"a digit opens {screen}", "nav [aria-current]", screen.title())

    def photograph(self, name: str) -> None:
        if self._pictures:
            self.value("0")
            data = self.call("Page.captureScreenshot")["data"]
            (self._pictures / f"{name}.png").write_bytes(base64.b64decode(data))
