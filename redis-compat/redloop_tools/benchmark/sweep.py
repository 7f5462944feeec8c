"""Has `redloop bench` sweep the rate over several servers, and turns its report into docs."""

import json
import re
import subprocess
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from redloop_tools.benchmark.results import show
from redloop_tools.benchmark.testbed import Cores, Testbed

SECONDS_AT_EACH_RATE = 3
# The report's charts are this large, and the two stand side by side under a line of text.
CHART_WIDTH, CHART_HEIGHT, HEADING_HEIGHT = 560, 360, 48
FIGURE = re.compile(r"<figcaption>(.*?)</figcaption><svg[^>]*>(.*?)</svg>")


@dataclass(frozen=True)
class Sweep:
    # For each server, the figures at each rate that it was offered.
    steps: dict[str, list[dict[str, Any]]]
    page: str

    def table(self) -> str:
        lines = [f"| Requests a second | {' | '.join(self.steps)} |"]
        lines.append("|--:" * (1 + len(self.steps)) + "|")
        longest = max(self.steps.values(), key=len)
        for index, step in enumerate(longest):
            cells = [_cell(it[index]) if index < len(it) else "" for it in self.steps.values()]
            lines.append(f"| {step['rate']:,} | {' | '.join(cells)} |")
        return "\n".join(lines)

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


def measure(servers: dict[str, Path], cores: Cores, scale: float) -> Sweep:
    with ExitStack() as stack:
        report = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "report.html"
        command = ["taskset", "-c", str(cores.client), str(servers["redloop"]), "bench", "--json"]
        command += ["--seconds", str(SECONDS_AT_EACH_RATE * scale), "-o", str(report)]
        for binary in servers.values():
            server = stack.enter_context(Testbed([binary, "--save", ""], cores, scale).server)
            command.append(f"redis://127.0.0.1:{server.port}")
        outcome = subprocess.run(command, capture_output=True, text=True, check=False)
        if outcome.returncode:
            raise SystemExit(f"redloop bench failed:\n{outcome.stderr[-500:]}")
        steps = [server["sweep"] for server in json.loads(outcome.stdout)["servers"]]
        return Sweep(dict(zip(servers, steps, strict=True)), report.read_text("utf-8"))


def _cell(step: dict[str, Any]) -> str:
    if not step["sustained"]:
        return "falls behind"
    return f"{show(step['p50_us'])} / {show(step['p99_us'])}"
