"""The checks of each screen."""

import json

from redloop_tools.checks import check
from redloop_tools.live_page.page import Page
from redloop_tools.live_page.samples import MARKUP, VALUES, go_shopping, run, steady_requests
from redloop_tools.server import Server
from redloop_tools.wire import Connection, bulk, integer, is_error

ROWS = "#request-rows"
MANY = 20_000
SLOW_SCRIPT = b"while true do end"


def check_requests(page: Page, server: Server) -> None:
    page.expect("an idle server says so", "#no-requests", "Waiting for requests")
    go_shopping(server.port)
    page.expect("a request has its client and reply", ROWS, "web GET cart:7 (nil)")
    page.expect("a script's commands show", ROWS, "scriptINCR rate:10.0.0.7 1")
    page.expect("and a transaction's", ROWS, "DEL cart:7 QUEUED", "execDEL cart:7 1")
    page.expect("the page's own do not", ROWS, "XACK", without="INFO")
    page.photograph("requests")

    client = Connection(server.port)
    for line in [f"CLIENT SETNAME {MARKUP}", f"ECHO {MARKUP}", "AUTH me hunter2 extra", "NOPE"]:
        run(client, line)
    page.expect("secrets are hidden", ROWS, "unknown command 'NOPE'", "AUTH", without="hunter2")
    page.expect("markup stays text", ROWS, f'{MARKUP} ECHO {MARKUP} "{MARKUP}"')

    page.press("/")
    page.call("Input.insertText", text="incr -script")
    page.expect("the filter narrows", ROWS, "WRONGTYPE", without="script")
    page.press("Tab", "Tab", "Tab", "Tab", "Enter")
    page.expect("Enter opens a row", ROWS, "(error) WRONGTYPE")
    run(client, "INCR later")
    page.expect("and pauses", "#pause", "Resume (1 new)")
    page.expect("so nothing moves", ROWS, without="later")
    page.press("p")
    page.expect("P resumes", ROWS, "INCR later 1")

    page.fill("#request-filter", " ")
    server.require("EVAL", f"for i = 1, {MANY} do redis.call('ECHO', i) end", "0")
    page.expect("a flood is cut, and says so", ROWS, "requests dropped here")
    page.push("#requests-screen", "Clear")
    client.close()


def open_key(page: Page, pattern: str, shown: str) -> None:
    page.enter("#pattern", pattern)
    page.expect(f"a search finds {shown}", "#key-list tbody tr:only-child", shown)
    page.on("#key-list tbody", "focus()")
    page.press("Enter")


def check_values(page: Page, _: Server) -> None:
    page.show("keys")
    page.expect("keys have a type and a TTL", "#key-list", "greeting string 200 d", "films vector")
    for key, _commands, parts in VALUES:
        open_key(page, key, key)
        page.expect(f"{key} has a fitting view", "#value", *parts)
        page.photograph(f"key-{key.replace(':', '')}")
    open_key(page, "seen", "seen")
    page.expect("a filter has a box", "#value", "Expansion rate", "Go")
    page.enter("#value input", "a")
    page.expect("that asks it", "#value", "probably there")


def check_awkward_values(page: Page, server: Server) -> None:
    server.require(b"SET", b"bin\xff\x00", b"\xfe\n" + "\u202e".encode() + MARKUP.encode())
    open_key(page, r"bin\xff", r"bin\xff\x00")
    page.expect("bytes are escaped", "#value", rf"\xfe\n\xe2\x80\xae{MARKUP}")

    fill = "redis.call('RPUSH', 'long', 'e' .. i) redis.call('SET', 'many:' .. i, i)"
    server.require("EVAL", f"for i = 0, {MANY - 1} do {fill} end", "0")
    open_key(page, "long", "long")
    page.expect("a long list is paged", "#value", "49 e49 1–50", without="e50")
    page.push("#value", "Next")
    page.expect("to its next page", "#value", "50 e50", "99 e99 51–100")
    page.enter("#value input", "-2")
    page.expect("and its end is near", "#value", f"e{MANY - 1}", without=f"e{MANY - 3}")
    page.enter("#pattern", "many:*")
    page.expect("many keys are paged", "#key-list", "many:", "1–50")
    page.push("#key-list", "Next")
    page.expect("to their next page", "#key-list", "51–100")
    server.require("SET", " ", "blank")
    open_key(page, " ", '" "')

    server.require("EVAL", "redis.call('HSET', 'heavy', 'film', string.rep('x', 6e6))", "0")
    open_key(page, "heavy", "heavy")
    page.expect("a huge element is not read unasked", "#value", "other clients wait", without="xxx")
    page.push("#value", "Show it anyway")
    page.expect("but can be", "#value", "film xxx", "(6 MB)")
    server.require("DEL", "heavy")

    server.require("JSON.SET", "tree", "$", json.dumps({'a"b': list(range(MANY)), "c": True}))
    open_key(page, "tree", "tree")
    page.expect("a large document opens by levels", "#value", 'a"b array', "c true")
    page.push("#value", 'a"b')
    page.expect("down to its elements", "#value", "49 49", "1–50")


def check_console(page: Page, server: Server) -> None:
    page.press("Escape", "c")
    for line in ["MULTI", 'SET typed "a b"', "EXEC", "AUTH hunter2", "MONITOR", 'GET "open']:
        page.call("Input.insertText", text=line)
        page.press("Enter")
    parts = ["QUEUED", "1) OK", "never ends", "quotes do not match"]
    page.expect("the console runs commands", "#transcript", *parts, without="hunter2")
    check("on the server", integer(server.ask("STRLEN", "typed")) == 3)
    page.press("ArrowUp", "ArrowUp", "ArrowUp")
    check("and recalls them", page.on("#line", "value") == "EXEC", page.on("#line", "value"))
    page.photograph("console")
    page.enter("#line", "clear")


def check_loop(page: Page, server: Server) -> None:
    page.show("loop")
    page.expect("the keys are counted", "#tiles", f"Keys {integer(server.ask('DBSIZE')):,}")
    page.expect("memory is charted", "#memory", "Used", "B")
    page.expect("timing is offered", "#timing", "Turn on timing")
    page.push("#loop-screen", "Turn on timing")
    page.expect("and starts", "#timing", "Turn off")
    page.push("#loop-screen", "Record")
    page.expect("a trace starts", "#trace-note", "Recording")
    go_shopping(server.port)
    page.expect("latency is split", "#percentiles", "max", "Running", "µs", without="–")
    with steady_requests(server):
        page.expect("and charted", "#latency .legend", "Running", "µs", without="–")
    page.photograph("loop")
    page.push("#loop-screen", "Stop")
    page.expect("the trace is offered", "#open-trace", "Open")


def check_controls(page: Page, server: Server) -> None:
    page.show("controls")
    page.value("void (window.confirm = () => true)")
    page.expect("the clock runs", "#clock-state", "Running")
    page.enter("#save-checkpoint input", "before")
    page.expect("a checkpoint is saved", "#checkpoints", "before")
    page.push("#controls-screen", "Freeze")
    page.enter("#advance input", str(300 * 24 * 60))
    page.expect("the clock stops and moves", "#clock-state", "Frozen", "300 d ahead")
    check("so a key expires", integer(server.ask("EXISTS", "greeting")) == 0)
    page.push("#controls-screen", "Back to real time")
    page.expect("the clock goes back", "#clock-state", "Running, at real time")
    page.push("#checkpoints", "Restore")
    page.expect("a checkpoint is restored", "#checkpoints ~ .outcome", "Done: DEV.CHECKPOINT REST")
    check("with the key", integer(server.ask("EXISTS", "greeting")) == 1)

    page.enter("#add-fault [name=TIMES]", "2")
    page.expect("a fault is added", "#faults", "every request error ERR injected fault times 2 0")
    check("and hits a client", is_error(server.ask("PING")))
    page.expect("but never the page", "#faults", "times 2 1")
    page.photograph("controls")
    page.push("#controls-screen", "Clear all")
    page.expect("faults are cleared", "#faults", without="times")


def check_busy_server(page: Page, server: Server) -> None:
    """The page loses its connection, and makes the next while a script keeps the server busy."""
    server.require("CONFIG", "SET", "busy-reply-threshold", "10")
    server.control.send([[b"CLIENT", b"KILL", b"TYPE", b"normal"], [b"EVAL", SLOW_SCRIPT, b"0"]])
    page.expect("a busy server is announced", "#trouble", "BUSY")
    rescuer = Connection(server.port)
    run(rescuer, "SCRIPT KILL")
    rescuer.close()
    server.control.read()
    server.control.read()
    page.expect("the page goes on afterwards", "body", without="BUSY")
    check("under its own name", b"name=redloop-ui" in bulk(server.ask("CLIENT", "LIST")))


def check_appearance(page: Page, server: Server) -> None:
    go_shopping(server.port)
    backgrounds = set()
    for width, height, scheme in [(380, 760, "light"), (1200, 760, "dark")]:
        page.appear(width, height, scheme)
        backgrounds.add(page.value("getComputedStyle(document.body).backgroundColor"))
        for screen in ["requests", "keys", "loop", "controls"]:
            page.show(screen)
            fits = page.value("document.documentElement.scrollWidth") <= width
            check(f"it fits in {width} pixels", fits)
            page.photograph(f"{screen}-{width}-{scheme}")
    check("light and dark differ", len(backgrounds) == 2, backgrounds)


def check_cluster(page: Page, _: Server) -> None:
    page.show("controls")
    page.expect("the nodes are listed", "#nodes", "primary up 0-", "replica of")
    page.push("#nodes", "Kill")
    page.expect("one is killed", "#nodes", "down", "Revive")
    page.photograph("cluster")
    page.push("#nodes", "Revive")
    page.expect("and revived", "#nodes", "up", without="down")


def check_foreign_server(page: Page, server: Server) -> None:
    server.require("HSET", "user", "name", "Ada")
    page.expect("another server has no requests", "#no-requests", "Only redloop")
    page.show("keys")
    open_key(page, "user", "user")
    page.expect("but has keys", "#value", "name Ada")
    page.show("loop")
    page.expect("and charts", "#tiles", "Keys 1")
    page.expect("without timing", "#timing-note", "does not time")
    page.show("controls")
    page.expect("and no controls", "#controls-screen", "Only redloop", without="Freeze")
