"""Reads the spans that a page holds, and makes a copy of it in which their times are fixed."""

import json
import re
from pathlib import Path
from typing import Any

Span = dict[str, Any]

TRACE = re.compile(r'(?<=type="application/json">).*?(?=</script>)', re.DOTALL)
# In microseconds. No turn of the workloads has enough other work to outlast a SORT.
FIXED_TIMES = {"poll": 100, "sort": 10_000}
USUAL_TIME = 10
FIXED_DETAIL = {"kernel": 5_000, "queue": 10, "took": 1}


def _split(page: Path) -> tuple[str, Any, str]:
    html = page.read_text(encoding="utf-8")
    found = TRACE.search(html)
    if found is None:
        raise SystemExit(f"{page} holds no trace")
    return html[: found.start()], json.loads(found[0]), html[found.end() :]


def _spans(trace: Any) -> list[Span]:
    return [event for event in trace["traceEvents"] if event["ph"] == "X"]


def spans_in(page: Path) -> list[Span]:
    return _spans(_split(page)[1])


def longest_turn(spans: list[Span]) -> float:
    """The most microseconds from the end of a poll to the end of the work that follows it."""
    woke, longest = spans[0]["ts"], 0.0
    for span in spans:
        end = span["ts"] + span["dur"]
        if span["name"] == "poll":
            woke = end
        longest = max(longest, end - woke)
    return longest


def with_fixed_times(page: Path) -> Path:
    """The same spans in the same order and nesting, as if nothing else had run on the machine."""
    before, trace, after = _split(page)
    now = 0
    # Those that have begun and not ended, outermost first, each with its real end.
    running: list[tuple[Span, float]] = []

    def end_spans_until(moment: float) -> None:
        nonlocal now
        while running and round(running[-1][1], 3) <= moment:
            span, _ = running.pop()
            now += FIXED_TIMES.get(span["name"], USUAL_TIME)
            span["dur"] = now - span["ts"]

    for event in trace["traceEvents"]:
        if event["ph"] == "X":
            end_spans_until(event["ts"])
            running.append((event, event["ts"] + event["dur"]))
        event["ts"] = now
        detail = event.get("detail", {})
        detail.update({name: FIXED_DETAIL[name] for name in FIXED_DETAIL.keys() & detail})
    end_spans_until(float("inf"))

    copy = page.with_stem(f"{page.stem}-fixed")
    copy.write_text(before + json.dumps(trace).replace("<", "\\u003c") + after, encoding="utf-8")
    return copy
