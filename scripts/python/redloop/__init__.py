"""Starts private servers from the `redloop` binary that this package carries."""

from collections.abc import Iterator
from contextlib import contextmanager

from redloop._connection import CommandError
from redloop._controls import Checkpoints, Clock, Cluster, Faults, Node
from redloop._server import Server

__all__ = ["Checkpoints", "Clock", "Cluster", "CommandError", "Faults", "Node", "Server", "server"]


@contextmanager
def server(*options: str) -> Iterator[str]:
    """Gives the URL of a new, empty server. The options are those of `redloop run`."""
    with Server(*options) as running:
        yield running.url
