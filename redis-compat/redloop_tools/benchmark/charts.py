"""Draws results as SVG bar charts."""

from html import escape
from pathlib import Path

from redloop_tools.benchmark.testbed import THROUGHPUT

# For each row and unit, each server's median.
Results = dict[tuple[str, str], dict[str, float]]

COLOURS = {"redloop": "#c62828", "Redis": "#546e7a", "Valkey": "#90a4ae", "Null": "#dfe5e8"}
LABEL_WIDTH, BAR_WIDTH, BAR_HEIGHT = 170, 420, 13


def write_charts(results: Results, folder: Path) -> None:
    """Charts the rows that have a ceiling. Each group of bars has its own scale."""
    rows = {key: figures for key, figures in results.items() if "Null" in figures}
    throughput = {name: it for (name, unit), it in rows.items() if unit == THROUGHPUT}
    latency = {f"{name} {unit[:3]}": it for (name, unit), it in rows.items() if "µs" in unit}
    folder.mkdir(parents=True, exist_ok=True)
    for file, title, groups in (
        ("throughput.svg", "Thousands of requests a second (longer is better)", throughput),
        ("latency.svg", "Latency percentiles in µs (shorter is better)", latency),
    ):
        if groups:
            (folder / file).write_text(_chart(title, groups), encoding="utf-8")


def _chart(title: str, groups: dict[str, dict[str, float]]) -> str:
    parts, y = [f'<text x="10" y="20" font-weight="bold">{escape(title)}</text>'], 36
    for label, figures in groups.items():
        parts.append(f'<text x="10" y="{y + 2 * BAR_HEIGHT}">{escape(label)}</text>')
        for server, value in figures.items():
            width = BAR_WIDTH * value / (max(figures.values()) or 1)
            parts += [
                f'<rect x="{LABEL_WIDTH}" y="{y}" width="{width:.0f}" height="{BAR_HEIGHT - 1}"'
                f' fill="{COLOURS[server]}"/>',
                f'<text x="{LABEL_WIDTH + width + 5:.0f}" y="{y + 10}" font-size="11">'
                f"{value:,.0f} {server}</text>",
            ]
            y += BAR_HEIGHT
        y += BAR_HEIGHT
    size = f'width="{LABEL_WIDTH + BAR_WIDTH + 100}" height="{y}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    )
    return "\n".join([head, f'<rect {size} fill="white"/>', *parts, "</svg>\n"])
