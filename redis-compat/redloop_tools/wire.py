"""A small RESP client, and the notation that transcripts write commands and replies in."""

import re
import select
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

TIMEOUT_SECONDS = 30


class Aggregate(NamedTuple):
    """An aggregate with its type byte. A map's keys and values alternate."""

    kind: str
    items: list["Reply"]


@dataclass(frozen=True, eq=False)
class Near:
    """An integer reply that equals any other within the tolerance."""

    value: int
    tolerance: int

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Near) and abs(self.value - other.value) <= self.tolerance


# A bulk string is `bytes`. A one-line reply is a `str` with its type byte: "+OK", ":1", "$-1".
Reply: TypeAlias = bytes | str | Aggregate | Near

# Sequences are flattened, and None is left out.
Word: TypeAlias = bytes | str | int | float | None | Sequence["Word"]


CLOSED = "(closed)"


def flatten(words: Sequence[Word]) -> list[bytes]:
    flat: list[bytes] = []
    for word in words:
        if isinstance(word, bytes):
            flat.append(word)
        elif isinstance(word, (str, int, float)):
            flat.append(str(word).encode())
        elif word is not None:
            flat += flatten(word)
    return flat


def is_error(reply: Reply) -> bool:
    return isinstance(reply, str) and reply.startswith("-")


def integer(reply: Reply) -> int:
    assert isinstance(reply, str) and reply.startswith(":"), reply
    return int(reply[1:])


def bulk(reply: Reply) -> bytes:
    assert isinstance(reply, bytes), reply
    return reply


def items(reply: Reply) -> list[Reply]:
    assert isinstance(reply, Aggregate), reply
    return reply.items


def bulks(reply: Reply) -> list[bytes]:
    return [item for item in items(reply) if isinstance(item, bytes)]


def encode(words: Sequence[bytes]) -> bytes:
    return b"*%d\r\n" % len(words) + b"".join([b"$%d\r\n%b\r\n" % (len(w), w) for w in words])


class Connection:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), TIMEOUT_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = b""
        self._at = 0

    def close(self) -> None:
        self.socket.close()

    def send(self, commands: Sequence[Sequence[bytes]]) -> None:
        self.socket.sendall(b"".join(map(encode, commands)))

    def ask(self, *words: Word) -> Reply:
        self.send([flatten(words)])
        return self.read()

    def has_input(self) -> bool:
        return self._at < len(self._input) or bool(select.select([self.socket], [], [], 0)[0])

    def read(self) -> Reply:
        try:
            return self._parse()
        except ConnectionResetError:
            return CLOSED

    def _receive(self) -> None:
        data = self.socket.recv(1 << 16)
        if not data:
            raise ConnectionResetError
        self._input = self._input[self._at :] + data
        self._at = 0

    def _parse(self) -> Reply:
        while (end := self._input.find(b"\r\n", self._at)) < 0:
            self._receive()
        line = self._input[self._at : end].decode("latin-1")
        self._at = end + 2
        kind = line[:1]
        if kind not in "$=*~>%|" or not line[1:].isdigit():
            return line
        length = int(line[1:])
        if kind not in "$=":
            return Aggregate(
                kind, [self._parse() for _ in range(length * (2 if kind in "%|" else 1))]
            )
        while len(self._input) < self._at + length + 2:
            self._receive()
        text = self._input[self._at : self._at + length]
        self._at += length + 2
        return text if kind == "$" else Aggregate(kind, [text])


_ESCAPES = {9: "\\t", 10: "\\n", 13: "\\r", 34: '\\"', 92: "\\\\"}


def _quote(text: bytes) -> str:
    shown = (_ESCAPES.get(b) or (chr(b) if 32 <= b < 127 else f"\\x{b:02x}") for b in text)
    return '"' + "".join(shown) + '"'


def show_command(words: Sequence[bytes]) -> str:
    return " ".join(
        w.decode() if re.fullmatch(rb"[!#-&(-\[\]-~]+", w) else _quote(w) for w in words
    )


def show_reply(reply: Reply) -> str:
    match reply:
        case bytes():
            return _quote(reply)
        case str():
            return reply
        case Near():
            return f":{reply.value}"
        case Aggregate("=", [text]):
            return "=" + show_reply(text)
        case _:
            return f"{reply.kind.strip('*')}[{', '.join(map(show_reply, reply.items))}]"
