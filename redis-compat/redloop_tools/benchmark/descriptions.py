"""Real English text for the search rows: Debian's packages, with their long descriptions."""

import functools
import re
import subprocess
from collections.abc import Iterator

from redloop_tools.binaries import ROOT, require_programs

# Many systems tell apt to leave the long descriptions out, so these lists are the benchmark's own.
LISTS = ROOT / ".peers" / "apt-lists"

Package = dict[str, str]


def _fetch() -> None:
    require_programs("apt-get")
    (LISTS / "partial").mkdir(parents=True, exist_ok=True)
    options = [f"Dir::State::Lists={LISTS}", "Acquire::Languages=en", "Dir::Cache::pkgcache="]
    subprocess.run(["apt-get", "-qq", "update", *(f"-o{it}" for it in options)], check=True)


def _stanzas(pattern: str) -> Iterator[dict[str, str]]:
    wanted = re.compile(r"^(Package|Section|Size|Description-\w+): (.*(?:\n .*)*)", re.MULTILINE)
    for path in sorted(LISTS.glob(pattern)):
        text = subprocess.check_output(["/usr/lib/apt/apt-helper", "cat-file", str(path)])
        for stanza in text.decode(errors="replace").strip().split("\n\n"):
            yield dict(wanted.findall(stanza))


@functools.cache
def packages() -> list[Package]:
    """Each has a name, a body, a section and a size. The first call may download the lists."""
    if not any(LISTS.glob("*Translation-en*")):
        _fetch()
    bodies = {it["Description-md5"]: it["Description-en"] for it in _stanzas("*Translation-en*")}
    found = {
        it["Package"]: {
            "name": it["Package"],
            "body": " ".join(body.split()),
            "section": it.get("Section", "none"),
            "size": it["Size"],
        }
        for it in _stanzas("*_Packages*")
        if (body := bodies.get(it.get("Description-md5", "")))
    }
    if len(found) < 1000:
        raise SystemExit(f"the lists in {LISTS} describe only {len(found)} packages")
    return list(found.values())
