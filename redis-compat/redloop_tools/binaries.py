"""Finds or builds the programs that the tools run."""

import argparse
import json
import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMPAT = ROOT / "redis-compat"


def executable(text: str) -> Path:
    """Parses an option. The path is made absolute, since servers run in scratch folders."""
    path = Path(text).resolve()
    if not (path.is_file() and os.access(path, os.X_OK)):
        raise argparse.ArgumentTypeError(f"{text} is not an executable file")
    return path


def add_binary_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--binary",
        type=executable,
        metavar="PATH",
        default=os.environ.get("REDLOOP_BINARY") or None,
        help="the server to test (default: $REDLOOP_BINARY, or else a fresh build)",
    )


def redloop_binary(arguments: argparse.Namespace, *, release: bool = False) -> Path:
    """The binary that the user named. Only without one is anything built."""
    given: Path | None = arguments.binary
    return given or cargo_build("--bin", "redloop", release=release)


def cargo_build(kind: str, name: str, *, release: bool) -> Path:
    """Builds a `--bin` or an `--example`, and gives its path. It is quiet unless it fails."""
    command = ["cargo", "build", "--message-format=json-render-diagnostics", kind, name]
    if release:
        command.append("--release")
    require_programs("cargo")
    build = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if build.returncode:
        raise SystemExit(build.stderr)
    messages = map(json.loads, build.stdout.splitlines())
    return next(
        Path(message["executable"])
        for message in messages
        if message.get("executable") and message["target"]["name"] == name
    )


def peer_binary(name: str) -> Path:
    binary = ROOT / ".peers" / f"{name}-server"
    if not binary.exists():
        raise SystemExit(f"{binary} is missing: run scripts/install-peers")
    return binary


def require_programs(*names: str) -> None:
    if missing := [name for name in names if not shutil.which(name)]:
        raise SystemExit(f"Install these, or put them on PATH: {', '.join(missing)}")
