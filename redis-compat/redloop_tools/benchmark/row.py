"""One row of the results, and how the rows are found."""

from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from redloop_tools.benchmark import rows
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.discovery import modules_in


@dataclass(frozen=True)
class Row:
    name: str
    measure: Callable[[Testbed], Figures]
    # Arguments for every server, and for redloop alone.
    settings: tuple[str, ...] = ()
    own_settings: tuple[str, ...] = ()
    # Whether it is a headline row, which also runs the null server, and kevy if that is there.
    ceiling: bool = False
    # Whether it needs the modules. Redis then runs with them, and Valkey is left out.
    modules: bool = False


def all_rows() -> list[Row]:
    found: dict[str, Row] = {}
    for module in modules_in(rows).values():
        for row in module.ROWS:
            if found.setdefault(row.name, row) is not row:
                raise SystemExit(f"two benchmark rows are named {row.name}")
    return list(found.values())


def names_matching(patterns: str, names: Sequence[str] = ()) -> list[str]:
    """Those of `names`, or else of the rows, that fit globs with commas between them."""
    names = names or [row.name for row in all_rows()]
    chosen: list[str] = []
    for pattern in patterns.split(","):
        if not (found := [name for name in names if fnmatchcase(name, pattern)]):
            raise ArgumentTypeError(f"no row matches {pattern!r}: see --help")
        chosen += [name for name in found if name not in chosen]
    return chosen
