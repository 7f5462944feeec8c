"""Records a real server with `redloop trace`, and tests each page in headless Chromium.

How long a span takes depends on what else the machine is doing. So a recorded page is compared only
with the trace that it holds, and the checks that need one command to be the slowest use a copy with
fixed times.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from redloop_tools.binaries import redloop_binary
from redloop_tools.checks import check
from redloop_tools.server import Server
from redloop_tools.trace_page import workloads
from redloop_tools.trace_page.browser import TIMEOUT_SECONDS, Browser
from redloop_tools.trace_page.spans import longest_turn, spans_in, with_fixed_times

# The middle of the lane that shows all the thread's work, from the timeline's top.
THREAD_LANE_Y = 62


def text(browser: Browser, element: str) -> Any:
    return browser.value(f"byId({element!r}).hidden ? '' : byId({element!r}).textContent")


def table(browser: Browser, name: str) -> Any:
    rows = f"[...byId({name!r}).tBodies[0].rows]"
    return browser.value(f"{rows}.map(row => [...row.cells].map(cell => cell.textContent))")


def micros(shown: str) -> float:
    number, unit = shown.split()[:2]
    return float(number) * {"µs": 1, "ms": 1e3, "s": 1e6}[unit]


def view(browser: Browser) -> tuple[float, float]:
    """The start and the length of what the timeline shows."""
    length, start = text(browser, "range").split("from")
    return micros(start), micros(length)


def next_view(browser: Browser, old: tuple[float, float]) -> tuple[float, float]:
    """Waits for the view to change, since input reaches the page in its own time."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while (new := view(browser)) == old and time.monotonic() < deadline:
        pass
    return new


def show_slowest_turn(browser: Browser) -> tuple[float, float]:
    """Zooms to it from the table, and gives the middle of the thread's lane."""
    browser.click("#slowest tbody button")
    box = browser.box("#timeline")
    gutter = browser.value("GUTTER")
    return box["x"] + (gutter + box["width"]) / 2, box["y"] + THREAD_LANE_Y


def colours(browser: Browser) -> Any:
    """Those in the timeline, each as a little-endian RGBA word."""
    pixels = "byId('timeline').getContext('2d').getImageData(GUTTER, 0, 800, 260).data.buffer"
    return browser.value(f"[...new Set(new Uint32Array({pixels}))]")


def check_figures(browser: Browser, page: Path) -> None:
    summary, spans = text(browser, "summary"), spans_in(page)
    check("every command is counted", "1,321 commands" in summary, summary)
    check("nothing is said to be dropped", not text(browser, "dropped"), text(browser, "dropped"))
    shares = [float(row[2].rstrip("%")) for row in table(browser, "phases")]
    check("the phases add up", abs(sum(shares) - 100) < 0.5, shares)

    rows = table(browser, "clients")
    check("the busiest client comes first", rows[0][0].endswith(" importer"), rows)
    for name, _, per_read, socket_time, _ in rows:
        own = [span for span in spans if span["args"].get("client") == int(name.split()[1])]
        commands = sum(span["cat"] == "command" for span in own)
        reads = sum(span["name"] == "read" for span in own)
        agrees = abs(float(per_read) - commands / reads) < 0.06
        check(f"{name} has the trace's commands per read", agrees, (per_read, commands, reads))
        calls = [[span["dur"] for span in own if span["name"] == it] for it in ("read", "write")]
        cost = sum(statistics.median_low(times) * len(times) for times in calls) / commands
        agrees = abs(micros(socket_time) / cost - 1) < 0.01
        check(f"{name} has its socket time by medians", agrees, (socket_time, cost))

    shown, longest = micros(table(browser, "slowest")[0][2]), longest_turn(spans)
    check("the slowest turn is the trace's", abs(shown / longest - 1) < 0.01, (shown, longest))


def check_timeline(browser: Browser, _: Path) -> None:
    slowest = table(browser, "slowest")[0]
    check("the slowest turn is blamed on SORT", slowest[4:6] == ["sort", "scores"], slowest)
    drawn = colours(browser)
    check("the slow command is drawn in red", 0xFF3A3AD4 in drawn, "no red")
    check("a wait in the kernel is drawn", 0xFF9A28C2 in drawn, "no line")
    waits = table(browser, "waits")
    check("a wait is split into parts", waits[0][3:5] == ["5 ms", "10 µs"], waits)

    first = view(browser)
    browser.click("#show-all")
    whole = next_view(browser, first)
    check("a button shows it all", whole[1] == micros(text(browser, "summary")), whole)
    x, y = show_slowest_turn(browser)
    check("the table leads to a turn", next_view(browser, whole) == first, view(browser))
    browser.mouse("Wheel", x, y, deltaX=0, deltaY=-300)
    zoomed = next_view(browser, first)
    check("the wheel zooms in", zoomed[1] < first[1] / 2, (first, zoomed))
    browser.drag(x, y, 200)
    moved = next_view(browser, zoomed)
    check("dragging moves", moved[0] < zoomed[0] and moved[1] == zoomed[1], (zoomed, moved))
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="-")
    check("the minus key zooms out", next_view(browser, moved)[1] > moved[1], view(browser))


def check_stepper(browser: Browser, _: Path) -> None:
    def reporter() -> Any:
        return next(row[1:] for row in table(browser, "sockets") if row[0].endswith(" report"))

    def step_to(words: str) -> None:
        for _ in range(browser.value("Number(byId('step').max)")):
            if words not in text(browser, "step-story"):
                browser.click("#step-on")
        check(f"a step says '{words}'", words in text(browser, "step-story"), words)

    browser.click("#show-slowest")
    check("a turn begins with its poll", "poll returns" in text(browser, "step-story"), "no poll")
    check("a socket is ready", reporter() == ["ready to read", "0 bytes", "0 bytes"], reporter())
    step_to(" report, in")
    expected = ["has input to run", "51 bytes", "0 bytes"]
    check("a read fills the input buffer", reporter() == expected, reporter())
    step_to("SORT scores runs")
    expected = ["has replies to write", "0 bytes", "11 bytes"]
    check("a command fills the output buffer", reporter() == expected, reporter())
    expiry = [row for row in table(browser, "timers") if row[0] == "engine::expiry"]
    is_set = any(row[1].startswith("in ") and row[2] == "not yet" for row in expiry)
    check("a key's deadline shows as a timer", is_set, table(browser, "timers"))
    step_to("writes 11 bytes")
    check("a write empties it", reporter() == ["done", "0 bytes", "0 bytes"], reporter())
    place = text(browser, "step-place")
    browser.click("#turn-on")
    following = f"turn {int(place.split()[1].rstrip(',')) + 1}, step 1 "
    check("the next turn follows", text(browser, "step-place").startswith(following), place)


def check_hostile(browser: Browser, _: Path) -> None:
    scrolled = browser.value("byId('lanes').scrollTop")
    check("the culprit's lane is brought into view", scrolled > 600, scrolled)
    row = table(browser, "slowest")[0]
    check("a script passes the blame to its command", row[4] == "eval → sort", row)
    as_text = row[5] == workloads.HOSTILE_KEY and row[6].endswith(workloads.HOSTILE_NAME)
    check("a key and a name of markup stay text in the table", as_text, row)
    tips = []
    # The script lies near the start, so the view cannot have it in the middle.
    x, y = show_slowest_turn(browser)
    for step in range(-20, 21):
        browser.mouse("Moved", x + 20 * step, y)
        tips.append(text(browser, "tip"))
    check("and in the tip", any(workloads.HOSTILE_NAME in tip for tip in tips), set(tips))

    before = browser.value("byId('timeline').toDataURL()")
    browser.value("byId('lanes').scrollTop = 300")
    check("many lanes scroll", browser.value("byId('timeline').toDataURL()") != before, "no change")


def check_markup_is_inert(browser: Browser, _: Path) -> None:
    state = browser.value("[!!window.broken, document.images.length, document.scripts.length]")
    check("no markup in a key or a name runs", state == [False, 0, 2], state)


def check_flood(browser: Browser, _: Path) -> None:
    notice = text(browser, "dropped")
    check("a full buffer is announced", "had to be dropped" in notice, notice)
    blamed = [row[4] for row in table(browser, "slowest")]
    check("an early slow command is kept", "debug" in " ".join(blamed), blamed)
    shares = [float(row[2].rstrip("%")) for row in table(browser, "phases")]
    check("the latest stretch's phases add up", abs(sum(shares) - 100) < 0.5, shares)


def check_idle(browser: Browser, _: Path) -> None:
    summary = text(browser, "summary")
    check("an idle server gives a page", "0 commands" in summary and "NaN" not in summary, summary)


def visit(browser: Browser, page: Path, *checks: Callable[[Browser, Path], None]) -> None:
    browser.appear(1120, 1500)
    browser.visit(page.as_uri())
    for each in checks:
        each(browser, page)
    faults, urls = browser.errors(), browser.requested_urls()
    alone = not faults and urls == [page.as_uri()]
    check(f"{page.name} raises no error and loads nothing", alone, (faults, urls))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--picture", type=Path, help="save a picture of the first page as PNG")


def run(arguments: argparse.Namespace) -> None:
    binary = redloop_binary(arguments)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        server = stack.enter_context(
            Server([binary, "--save", "", "--enable-debug-command", "yes"])
        )

        def record(workload: Callable[[Path, Server, Path], None]) -> Path:
            page = folder / f"{workload.__name__}.html"
            workload(binary, server, page)
            return page

        shop, hostile = record(workloads.shop), record(workloads.hostile)
        flood, idle = record(workloads.flood), record(workloads.idle)

        browser = Browser(folder / "profile")
        stack.callback(browser.close)
        visit(browser, shop, check_figures)
        if arguments.picture:
            arguments.picture.write_bytes(browser.picture(down_to="#stepper"))
        visit(browser, with_fixed_times(shop), check_timeline, check_stepper)
        visit(browser, hostile, check_markup_is_inert)
        visit(browser, with_fixed_times(hostile), check_hostile, check_markup_is_inert)
        visit(browser, flood, check_flood)
        visit(browser, idle, check_idle)
