"""The special modes of redis-cli, and the default list of redis-benchmark."""

# mypy: disable-error-code="import-not-found"

import re
import subprocess

from checks import TIMEOUT_SECONDS, URL, run

KEYS = {f"item:{n}" for n in range(2000)}
BENCHMARKS = """
    PING_INLINE PING_MBULK SET GET INCR LPUSH RPUSH LPOP RPOP SADD HSET SPOP ZADD ZPOPMIN LPUSH
    LRANGE_100 LRANGE_300 LRANGE_500 LRANGE_600 MSET
"""


def tool(name: str, *arguments: str, text: str = "") -> str:
    command = [name, "-u", URL, *arguments]
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, timeout=TIMEOUT_SECONDS, check=False
    )
    assert (done.returncode, done.stderr) == (0, ""), done
    return done.stdout


def pipe_loads_keys() -> None:
    lines = [f"SET {key} x" for key in KEYS]
    lines += [f"SET long {'x' * 5000}", "RPUSH jobs a b c", "HSET user name Ann age 30"]
    assert "errors: 0, replies: 2003" in tool("redis-cli", "--pipe", text="\r\n".join([*lines, ""]))


def scan_lists_keys() -> None:
    assert set(tool("redis-cli", "--scan", "--pattern", "item:*").split()) == KEYS


def bigkeys_finds_the_biggest() -> None:
    summary = tool("redis-cli", "--bigkeys")
    for key, size in (("long", "5000 bytes"), ("jobs", "3 items"), ("user", "2 fields")):
        assert re.search(rf"found \W+{key}\W+ has {size}", summary), summary


def memkeys_finds_the_heaviest() -> None:
    summary = tool("redis-cli", "--memkeys")
    found = re.search(r"string found \W+long\W+ has (\d+) bytes", summary)
    assert found and 5000 < int(found[1]) < 10000, summary


def stat_shows_keys_and_memory() -> None:
    command = ["stdbuf", "-oL", "redis-cli", "-u", URL, "--stat"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        _, _, row = (process.stdout.readline() for _ in range(3))
        process.kill()
    assert re.match(r"2003 +[\d.]+[KM] +1 +0 +\d+ \(\+0\) +\d+", row), row


def latency_takes_samples() -> None:
    least, most, mean, samples = map(float, tool("redis-cli", "--latency", "--raw").split())
    assert least <= mean <= most and samples >= 1


def the_default_benchmarks_run() -> None:
    tool("redis-cli", "CONFIG", "RESETSTAT")
    table = tool("redis-benchmark", "-n", "500", "-r", "1000", "--csv")
    assert set(re.findall(r'^"([A-Z_\d]+)', table, re.MULTILINE)) >= set(BENCHMARKS.split()), table
    assert "total_error_replies:0" in tool("redis-cli", "INFO", "stats")


run(
    pipe_loads_keys,
    scan_lists_keys,
    bigkeys_finds_the_biggest,
    memkeys_finds_the_heaviest,
    stat_shows_keys_and_memory,
    latency_takes_samples,
    the_default_benchmarks_run,
)
