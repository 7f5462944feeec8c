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
    wheel_platforms: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.os}-{self.cpu}"

    @property
    def program(self) -> str:
        return "redloop.exe" if self.os == "win32" else "redloop"


def _linux(cpu: str, machine: str) -> System:
    """The binary is static, so one serves every glibc and musl."""
    platforms = (f"manylinux_2_17_{machine}", f"musllinux_1_1_{machine}")
    return System("linux", cpu, f"{machine}-unknown-linux-musl", platforms)


SYSTEMS = {
    system.name: system
    for system in (
        _linux("x64", "x86_64"),
        _linux("arm64", "aarch64"),
        System("darwin", "x64", "x86_64-apple-darwin", ("macosx_11_0_x86_64",)),
        System("darwin", "arm64", "aarch64-apple-darwin", ("macosx_11_0_arm64",)),
        System("win32", "x64", "x86_64-pc-windows-gnu", ("win_amd64",)),
    )
}


def this_system() -> System:
    cpu = "arm64" if platform.machine().lower() in ("arm64", "aarch64") else "x64"
    return SYSTEMS[f"{sys.platform}-{cpu}"]
