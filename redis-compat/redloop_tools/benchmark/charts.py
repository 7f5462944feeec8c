"""Draws results as SVG bar charts."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path

from redloop_tools.benchmark.results import Result, show
from redloop_tools.benchmark.testbed import THROUGHPUT

# For each label, the length of each server's bar.
Groups = dict[str, dict[str, float]]

COLOURS = {
    "redloop": "#c62828",
    "Redis": "#546e7a",
    "Valkey": "#90a4ae",
    "kevy": "#a1887f",
    "Null": "#cfd8dc",
}
LABEL_WIDTH, AXIS_WIDTH, BAR_HEIGHT, MARGIN = 150, 460, 13, 36
WIDTH = LABEL_WIDTH + AXIS_WIDTH + 90


def write_charts(results: Sequence[Result], folder: Path) -> None:
    """Charts the broad table, and the rows that have a ceiling."""
    headline = [it for it in results if "Null" in it.rounds]
    throughput = {it.row: it.medians() for it in headline if it.unit == THROUGHPUT}
    latencies: dict[str, Groups] = {}
    for it in headline:
        if it.unit.endswith("µs"):
            latencies.setdefault(it.row, {})[f"{it.row} {it.unit[:3]}"] = it.medians()
    ratios = sorted(((it.ratio() or 0, it.row) for it in results if it.is_inverted), reverse=True)
    broad = {row: {"redloop": ratio} for ratio, row in ratios}
    charts = {
        "throughput.svg": [("Thousands of requests a second (longer is better)", throughput)],
        "latency.svg": [("Latency in µs (shorter is better)", it) for it in latencies.values()],
        "broad.svg": [("The better peer's CPU time over redloop's (1 is level)", broad)],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for file, panels in charts.items():
        if any(groups for _, groups in panels):
            (folder / file).write_text(_chart(panels), encoding="utf-8")


def _chart(panels: list[tuple[str, Groups]]) -> str:
    parts, height = [], 0
    for title, groups in panels:
        panel, panel_height = _panel(title, groups)
        parts += [f'<g transform="translate(0 {height})">', *panel, "</g>"]
        height += panel_height
    size = f'width="{WIDTH}" height="{height}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">'
    )
    return "\n".join([head, f'<rect {size} fill="white"/>', *parts, "</svg>\n"])


def _panel(title: str, groups: Groups) -> tuple[list[str], int]:
    """Bars over one axis, and their height."""
    ticks = _ticks(max(value for figures in groups.values() for value in figures.values()))
    bars, y = [], BAR_HEIGHT
    for label, figures in groups.items():
        middle = y + len(figures) * BAR_HEIGHT // 2 + 3
        bars.append(_text(LABEL_WIDTH - 8, middle, label, "end"))
        for server, value in figures.items():
            width = AXIS_WIDTH * value / ticks[-1]
            caption = f"{show(value)} {server}" if len(figures) > 1 else show(value)
            bars += [
                f'<rect x="{LABEL_WIDTH}" y="{y}" width="{width:.0f}" height="{BAR_HEIGHT - 1}"'
                f' fill="{COLOURS[server]}"/>',
                _text(LABEL_WIDTH + width + 5, y + 10, caption, "start"),
            ]
            y += BAR_HEIGHT
        y += BAR_HEIGHT if len(figures) > 1 else 1
    axis = [f'<path d="M{LABEL_WIDTH} 6V{y}h{AXIS_WIDTH}" fill="none" stroke="black"/>']
    for tick in ticks:
        x = LABEL_WIDTH + AXIS_WIDTH * tick / ticks[-1]
        axis.insert(0, f'<path d="M{x:.0f} 6V{y + 4}" stroke="#ddd"/>')
        axis.append(_text(x, y + 16, f"{tick:,g}", "middle"))
    axis.append(_text(LABEL_WIDTH + AXIS_WIDTH / 2, y + MARGIN - 2, title, "middle"))
    return axis + bars, y + MARGIN + BAR_HEIGHT


def _ticks(greatest: float) -> list[float]:
    """Up to ten round steps from zero that reach `greatest`."""
    greatest = greatest or 1
    unit = 10.0 ** math.floor(math.log10(greatest / 10))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 10 >= greatest)
    return [step * index for index in range(math.ceil(greatest / step) + 1)]


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'
