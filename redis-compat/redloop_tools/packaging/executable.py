"""Reads from a binary's headers which systems can run it, so that no package promises more."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

from redloop_tools.packaging.systems import SYSTEMS, System

# Each format's number for a processor, and the names that Node.js and wheels give it.
ELF_MACHINES = {62: ("x64", "x86_64"), 183: ("arm64", "aarch64")}
MACH_O_MACHINES = {0x0100_0007: ("x64", "x86_64"), 0x0100_000C: ("arm64", "arm64")}
PE_MACHINES = {0x8664: ("x64", "amd64")}

PT_INTERP = 3
LC_BUILD_VERSION = 0x32
OLDEST_MACOS = 11
OLDEST_GLIBC_MINOR = 17


@dataclass(frozen=True)
class Executable:
    system: System
    content: bytes
    wheel_platforms: tuple[str, ...]
    # The C library that a Linux machine must have, as npm names it. A static binary needs none.
    libc: str | None = None


def read_executable(path: Path) -> Executable:
    content = path.read_bytes()
    readers = {b"\x7fELF\2\1": _elf, b"\xcf\xfa\xed\xfe": _mach_o, b"MZ": _portable_executable}
    try:
        read = next(read for magic, read in readers.items() if content.startswith(magic))
        return read(content)
    except (StopIteration, KeyError, struct.error):
        raise SystemExit(f"{path} is not a binary for any of {', '.join(SYSTEMS)}") from None


def _elf(content: bytes) -> Executable:
    cpu, machine = ELF_MACHINES[struct.unpack_from("<H", content, 18)[0]]
    system = SYSTEMS[f"linux-{cpu}"]
    loader = _elf_loader(content)
    if loader is None:
        platforms = (f"manylinux_2_{OLDEST_GLIBC_MINOR}_{machine}", f"musllinux_1_1_{machine}")
        return Executable(system, content, platforms)
    if b"ld-musl" in loader:
        return Executable(system, content, (f"musllinux_1_2_{machine}",), "musl")
    # The binary names the version of each function that it takes from glibc.
    minors = [int(minor) for minor in re.findall(rb"\0GLIBC_2\.(\d+)", content)]
    minor = max([OLDEST_GLIBC_MINOR, *minors])
    return Executable(system, content, (f"manylinux_2_{minor}_{machine}",), "glibc")


def _elf_loader(content: bytes) -> bytes | None:
    """The path of the dynamic loader, which a static binary does not name."""
    (table,) = struct.unpack_from("<Q", content, 32)
    entry_size, count = struct.unpack_from("<HH", content, 54)
    for index in range(count):
        kind, start, size = struct.unpack_from("<I4xQ16xQ", content, table + index * entry_size)
        if kind == PT_INTERP:
            return content[start : start + size]
    return None


def _mach_o(content: bytes) -> Executable:
    cpu_type, command_count = struct.unpack_from("<I8xI", content, 4)
    cpu, machine = MACH_O_MACHINES[cpu_type]
    major, offset = OLDEST_MACOS, 32
    for _ in range(command_count):
        kind, size = struct.unpack_from("<II", content, offset)
        if kind == LC_BUILD_VERSION:
            major = max(major, struct.unpack_from("<H", content, offset + 14)[0])
        offset += size
    return Executable(SYSTEMS[f"darwin-{cpu}"], content, (f"macosx_{major}_0_{machine}",))


def _portable_executable(content: bytes) -> Executable:
    (header,) = struct.unpack_from("<I", content, 60)
    cpu, machine = PE_MACHINES[struct.unpack_from("<H", content, header + 4)[0]]
    return Executable(SYSTEMS[f"win32-{cpu}"], content, (f"win_{machine}",))
