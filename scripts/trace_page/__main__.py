"""Records a real server with `redloop trace`, and uses each page in headless Chromium."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from differential.server import Server, build_redloop
from trace_page import scenes
from trace_page.browser import Browser

# The middle of the lane that shows all the thread's work, from the timeline's top.
THREAD_LANE_Y = 60


def check(what: str, holds: object, seen: object) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {what}. Seen: {seen}")
    print(f"ok: {what}")


def text(browser: Browser, element: str) -> Any:
    return browser.value(f"byId({element!r}).hidden ? '' : byId({element!r}).textContent")


def table(browser: Browser, name: str) -> Any:
    rows = f"[...byId({name!r}).tBodies[0].rows]"
    return browser.value(f"{rows}.map(row => [...row.cells].map(cell => cell.textContent))")


def micros(time: str) -> float:
    number, unit = time.split()[:2]
    return float(number) * {"µs": 1, "ms": 1e3, "s": 1e6}[unit]


def view(browser: Browser) -> tuple[float, float]:
    """The start and the length of what the timeline shows."""
    length, start = text(browser, "range").split("from")
    return micros(start), micros(length)


def show_turn(browser: Browser, culprit: str) -> tuple[float, float]:
    """Zooms to the slow turn that `culprit` is blamed for, and gives a point on its work."""
    blamed = [row[4] for row in table(browser, "slowest")]
    check(f"a slow turn is blamed on {culprit}", culprit in blamed, blamed)
    browser.click(f"#slowest tbody tr:nth-child({blamed.index(culprit) + 1}) button")
    box = browser.box("#timeline")
    gutter = browser.value("GUTTER")
    return box["x"] + (gutter + box["width"]) / 2, box["y"] + THREAD_LANE_Y


def check_shop(browser: Browser) -> None:
    summary = text(browser, "summary")
    check("every command is counted", "1,321 commands" in summary, summary)
    check("nothing is said to be dropped", not text(browser, "dropped"), text(browser, "dropped"))
    shares = [float(row[2].rstrip("%")) for row in table(browser, "phases")]
    check("the phases add up", abs(sum(shares) - 100) < 0.5, shares)
    per_read = {row[0].split()[-1]: row[2] for row in table(browser, "clients")}
    check(
        "a pipeline shows", (per_read["importer"], per_read["web-1"]) == ("32.0", "1.0"), per_read
    )

    x, y = show_turn(browser, "sort")
    pixels = "[...byId('timeline').getContext('2d').getImageData(GUTTER, 55, 900, 1).data].join()"
    check("the slow command is drawn in red", "212,58,58,255" in browser.value(pixels), "no red")
    before = view(browser)
    browser.mouse("Wheel", x, y, deltaX=0, deltaY=-300)
    zoomed = view(browser)
    check("the wheel zooms in", zoomed[1] < before[1] / 2, (before, zoomed))
    browser.drag(x, y, 200)
    moved = view(browser)
    check("dragging moves", moved[0] < zoomed[0] and moved[1] == zoomed[1], (zoomed, moved))
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="-")
    check("the minus key zooms out", view(browser)[1] > moved[1], view(browser))
    browser.click("#show-all")
    check("a button shows it all", view(browser)[1] == micros(summary), view(browser))
    show_turn(browser, "sort")


def check_hostile(browser: Browser) -> None:
    x, y = show_turn(browser, "eval → sort")
    row = next(row for row in table(browser, "slowest") if row[4] == "eval → sort")
    as_text = row[5] == scenes.HOSTILE_KEY and row[6].endswith(scenes.HOSTILE_NAME)
    check("a key and a name of markup stay text in the table", as_text, row)
    tips = []
    # On a busy machine the script is only part of its turn, so look along the lane.
    for step in range(-20, 21):
        browser.mouse("Moved", x + 20 * step, y)
        tips.append(text(browser, "tip"))
    check("and in the tip", any(scenes.HOSTILE_NAME in tip for tip in tips), set(tips))
    state = browser.value("[!!window.broken, document.images.length, document.scripts.length]")
    check("and none of it runs", state == [False, 0, 2], state)
    before = browser.value("byId('timeline').toDataURL()")
    browser.value("byId('lanes').scrollTop = 600")
    check("many lanes scroll", browser.value("byId('timeline').toDataURL()") != before, "no change")


def check_flood(browser: Browser) -> None:
    notice = text(browser, "dropped")
    check("a full buffer is announced", "had to be dropped" in notice, notice)


def check_idle(browser: Browser) -> None:
    summary = text(browser, "summary")
    check("an idle server gives a page", "0 commands" in summary and "NaN" not in summary, summary)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/check-trace-page", description=__doc__)
    parser.add_argument("--picture", type=Path, help="save a picture of the first page as PNG")
    picture = parser.parse_args().picture
    binary = build_redloop(release=False)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        server = Server([binary, "--save", ""])
        stack.callback(server.stop)
        pages = []
        for scene, check_page in [
            (scenes.shop, check_shop),
            (scenes.hostile, check_hostile),
            (scenes.flood, check_flood),
            (scenes.idle, check_idle),
        ]:
            page = folder / f"{scene.__name__}.html"
            scene(binary, server, page)
            pages.append((page, check_page))
        browser = Browser(folder / "profile")
        stack.callback(browser.close)
        for page, check_page in pages:
            browser.open(page, 1120, 1500)
            check_page(browser)
            faults = browser.seen("Runtime.exceptionThrown") + browser.seen("Log.entryAdded")
            urls = [sent["request"]["url"] for sent in browser.seen("Network.requestWillBeSent")]
            alone = not faults and urls == [page.as_uri()]
            check(f"{page.name} raises no error and loads nothing", alone, (faults, urls))
            if picture and check_page is check_shop:
                browser.mouse("Moved", 0, 0)
                picture.write_bytes(browser.picture(down_to=".columns"))


main()
