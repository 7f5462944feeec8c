"""Installs the compilers that build for other systems, in `.cross/` at the top of the checkout."""

import platform
import shutil
import subprocess
import sys
from pathlib import Path

from redloop_tools.binaries import ROOT

FOLDER = ROOT / ".cross"
# This is Cargo.toml's `rust-version`. A later clippy would have lints that the usual checks lack.
RUST = "1.95.0"
ZIG = "0.15.2"
ZIGBUILD = "0.24.1"

# Zig has Apple's C library but not these two headers, from which mimalloc calls one function.
APPLE_HEADERS = {
    "CommonCryptoError.h": "enum { kCCSuccess = 0 };\n",
    "CommonRandom.h": "#include <stddef.h>\nint CCRandomGenerateBytes(void *bytes, size_t n);\n",
}


def require(program: str, package: str) -> str:
    found = shutil.which(program)
    if found is None:
        sys.exit(f"{program} is missing: install {package}.")
    return found


def rust() -> Path:
    """The folder of a compiler that has the standard library's source, and so suits any target."""
    prefix = FOLDER / f"rust-{RUST}"
    if not (prefix / "lib/rustlib/src").exists():
        create = [require("micromamba", "micromamba"), "create", "--quiet", "--yes"]
        source = ["--override-channels", "--channel", "conda-forge"]
        # Its other dependencies are a C compiler, which the machine has.
        names = ["rust", "rust-src", f"rust-std-{platform.machine()}-unknown-linux-gnu"]
        packages = ["--no-deps", *(f"{name}={RUST}" for name in names)]
        subprocess.run([*create, "--prefix", prefix, *source, *packages], check=True)
    return prefix / "bin"


def zig() -> Path:
    """The folder of cargo-zigbuild, which has Zig compile C and link for Linux and macOS."""
    prefix = FOLDER / f"zig-{ZIG}-{ZIGBUILD}"
    if not (prefix / "bin/cargo-zigbuild").exists():
        subprocess.run([sys.executable, "-m", "venv", prefix], check=True)
        install = [str(prefix / "bin/pip"), "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, f"ziglang=={ZIG}", f"cargo-zigbuild=={ZIGBUILD}"], check=True)
    return prefix / "bin"


def mingw() -> str:
    """The C compiler and linker for Windows."""
    return require("x86_64-w64-mingw32-gcc", "MinGW (gcc-mingw-w64-x86-64-win32 on Debian)")


def apple_headers() -> Path:
    folder = FOLDER / "include/CommonCrypto"
    if not folder.exists():
        folder.mkdir(parents=True)
        for name, text in APPLE_HEADERS.items():
            (folder / name).write_text(text)
    return folder.parent
