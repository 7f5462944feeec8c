"""Reports a check's outcome."""


def check(what: str, holds: object, seen: object = None) -> None:
    """Prints a line, and ends the run if the check failed. `seen` helps to explain a failure."""
    if not holds:
        raise SystemExit(f"FAILED: {what}" + ("" if seen is None else f". Seen: {seen}"))
    print(f"ok: {what}", flush=True)
