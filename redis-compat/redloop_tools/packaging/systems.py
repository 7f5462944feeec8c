"""The systems that packages are made for."""

import platform
import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class System:
    # As Node.js names them.
    os: str
    cpu: str
    rust_target: str

    @property
    def name(self) -> str:
        return f"{self.os}-{self.cpu}"

    @property
    def program(self) -> str:
        return "redloop.exe" if self.os == "win32" else "redloop"


SYSTEMS = {
    system.name: system
    for system in (
        # With musl the binary is static, so one serves every Linux.
        System("linux", "x64", "x86_64-unknown-linux-musl"),
        System("linux", "arm64", "aarch64-unknown-linux-musl"),
        System("darwin", "x64", "x86_64-apple-darwin"),
        System("darwin", "arm64", "aarch64-apple-darwin"),
        System("win32", "x64", "x86_64-pc-windows-gnu"),
    )
}


def this_system() -> System:
    cpu = "arm64" if platform.machine().lower() in ("arm64", "aarch64") else "x64"
    return SYSTEMS[f"{sys.platform}-{cpu}"]
