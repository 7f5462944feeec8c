"""What was measured, and how it reads as a table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from redloop_tools.benchmark.testbed import CPU, THROUGHPUT

SERVERS = ("redloop", "Redis", "Valkey", "kevy", "Null")
# A ratio is to the better of these.
PEERS = ("Redis", "Valkey")


@dataclass(frozen=True)
class Result:
    """One figure of one row."""

    row: str
    unit: str
    # Each server's figure in each round.
    rounds: dict[str, list[float]]
    # Whether the ratio is turned over, so that it is higher when redloop costs less.
    is_inverted: bool = False

    def medians(self) -> dict[str, float]:
        return {server: median(figures) for server, figures in self.rounds.items()}

    def ratio(self) -> float | None:
        return self._ratio(self.medians())

    def spread(self) -> str:
        """The least and the greatest of the rounds' own ratios."""
        rounds = zip(*self.rounds.values(), strict=True)
        ratios = [self._ratio(dict(zip(self.rounds, it, strict=True))) for it in rounds]
        known = [ratio for ratio in ratios if ratio is not None]
        return f"{min(known):.2f}-{max(known):.2f}" if known else ""

    def _ratio(self, figures: dict[str, float]) -> float | None:
        better = max if self.unit == THROUGHPUT else min
        own = figures["redloop"]
        peer = better((figures[it] for it in PEERS if it in figures), default=0.0)
        above, below = (peer, own) if self.is_inverted else (own, peer)
        return above / below if below > 0 else None


def show(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.{1 if value >= 10 else 2}f}"


def _line(row: str, unit: str, cells: Iterable[str]) -> str:
    return " ".join([f"| {row:17} | {unit:15} |", *(f"{cell:>9} |" for cell in cells)])


def table_head(servers: Sequence[str]) -> str:
    rule = _line("-" * 17, "-" * 15, ["-" * 8 + ":"] * (len(servers) + 2))
    return _line("Row", "Figure", [*servers, "Ratio", "Spread"]) + "\n" + rule


def table_lines(results: Iterable[Result], servers: Sequence[str]) -> str:
    lines, previous = [], ""
    for result in results:
        medians, ratio = result.medians(), result.ratio()
        cells = [show(medians.get(server)) for server in servers]
        cells += ["-" if ratio is None else f"{ratio:.2f}x", result.spread()]
        lines.append(_line("" if result.row == previous else result.row, result.unit, cells))
        previous = result.row
    return "\n".join(lines)


def table(results: Sequence[Result]) -> str:
    servers = [server for server in SERVERS if any(server in it.rounds for it in results)]
    return table_head(servers) + "\n" + table_lines(results, servers)


def overall(results: Iterable[Result]) -> str:
    """The broad table in one sentence."""
    ratios = {it.row: ratio for it in results if it.unit == CPU and (ratio := it.ratio())}
    least = min(ratios, key=ratios.__getitem__)
    return (
        f"The geometric mean of {len(ratios)} workloads is {geometric_mean(ratios.values()):.2f}x, "
        f"and the least is `{least}` at {ratios[least]:.2f}x."
    )
