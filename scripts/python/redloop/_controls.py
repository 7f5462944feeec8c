"""The DEV commands as methods. docs/testing.md says what each does."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, TypedDict, Unpack

from redloop._connection import Reply, Word

Call = Callable[..., Reply]


def milliseconds(duration: float | timedelta) -> int:
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    return round(seconds * 1000)


def _strings(reply: Reply) -> list[str]:
    return [str(item) for item in reply] if isinstance(reply, list) else []


class Clock:
    """The server's clock. Durations are seconds or a `timedelta`."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._moves_application = False
        self._is_frozen = False
        self._travel = ExitStack()

    def move_application_too(self) -> None:
        """From now on, `time.time()` and `datetime.now()` in this process follow this clock."""
        try:
            import time_machine  # noqa: F401
        except ImportError as error:
            raise ImportError("moving Python's clock needs: pip install time-machine") from error
        self._moves_application = True

    def now(self) -> float:
        """In seconds since 1970."""
        seconds, micros = _strings(self._call("TIME"))
        return int(seconds) + int(micros) / 1e6

    def freeze(self) -> None:
        self._is_frozen = True
        self._control("FREEZE")

    def resume(self) -> None:
        self._is_frozen = False
        self._control("RESUME")

    def advance(self, duration: float | timedelta) -> None:
        # The application moves first, so that a worker that the server wakes sees the new time.
        self._move_application(time.time() + milliseconds(duration) / 1000)
        self._control("ADVANCE", milliseconds(duration))

    def set(self, moment: float | datetime) -> None:
        seconds = moment.timestamp() if isinstance(moment, datetime) else moment
        self._move_application(seconds)
        self._control("SET", milliseconds(seconds))

    def reset(self) -> None:
        """Goes back to real time."""
        self._call("DEV.CLOCK", "RESET")
        self.release_application()

    def waits(self, timeouts: Literal["real", "clock"]) -> None:
        """With "real", a blocking command's timeout keeps real time."""
        self._call("DEV.CLOCK", "WAITS", timeouts)

    def release_application(self) -> None:
        """Gives this process its real time back, until the clock next moves."""
        self._is_frozen = False
        self._travel.close()

    def _control(self, *words: Word) -> None:
        try:
            self._call("DEV.CLOCK", *words)
        finally:
            self._move_application(self.now())

    def _move_application(self, seconds: float) -> None:
        if self._moves_application:
            import time_machine

            # The journeys nest, so another thread never sees the real time between two.
            self._travel.enter_context(time_machine.travel(seconds, tick=not self._is_frozen))
            # A clock that ticks starts at its first reading.
            time.time()


class Checkpoints:
    def __init__(self, call: Call) -> None:
        self._call = call

    def save(self, name: str) -> None:
        self._call("DEV.CHECKPOINT", "SAVE", name)

    def restore(self, name: str, *, fresh: bool = False) -> None:
        """With `fresh`, each TTL has what it had left when it was saved."""
        self._call("DEV.CHECKPOINT", "RESTORE", name, *(["FRESH"] if fresh else []))

    def drop(self, name: str) -> None:
        self._call("DEV.CHECKPOINT", "DROP", name)

    def names(self) -> list[str]:
        return _strings(self._call("DEV.CHECKPOINT", "LIST"))


class Filters(TypedDict, total=False):
    """Which requests a fault hits."""

    command: str
    key: str
    client: str
    category: str
    skip: int
    times: int
    probability: float


class Faults:
    def __init__(self, call: Call) -> None:
        self._call = call

    def error(self, text: str, **filters: Unpack[Filters]) -> None:
        self._add(filters, "ERROR", text)

    def delay(self, duration: float | timedelta, **filters: Unpack[Filters]) -> None:
        self._add(filters, "DELAY", milliseconds(duration))

    def drop(self, when: Literal["before", "after"], **filters: Unpack[Filters]) -> None:
        """Closes the connection, before the command runs or after."""
        self._add(filters, "DROP", when)

    def live(self) -> Reply:
        """DEV.FAULT LIST's reply."""
        return self._call("DEV.FAULT", "LIST")

    def clear(self) -> None:
        self._call("DEV.FAULT", "CLEAR")

    def _add(self, filters: Filters, *effect: Word) -> None:
        words = [word for name, value in filters.items() for word in (name, value)]
        self._call("DEV.FAULT", "ADD", *words, *effect)


@dataclass(frozen=True)
class Node:
    id: str
    address: str
    # The id of its primary, if it is a replica.
    primary: str | None
    is_down: bool
    slots: tuple[range, ...]


class Cluster:
    def __init__(self, call: Call) -> None:
        self._call = call

    def nodes(self) -> list[Node]:
        return [_node(line) for line in str(self._call("CLUSTER", "NODES")).splitlines()]

    def slot(self, key: str) -> int:
        return int(str(self._call("CLUSTER", "KEYSLOT", key)))

    def owner(self, key: str) -> Node:
        slot = self.slot(key)
        return next(node for node in self.nodes() if any(slot in it for it in node.slots))

    def move(self, slot: int, to: Node, *, halfway: bool = False) -> None:
        self._call("DEV.CLUSTER", "MOVE", slot, to.id, *(["HALFWAY"] if halfway else []))

    def kill(self, node: Node, *, failover: bool = True) -> None:
        self._call("DEV.CLUSTER", "KILL", node.id, *([] if failover else ["NOFAILOVER"]))
        # If that was our own node, it closes the connection after its reply. The next call must
        # not meet that.
        with suppress(OSError):
            self._call("PING")

    def revive(self, node: Node) -> None:
        self._call("DEV.CLUSTER", "REVIVE", node.id)


def _node(line: str) -> Node:
    node_id, address, flags, primary, *rest = line.split()
    # A slot in brackets is one that is being moved.
    ends = [text.split("-") for text in rest[4:] if not text.startswith("[")]
    return Node(
        id=node_id,
        address=address.split("@")[0],
        primary=None if primary == "-" else primary,
        is_down="fail" in flags.split(","),
        slots=tuple(range(int(it[0]), int(it[-1]) + 1) for it in ends),
    )
