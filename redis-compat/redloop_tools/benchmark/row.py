"""One row of the results, and how the rows are found."""

from collections.abc import Callable
from dataclasses import dataclass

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
    # Whether to run the null server too.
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
