"""Plays an episode on one server, and notes all that its clients receive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from redloop_tools.differential import replies
from redloop_tools.differential.api import Step, cmd, disconnect
from redloop_tools.server import Server
from redloop_tools.values import READERS
from redloop_tools.wire import CLOSED, Aggregate, Connection, Reply, is_error

BLOCKING = frozenset(
    b"BLPOP BRPOP BRPOPLPUSH BLMOVE BLMPOP BZPOPMIN BZPOPMAX BZMPOP XREAD XREADGROUP".split()
)
UNSUBSCRIBING = frozenset(b"UNSUBSCRIBE PUNSUBSCRIBE SUNSUBSCRIBE".split())
# After one of these, a client's frames no longer answer its commands one for one.
IRREGULAR = UNSUBSCRIBING | frozenset(
    b"SUBSCRIBE PSUBSCRIBE SSUBSCRIBE MONITOR QUIT CLIENT".split()
)
# Redis leaves out the error of a failed sign-in if earlier replies are still unsent.
UNPIPELINED = BLOCKING | IRREGULAR | {b"AUTH", b"HELLO"}
# Redis reads a request this many bytes a turn.
READ_BYTES = 16 * 1024
# How far apart in time the two servers may play one episode.
CLOCK_TOLERANCE_MS = 30_000


@dataclass(slots=True)
class Event:
    """What a client received: after its own command or, if `step` is None, another client's."""

    client: str
    step: Step | None
    frames: list[Reply]
    # In RESP2, doubles such as a sorted set's scores arrive as bulk strings.
    bulk_doubles: bool = False


@dataclass
class Client:
    name: str
    connection: Connection
    irregular: bool = False
    tracking: bool = False
    blocked_on: Step | None = None
    queued: list[Step] = field(default_factory=list)

    def event(self, step: Step, frames: list[Reply]) -> Event:
        """Normalises the frame that answers `step`, which is the first that is not a push."""
        if step.name in UNSUBSCRIBING and len(step.words) == 1:
            frames = replies.sort_unsubscribed(frames)
        answered = [step, *self.queued] if step.name == b"EXEC" else [step]
        for index, frame in enumerate(frames):
            if not _is_push(frame):
                frames[index] = self._normalise(step, frame)
                break
        scores = any(
            each.name.startswith((b"Z", b"BZ", b"TDIGEST.", b"TS.INFO")) for each in answered
        )
        return Event(self.name, step, frames, scores)

    def _normalise(self, step: Step, reply: Reply) -> Reply:
        if reply == "+QUEUED":
            self.queued.append(step)
            return reply
        if self.queued and step.name in (b"EXEC", b"DISCARD", b"RESET"):
            queued = self.queued
            if not (isinstance(reply, str) and reply.startswith("-ERR")):
                self.queued = []
            if isinstance(reply, Aggregate) and len(reply.items) == len(queued):
                return Aggregate(reply.kind, list(map(self._normalise, queued, reply.items)))
        if step.error_normaliser and isinstance(reply, str) and is_error(reply):
            return step.error_normaliser(reply)
        return step.normaliser(reply) if step.normaliser and not is_error(reply) else reply


def _is_push(frame: Reply) -> bool:
    return isinstance(frame, Aggregate) and frame.kind == ">"


def _items(reply: Reply) -> list[bytes]:
    items = reply.items if isinstance(reply, Aggregate) else []
    return [item for item in items if isinstance(item, bytes)]


class Player:
    def __init__(self, binary: Path) -> None:
        self._command: list[str | Path] = [binary, "--enable-debug-command", "yes"]
        self._server = Server(self._command)
        self._clients: dict[str, Client] = {}
        self._events: list[Event] = []
        self._protocol = 2

    def stop(self) -> None:
        self._server.stop()

    def knows(self, name: bytes) -> bool:
        return "unknown command" not in str(self._server.control.ask(name))

    def play(
        self, steps: Sequence[Step], protocol: int, cleanup: Sequence[Step], *, dump: bool
    ) -> list[Event]:
        """Plays the steps and reads the dataset. Leaves the server as it was at its start."""
        self._events, self._protocol = [], protocol
        is_reset = False
        try:
            restore = self._settings_changed_by(steps)
            # Each server would remove a key that was set with a past deadline in its own time.
            self._ask([cmd("DEBUG", "SET-ACTIVE-EXPIRE", 0)])
            self._run(steps)
            self._close_clients()
            self._ask([*cleanup, *restore, cmd("SCRIPT", "FLUSH"), cmd("FUNCTION", "FLUSH")])
            if dump:
                self._dump()
            is_reset = self._ask([cmd("FLUSHALL")]) == ["+OK"]
        except OSError as error:
            log = self._server.log_tail()
            self._events.append(Event("a", None, [f"(the server failed: {error!r})\n{log}"]))
        if not is_reset:
            self._server.stop()
            self._server = Server(self._command)
            self._clients.clear()
        return self._events

    def _ask(self, steps: Sequence[Step]) -> list[Reply]:
        control = self._server.control
        control.send([step.words for step in steps])
        answers = [control.read() for _ in steps]
        if CLOSED in answers:
            raise ConnectionResetError("it closed the tester's own connection")
        return answers

    def _settings_changed_by(self, steps: Sequence[Step]) -> list[Step]:
        """The commands that will put them back."""
        names = {
            name
            for step in steps
            if step.name == b"CONFIG" and b"".join(step.words[1:2]).upper() == b"SET"
            for name in step.words[2::2]
        }
        values = map(_items, self._ask([cmd("CONFIG", "GET", name) for name in sorted(names)]))
        return [cmd("CONFIG", "SET", pair) for pair in values if len(pair) == 2]

    def _settle(self, turns: int = 0) -> None:
        """Returns once the server has run all that was sent, and written what came of it.

        The first round trip may share a turn of its loop with that work, but the second cannot.
        """
        for _ in range(2 + turns):
            self._ask([cmd("PING")])

    def _close_clients(self) -> None:
        for name in list(self._clients):
            self._clients.pop(name).connection.close()
        self._settle()

    def _client(self, name: str) -> Client:
        if name not in self._clients:
            self._clients[name] = Client(name, Connection(self._server.port))
            self._clients[name].connection.ask(b"HELLO", b"%d" % self._protocol)
        return self._clients[name]

    def _disconnect(self, name: str) -> None:
        self._events.append(Event(name, disconnect(name), []))
        self._clients.pop(name).connection.close()
        self._settle()

    def _run(self, steps: Sequence[Step]) -> None:
        at = 0
        while at < len(steps):
            step = steps[at]
            # What is sent behind a blocked command would run at a moment of the server's choosing.
            if self._client(step.client).blocked_on or not step.words:
                self._disconnect(step.client)
            if not step.words:
                at += 1
                continue
            client = self._client(step.client)
            if batch := list(self._batch(client, steps[at:])):
                self._pipeline(client, batch)
            else:
                self._send_alone(client, step)
            self._collect()
            at += len(batch) or 1

    def _batch(self, client: Client, steps: Sequence[Step]) -> Iterator[Step]:
        """The leading steps that each get one reply, however the server splits them into turns."""
        # Invalidations are grouped by turn.
        if client.irregular or any(other.tracking for other in self._clients.values()):
            return
        for step in steps:
            name = step.name
            if step.client != client.name or not name or name in UNPIPELINED:
                return
            yield step

    def _pipeline(self, client: Client, batch: list[Step]) -> None:
        client.connection.send([step.words for step in batch])
        for step in batch:
            reply = client.connection.read()
            self._events.append(client.event(step, [reply]))
            if reply == CLOSED:
                self._clients.pop(client.name).connection.close()
                break
        if len(self._clients) > 1 or client.name not in self._clients:
            self._settle()

    def _send_alone(self, client: Client, step: Step) -> None:
        client.irregular |= step.name in IRREGULAR
        client.tracking |= step.name == b"CLIENT" and b"TRACKING" in map(bytes.upper, step.words)
        client.connection.send([step.words])
        self._settle(turns=sum(map(len, step.words)) // READ_BYTES)
        frames = self._drain(client)
        if step.name in BLOCKING and all(map(_is_push, frames)):
            client.blocked_on = step
        self._events.append(client.event(step, frames))

    def _drain(self, client: Client) -> list[Reply]:
        frames: list[Reply] = []
        while client.connection.has_input():
            frames.append(client.connection.read())
            if frames[-1] == CLOSED:
                self._clients.pop(client.name).connection.close()
                break
        return replies.sort_pattern_messages(frames)

    def _collect(self) -> None:
        """Notes the messages, wake-ups and closings that reached any client."""
        for client in list(self._clients.values()):
            if not (frames := self._drain(client)):
                continue
            event = Event(client.name, None, frames)
            if client.blocked_on and not all(map(_is_push, frames)):
                event = client.event(client.blocked_on, frames)
                event.step = client.blocked_on = None
            self._events.append(event)

    def _inspect(self, steps: list[Step]) -> list[Reply]:
        inspector = Client("dataset", self._server.control)
        answers = self._ask(steps)
        events = [
            inspector.event(step, [answer]) for step, answer in zip(steps, answers, strict=True)
        ]
        self._events += events
        return [event.frames[0] for event in events]

    def _dump(self) -> None:
        listing = cmd("KEYS", "*").unordered()
        sizes = self._ask([step for db in range(16) for step in (cmd("SELECT", db), listing)])
        for db in (db for db in range(16) if db == 0 or _items(sizes[2 * db + 1])):
            keys = _items(self._inspect([cmd("SELECT", db), listing])[1])
            types = self._inspect([cmd("TYPE", key) for key in keys])
            values = self._inspect(list(map(_read_value, keys, types)))
            details = [cmd("PEXPIRETIME", key).near(CLOCK_TOLERANCE_MS) for key in keys]
            for key, kind, value in zip(keys, types, values, strict=True):
                if kind == "+hash":
                    fields = _items(value)[::2]
                    deadlines = cmd("HPEXPIRETIME", key, "FIELDS", len(fields), fields)
                    details.append(deadlines.near(CLOCK_TOLERANCE_MS))
                elif kind == "+stream":
                    details.append(cmd("XINFO", "GROUPS", key))
            self._inspect(details)
        self._ask([cmd("SELECT", 0)])


def _read_value(key: bytes, kind: Reply) -> Step:
    match kind:
        case "+list":
            return cmd("LRANGE", key, 0, -1)
        case "+hash":
            return cmd("HGETALL", key).pairs()
        case "+set":
            return cmd("SMEMBERS", key).unordered()
        case "+zset":
            return cmd("ZRANGE", key, 0, -1, "WITHSCORES")
        case "+stream":
            return cmd("XRANGE", key, "-", "+")
        case str() if kind in READERS:
            return cmd(*READERS[kind](key))
        case _:
            return cmd("GET", key)
