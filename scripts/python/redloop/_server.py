"""A private server in a process of its own."""

import subprocess
from contextlib import suppress
from datetime import timedelta
from importlib.metadata import distribution
from typing import Self

from redloop._connection import Connection, Reply, Word
from redloop._controls import Checkpoints, Clock, Cluster, Faults, milliseconds


class Server:
    """A new, empty server. The options are those of `redloop run`.

    It ends with `stop`, at the end of a `with` block, or with this process.
    """

    def __init__(self, *options: str) -> None:
        # In a session of its own, it outlasts a Ctrl-C for as long as the caller's teardown needs.
        self._process = subprocess.Popen(
            [_binary(), "run", *options, "--hold"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdout is not None
        # The variables that `redloop run` would give a command.
        self.environment: dict[str, str] = {}
        while line := self._process.stdout.readline().decode().strip():
            name, _, value = line.partition("=")
            self.environment[name] = value
        if not self.environment:
            self._process.communicate()
            raise RuntimeError(f"redloop did not start with {options}: see its standard error")

        self.url = self.environment["REDIS_URL"]
        nodes = self.environment.get("REDIS_CLUSTER_NODES")
        ca_file = self.environment.get("REDIS_CA_FILE")
        self._connection = Connection(self.url, nodes.split(",") if nodes else [], ca_file)
        self.clock = Clock(self.call)
        self.checkpoints = Checkpoints(self.call)
        self.faults = Faults(self.call)
        self.cluster = Cluster(self.call)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def call(self, *words: Word) -> Reply:
        """Runs any command. An error reply raises `CommandError`."""
        return self._connection.call(*words)

    def seed(self, number: int) -> None:
        self.call("DEV.SEED", number)

    def outage(self, duration: float | timedelta) -> None:
        """Drops every client, and turns new ones away for that long."""
        self.call("DEV.OUTAGE", milliseconds(duration))

    def reset(self) -> None:
        """Puts everything but the checkpoints back as it was at the start."""
        self.call("DEV.RESET")
        self.clock.release_application()

    def stop(self) -> None:
        self.clock.release_application()
        self._connection.close()
        # A forked child may hold the pipe open, so closing it is not enough. A line is.
        with suppress(OSError, ValueError):
            self._process.communicate(b"\n")
        self._process.wait()


def _binary() -> str:
    """The wheel's own copy, whatever is on the PATH."""
    package = distribution("redloop")
    for file in package.files or []:
        if file.name in ("redloop", "redloop.exe"):
            return str(package.locate_file(file))
    raise FileNotFoundError("the redloop package was installed without its binary")
