"""Checks what goes through `src/platform`: sockets, files, figures and signals."""

import os
import signal
import socket
import ssl
import subprocess
import sys
import time
from pathlib import Path

from redloop_tools.checks import check
from redloop_tools.links import catch_up, follow
from redloop_tools.server import Server, wait_until
from redloop_tools.systems.emulators import Runnable
from redloop_tools.wire import TIMEOUT_SECONDS, Connection, bulks, flatten, integer, is_error

POLL_APIS = {"linux": "epoll", "darwin": "kqueue", "win32": "iocp"}


def start(program: Runnable, folder: Path, *settings: str) -> Server:
    usual = ["--dir", program.path(folder), "--save", "", "--enable-debug-command", "yes"]
    server = Server([program.launcher, *usual, *settings])
    server.wait_until_over("loading")
    return server


def fill(server: Server) -> None:
    server.require("DEBUG", "POPULATE", 500)
    server.require("ZADD", "scores", 0.1, "a", 1e300, "b")
    server.require("XADD", "stream", "*", "field", "value")
    server.require("JSON.SET", "document", "$", '{"price":1.5}')
    server.require("BF.ADD", "filter", "item")
    server.require("TS.ADD", "series", 1, 2.5)
    server.require("VADD", "vectors", "VALUES", 2, 0.5, 1, "item")


def check_figures(program: Runnable, folder: Path) -> None:
    with start(program, folder) as server:
        info = server.info()
        figures = ("used_memory_rss", "total_system_memory")
        check("INFO has the memory figures", all(int(info[it]) > 1 << 20 for it in figures), info)
        check("INFO has the CPU time", "used_cpu_user_main_thread" in info, info)
        poll_api = POLL_APIS[program.system.os]
        check(f"{info['os']} polls with {poll_api}", info["multiplexing_api"] == poll_api, info)
        started = time.monotonic()
        reply = server.ask("BLPOP", "nothing", 0.2)
        check("a timeout is not early", time.monotonic() - started >= 0.19, reply)
        second = [str(program.launcher), "--bind", "127.0.0.1", "--port", str(server.port)]
        ended = subprocess.run(second, capture_output=True, timeout=TIMEOUT_SECONDS, check=False)
        check("a busy port is refused", b"Failed listening" in ended.stderr, ended)


def check_sockets(program: Runnable, folder: Path) -> None:
    with start(program, folder) as server:
        value = os.urandom(8 << 20)
        server.require("SET", "huge", value)
        check("a value far larger than a socket's buffer", server.ask("GET", "huge") == value)
        clients = [Connection(server.port) for _ in range(100)]
        for client in clients:
            client.send([flatten(("INCR", "count"))] * 20)
        counts = sorted(integer(client.read()) for client in clients for _ in range(20))
        check("100 clients with pipelines", counts == list(range(1, 2001)))
        for client in clients:
            client.close()


def check_scripts(program: Runnable, folder: Path) -> None:
    # These go through C's `long`, its `printf` and its `longjmp`, and deep into the stack.
    cases = {
        "string.format('%015d %x', 2^40, 2^40)": b"001099511627776 10000000000",
        "tostring(tonumber('ffffffffff', 16))": b"1099511627775",
        "1e15 .. ' ' .. 1e-7 .. ' ' .. 1/0": b"1e+15 1e-07 inf",
        "select(2, pcall(error, 'caught', 0))": b"caught",
    }
    with start(program, folder) as server:
        for expression, expected in cases.items():
            reply = server.ask("EVAL", f"return {expression}", 0)
            check(f"Lua's {expression}", reply == expected, reply)
        endless = "local function f() return (string.gsub('a', 'a', f)) end return f()"
        reply = server.ask("EVAL", endless, 0)
        check("endless recursion is an error", is_error(reply) and "overflow" in str(reply), reply)


def check_snapshots(program: Runnable, folder: Path) -> None:
    with start(program, folder) as server:
        shown = bulks(server.require("CONFIG", "GET", "dir"))[1].decode()
        check("the folder's path is shown as given", shown == program.path(folder), shown)
        server.require("SAVE")
        fill(server)
        server.require("BGSAVE")
        server.wait_until_over("rdb_bgsave_in_progress")
        digest = server.require("DEBUG", "DIGEST")
    with start(program, folder) as server:
        check("a snapshot replaces the last, and loads", server.ask("DEBUG", "DIGEST") == digest)


def check_append_only_file(program: Runnable, folder: Path) -> None:
    settings = ("--appendonly", "yes", "--appendfsync", "always")
    with start(program, folder, *settings) as server:
        fill(server)
        for _ in range(2):
            server.require("BGREWRITEAOF")
            server.require("INCR", "count")
            server.wait_until_over("aof_rewrite_in_progress", "aof_rewrite_scheduled")
    with max(folder.glob("appendonlydir/*.incr.aof")).open("ab") as increment:
        increment.write(b"*2\r\n$4\r\nINCR")
    with start(program, folder, *settings) as server:
        check("a torn append-only file loads after a kill", server.ask("INCR", "count") == ":3")
        digest = server.require("DEBUG", "DIGEST")
    with start(program, folder, *settings) as server:
        check("it is appended to afterwards", server.ask("DEBUG", "DIGEST") == digest)


def check_config_rewrite(program: Runnable, folder: Path) -> None:
    file = folder / "redis.conf"
    file.write_bytes(b'save ""\r\nmaxmemory 1mb\r\n')
    with Server([program.launcher, program.path(file)]) as server:
        server.require("CONFIG", "SET", "maxmemory", "2mb")
        server.require("CONFIG", "REWRITE")
    check("CONFIG REWRITE", b"maxmemory 2mb" in file.read_bytes(), file.read_bytes())


def check_replication(program: Runnable, folder: Path) -> None:
    with start(program, folder) as primary, start(program, folder) as replica:
        fill(primary)
        follow(replica, primary)
        primary.require("CLIENT", "KILL", "TYPE", "replica")
        primary.require("SET", "after", "a break")
        catch_up(replica, primary)
        check("replication", replica.ask("DEBUG", "DIGEST") == primary.ask("DEBUG", "DIGEST"))


def check_tls(program: Runnable, folder: Path) -> None:
    command = [str(program.launcher), "run", "--tls", "--hold"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout is not None
        lines = iter(holder.stdout.readline, b"\n")
        found = dict(line.decode().strip().split("=", 1) for line in lines)
        # The certificate's own checks are the same everywhere, and its path may be Wine's.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        plain = socket.create_connection(("127.0.0.1", int(found["REDIS_PORT"])), TIMEOUT_SECONDS)
        with context.wrap_socket(plain) as secure:
            secure.sendall(b"PING\r\n")
            check("TLS", secure.recv(7) == b"+PONG\r\n")
    check("a held server stops when its input closes", holder.returncode == 0, holder.returncode)


def check_interrupt(program: Runnable, folder: Path) -> None:
    if sys.platform == "win32":
        print("skipped: Ctrl-C, which would reach every program on this console")
        return
    with start(program, folder, "--save", "3600 1") as server:
        server.require("SET", "kept", "yes")
        server.process.send_signal(signal.SIGINT)
        status = server.process.wait(TIMEOUT_SECONDS)
        check("Ctrl-C saves and exits", status == 0 and (folder / "dump.rdb").exists(), status)


def check_prompt(program: Runnable, folder: Path) -> None:
    if sys.platform == "win32" or program.launcher != program.binary:
        print("skipped: the prompt, which needs a Unix terminal and is slow under an emulator")
        return
    keyboard, terminal = os.openpty()
    environment = os.environ | {"TERM": "dumb", "REDISCLI_HISTFILE": ""}
    with start(program, folder) as server:
        command = [str(program.launcher), "cli", "-p", str(server.port)]
        shell = subprocess.Popen(command, stdin=terminal, stdout=subprocess.PIPE, env=environment)
        try:
            os.write(keyboard, b"SELECT 2\nSUBSCRIBE news\n")
            wait_until("it subscribes", lambda: server.ask("PUBLISH", "news", "hello") == ":1")
            shell.send_signal(signal.SIGINT)
            os.write(keyboard, b"CLIENT INFO\nQUIT\n")
            output = shell.communicate(timeout=TIMEOUT_SECONDS)[0]
        finally:
            shell.kill()
            os.close(keyboard)
            os.close(terminal)
    check("Ctrl-C leaves a subscription for the prompt", b" db=2 sub=0 " in output, output)


CHECKS = (
    check_figures,
    check_sockets,
    check_scripts,
    check_snapshots,
    check_append_only_file,
    check_config_rewrite,
    check_replication,
    check_tls,
    check_interrupt,
    check_prompt,
)
