"""Makes a binary for another system runnable here: Windows under Wine, and ARM under qemu."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from redloop_tools.packaging import toolchain
from redloop_tools.packaging.systems import System, this_system

# Rust asks this library for randomness. Windows 10 has it, but Wine 8 does not.
MISSING_LIBRARY = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
    return SystemFunction036(data, size);
}
"""


@dataclass(frozen=True)
class Runnable:
    system: System
    # What this machine starts. It is the binary itself, or a script that calls the emulator.
    launcher: Path
    binary: Path

    def path(self, path: Path) -> str:
        """A path of this machine, as the binary writes it. Wine shows the root folder as Z:."""
        is_wine = self.system.os == "win32" and self.launcher != self.binary
        return "Z:" + str(path).replace("/", "\\") if is_wine else str(path)


def can_run(system: System) -> bool:
    return system == this_system() or (this_system().name == "linux-x64" and system.os != "darwin")


@contextmanager
def runnable(system: System, binary: Path) -> Iterator[Runnable]:
    if system == this_system():
        yield Runnable(system, binary, binary)
        return
    with tempfile.TemporaryDirectory(prefix="redloop-") as scratch:
        # A copy leaves the next build free to replace the binary.
        binary = Path(shutil.copy(binary, scratch))
        launcher = Path(scratch) / "launch"
        if system.os == "linux":
            _write_launcher(launcher, [toolchain.require("qemu-aarch64", "qemu-user"), str(binary)])
            yield Runnable(system, launcher, binary)
            return
        library = ["-shared", "-o", f"{scratch}/bcryptprimitives.dll", "-xc", "-"]
        subprocess.run([toolchain.mingw(), *library], input=MISSING_LIBRARY.encode(), check=True)
        with _wine() as wine:
            _write_launcher(launcher, [*wine, str(binary)])
            yield Runnable(system, launcher, binary)


def _write_launcher(path: Path, command: list[str]) -> None:
    path.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    path.chmod(0o755)


@contextmanager
def _wine() -> Iterator[list[str]]:
    """Keeps a private Wine up, since starting one takes seconds. Gives the command that uses it."""
    prefix = toolchain.FOLDER.resolve() / "wine"
    prefix.mkdir(parents=True, exist_ok=True)
    # The overrides keep Wine from offering to download .NET and a browser, and from making menus.
    settings = {
        "WINEPREFIX": str(prefix),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe=",
        "LC_ALL": "C.UTF-8",
    }
    wine = toolchain.require("wine", "wine and wine64")

    def run(*command: str) -> None:
        quiet = subprocess.DEVNULL
        subprocess.run(command, env=os.environ | settings, stdout=quiet, stderr=quiet, check=True)

    run("wineserver", "--persistent")
    try:
        run(wine, "wineboot")
        yield ["env", *(f"{name}={value}" for name, value in settings.items()), wine]
    finally:
        run("wineserver", "--kill")
