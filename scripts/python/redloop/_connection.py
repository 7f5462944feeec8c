"""Just enough of a client to send the controls, so that the package depends on none."""

import socket
import ssl
from collections.abc import Sequence
from typing import BinaryIO, TypeAlias
from urllib.parse import unquote, urlsplit

Word: TypeAlias = str | int | float
Reply: TypeAlias = "str | int | list[Reply] | None"


class CommandError(Exception):
    """The server has refused a command."""


class Connection:
    """It stays open, since an outage spares only the connection that asked for it."""

    def __init__(self, url: str, nodes: Sequence[str], ca_file: str | None) -> None:
        self._url = urlsplit(url)
        self._addresses = [urlsplit(f"//{node}") for node in nodes] or [self._url]
        self._ca_file = ca_file
        self._socket: socket.socket | None = None

    def call(self, *words: Word) -> Reply:
        if self._socket is None or self._was_closed(self._socket):
            self.close()
            self._socket = self._connect()
        return _ask(self._socket, words)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    @staticmethod
    def _was_closed(stream: socket.socket) -> bool:
        stream.setblocking(False)
        try:
            return stream.recv(1) == b""
        except (BlockingIOError, ssl.SSLWantReadError):
            return False
        except OSError:
            return True
        finally:
            stream.setblocking(True)

    def _connect(self) -> socket.socket:
        """Any node of a cluster takes the controls, so a killed one is passed over."""
        for address in self._addresses:
            try:
                stream = socket.create_connection((address.hostname, address.port or 6379))
            except ConnectionError:
                continue
            if self._url.scheme == "rediss":
                context = ssl.create_default_context(cafile=self._ca_file)
                context.check_hostname = False
                stream = context.wrap_socket(stream)
            if self._url.password:
                user = unquote(self._url.username or "default")
                _ask(stream, ("AUTH", user, unquote(self._url.password)))
            return stream
        raise ConnectionError("the redloop server cannot be reached")


def _ask(stream: socket.socket, words: Sequence[Word]) -> Reply:
    encoded = [str(word).encode() for word in words]
    bulks = b"".join(b"$%d\r\n%s\r\n" % (len(word), word) for word in encoded)
    stream.sendall(b"*%d\r\n%s" % (len(encoded), bulks))
    with stream.makefile("rb") as replies:
        return _read(replies)


def _read(replies: BinaryIO) -> Reply:
    line = replies.readline().decode(errors="replace")
    kind, rest = line[:1], line[1:-2]
    match kind:
        case "+":
            return rest
        case "-":
            raise CommandError(rest)
        case ":":
            return int(rest)
        case "$" | "*" if rest == "-1":
            return None
        case "$":
            return replies.read(int(rest) + 2)[:-2].decode(errors="replace")
        case "*":
            return [_read(replies) for _ in range(int(rest))]
        case _:
            raise ConnectionError("the redloop server closed the connection")
