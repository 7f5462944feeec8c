"""Certificates for servers that speak TLS, made by the openssl program."""

import functools
import subprocess
import tempfile
from pathlib import Path

from redloop_tools.binaries import require_programs
from redloop_tools.server import Server, free_port


class Certificates:
    """An authority, and an RSA certificate from it that serves for both ends of a connection."""

    def __init__(self) -> None:
        require_programs("openssl")
        self._folder = tempfile.TemporaryDirectory(prefix="redloop-tls-")
        self.authority, self.certificate, self.key = (
            str(Path(self._folder.name) / name) for name in ("ca.crt", "end.crt", "end.key")
        )
        new_key = "-newkey rsa:2048 -nodes -keyout"
        for command in (
            f"req -x509 {new_key} ca.key -subj /CN=authority -out ca.crt",
            f"req -new {new_key} end.key -subj /CN=localhost -out end.csr",
            "x509 -req -in end.csr -CA ca.crt -CAkey ca.key -set_serial 1 -out end.crt",
        ):
            words = ["openssl", *command.split()]
            subprocess.run(words, cwd=self._folder.name, check=True, capture_output=True)

    def open_port(self, server: Server) -> int:
        """Gives a running server a TLS port."""
        port = free_port()
        files = ["tls-cert-file", self.certificate, "tls-key-file", self.key]
        server.require("CONFIG", "SET", files, "tls-ca-cert-file", self.authority, "tls-port", port)
        return port

    def tool_options(self, port: int) -> list[str]:
        """The flags that take redis-cli or redis-benchmark to that port."""
        identity = ["--cert", self.certificate, "--key", self.key]
        return ["-p", str(port), "--tls", "--cacert", self.authority, *identity]


@functools.cache
def certificates() -> Certificates:
    return Certificates()
