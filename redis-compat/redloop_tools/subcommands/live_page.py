"""Tests the page of `redloop ui` in headless Chromium, on redloop, a cluster and Redis."""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from redloop_tools.binaries import peer_binary, redloop_binary
from redloop_tools.checks import check
from redloop_tools.live_page import samples, screens
from redloop_tools.live_page.page import Page
from redloop_tools.server import Server


@contextmanager
def page_about(binary: Path, server: Server, page: Page) -> Iterator[str]:
    """Opens the page, and checks at the end that it has behaved."""
    command: list[str | Path] = [binary, "ui", f"redis://127.0.0.1:{server.port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            url = process.stdout.readline().split()[-1]
            page.appear(1200, 640)
            page.visit(url)
            yield url
            check("the page raises no error", not page.errors(), page.errors())
            foreign = [it for it in page.requested_urls() if not it.startswith((url, "data:"))]
            check("and loads nothing from elsewhere", not foreign, foreign)
            check("and runs no markup", not page.value("window.broken"))
            page.visit("about:blank")
        finally:
            process.kill()


def check_recovery(binary: Path, page: Page, server: Server) -> None:
    page.show("requests")
    server.process.kill()
    page.expect("a server that is gone is announced", "#trouble", "The server is gone")
    page.photograph("gone")
    with Server([binary, "--save", ""], port=server.port) as second:
        page.expect("the page recovers", "body", "out of touch", without="The server is gone")
        second.require("SET", "back", "again")
        page.expect("with its requests", screens.ROWS, "SET back again OK")
        page.show("keys")
        page.enter("#pattern", "*")
        page.expect("and its keys", "#key-list", "back string")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pictures", type=Path, help="save each screen as PNG in this folder")


def run(arguments: argparse.Namespace) -> None:
    binary = redloop_binary(arguments)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        page = Page(folder, arguments.pictures)
        stack.callback(page.close)

        server = stack.enter_context(Server([binary, "--save", ""]))
        for _, commands, _ in samples.VALUES:
            for line in commands:
                samples.run(server.control, line)
        with page_about(binary, server, page) as url:
            screens.check_requests(page, server)
            screens.check_values(page, server)
            screens.check_awkward_values(page, server)
            screens.check_console(page, server)
            screens.check_loop(page, server)
            screens.check_controls(page, server)
            screens.check_busy_server(page, server)
            screens.check_appearance(page, server)
            check_recovery(binary, page, server)
            events = page.events.copy()
            page.visit(f"{url}trace.html")
            page.expect("the trace opens", "#summary", "commands")
            page.events += events

        shards = ["--cluster-shards", "2", "--cluster-replicas", "1"]
        with Server([binary, "--save", "", *shards]) as node, page_about(binary, node, page):
            screens.check_cluster(page, node)
        with Server([peer_binary("redis"), "--save", ""]) as redis, page_about(binary, redis, page):
            screens.check_foreign_server(page, redis)
