"""Has `redloop bench` sweep the rate over several servers, and turns its report into docs."""

import json
import re
import subprocess
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from redloop_tools.benchmark.results import show
from redloop_tools.benchmark.testbed import Cores, Testbed

SECONDS_AT_EACH_RATE = 2
# The report's charts are this large, and the two stand side by side under a line of text.
CHART_WIDTH, CHART_HEIGHT, HEADING_HEIGHT = 560, 360, 48
FIGURE = re.compile(r"<figcaption>(.*?)</figcaption><svg[^>]*>(.*?)</svg>")


@dataclass(frozen=True)
class Sweep:
    # For each server and each rate that it was offered, the figures of each round.
    steps: dict[str, dict[int, list[dict[str, Any]]]]
    rounds: int
    # The report of the last round.
    page: str

    def table(self) -> str:
        lines = [f"| Requests a second | {' | '.join(self.steps)} |"]
        lines.append("|--:" * (1 + len(self.steps)) + "|")
        for rate in sorted({rate for rates in self.steps.values() for rate in rates}):
            cells = [self._cell(rates.get(rate, [])) for rates in self.steps.values()]
            lines.append(f"| {rate:,} | {' | '.join(cells)} |")
        return "\n".join(lines)

    def _cell(self, steps: list[dict[str, Any]]) -> str:
        sustained = [step for step in steps if step["sustained"]]
        if len(sustained) * 2 <= self.rounds:
            return "falls behind"
        medians = (median(step[name] for step in sustained) for name in ("p50_us", "p99_us"))
        return " / ".join(map(show, medians))

    def chart(self) -> str:
        """The report's own charts, as one picture."""
        figures = FIGURE.findall(self.page)
        size = f'width="{CHART_WIDTH * len(figures)}" height="{HEADING_HEIGHT + CHART_HEIGHT}"'
        styles = self.page[self.page.index("<style>") : self.page.index("</style>")]
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size}>',
            f"{styles}:root {{ color: black; }}</style>",
            f'<rect {size} fill="white"/>',
        ]
        for index, name in enumerate(self.steps):
            x = 70 + 110 * index
            parts.append(f'<polyline class="colour{index}" points="{x},12 {x + 24},12"/>')
            parts.append(f'<text x="{x + 30}" y="16">{name}</text>')
        for index, (title, drawing) in enumerate(figures):
            parts.append(f'<g transform="translate({CHART_WIDTH * index} {HEADING_HEIGHT})">')
            parts += [f'<text x="70" y="-2" font-weight="bold">{title}</text>', drawing, "</g>"]
        return "\n".join([*parts, "</svg>\n"])


def measure(servers: dict[str, Path], cores: Cores, rounds: int, scale: float) -> Sweep:
    with ExitStack() as stack:
        report = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "report.html"
        command = ["taskset", "-c", str(cores.client), str(servers["redloop"]), "bench", "--json"]
        command += ["--seconds", str(SECONDS_AT_EACH_RATE * scale), "-o", str(report)]
        for binary in servers.values():
            server = stack.enter_context(Testbed([binary, "--save", ""], cores, scale).server)
            command.append(f"redis://127.0.0.1:{server.port}")
        steps: dict[str, dict[int, list[dict[str, Any]]]] = {name: {} for name in servers}
        for _ in range(rounds):
            outcome = subprocess.run(command, capture_output=True, text=True, check=False)
            if outcome.returncode:
                raise SystemExit(f"redloop bench failed:\n{outcome.stderr[-500:]}")
            for name, figures in zip(servers, json.loads(outcome.stdout)["servers"], strict=True):
                for step in figures["sweep"]:
                    steps[name].setdefault(step["rate"], []).append(step)
        return Sweep(steps, rounds, report.read_text("utf-8"))
