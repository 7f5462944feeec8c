"""Tests of the installed wheel, which `scripts/tools check-packages` runs."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import pytest
import redis
import redloop


def connect(url: str) -> Any:
    return redis.Redis.from_url(url, decode_responses=True)


@pytest.mark.parametrize("attempt", range(8))
def test_each_test_gets_a_clean_server(redloop_url: str, attempt: int) -> None:
    client = connect(redloop_url)
    assert client.ping()
    assert client.incr("visits") == 1
    assert client.execute_command("DEV.CHECKPOINT", "LIST") == []
    client.execute_command("DEV.CHECKPOINT", "SAVE", attempt)
    client.execute_command("DEV.FAULT", "ADD", "ERROR", "ERR left for the next test")


@pytest.mark.redloop("--requirepass", "p@ss", "--float-arithmetic", "double")
def test_a_marker_gives_options(redloop_url: str) -> None:
    assert connect(redloop_url).config_get("float-arithmetic") == {"float-arithmetic": "double"}


def test_a_bad_option_is_an_error(capfd: pytest.CaptureFixture[str]) -> None:
    with pytest.raises(RuntimeError), redloop.server("--maxmemory", "lots"):
        pass
    assert "must be a memory value" in capfd.readouterr().err


def test_the_server_ends_with_its_block() -> None:
    with redloop.server() as url:
        pid = connect(url).info()["process_id"]
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_the_server_cleans_up_after_a_killed_owner(tmp_path: Path) -> None:
    program = (
        "import os, redloop\nwith redloop.server():\n print(os.listdir(), flush=True); os._exit(0)"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    seen = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
    assert b"redloop-" in seen
    deadline = time.monotonic() + 60
    while any(tmp_path.iterdir()):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_controls_outlive_the_node_that_they_are_connected_to() -> None:
    with redloop.Server("--cluster-shards", "2") as server:
        for _ in range(10):
            ours = server.call("CLUSTER", "MYID")
            node = next(node for node in server.cluster.nodes() if node.id == ours)
            server.cluster.kill(node)
            server.cluster.revive(node)
        assert not any(node.is_down for node in server.cluster.nodes())
