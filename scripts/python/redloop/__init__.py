"""Starts private servers from the `redloop` binary that this package carries."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distribution

__all__ = ["server"]

# It ends when its input closes, so the server goes even if this process is killed.
_HOLDER = ["/bin/sh", "-c", 'echo "$REDIS_URL"; read -r _']


@contextmanager
def server(*options: str) -> Iterator[str]:
    """Gives the URL of a new, empty server. The options are those of `redloop run`."""
    command = [_binary(), "run", *options, "--", *_HOLDER]
    pipe = subprocess.PIPE
    # In a session of its own, it outlasts a Ctrl-C for as long as the caller's teardown needs it.
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, start_new_session=True
    ) as process:
        assert process.stdout is not None
        url = process.stdout.readline().strip()
        if not url:
            raise RuntimeError(f"redloop did not start with {options}: see its standard error")
        try:
            yield url
        finally:
            # A forked child may hold the pipe open, so closing it is not enough.
            process.terminate()


def _binary() -> str:
    """The wheel's own copy, whatever is on the PATH."""
    package = distribution("redloop")
    for file in package.files or []:
        if file.name == "redloop":
            return str(package.locate_file(file))
    raise FileNotFoundError("the redloop package was installed without its binary")
