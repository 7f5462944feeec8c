"""The rows for connections that speak TLS."""

import shlex
from dataclasses import dataclass, replace

from redloop_tools.benchmark.row import Row
from redloop_tools.benchmark.testbed import Figures, Testbed
from redloop_tools.benchmark.throughput import Speed
from redloop_tools.certificates import certificates


@dataclass(frozen=True)
class OverTls:
    speed: Speed

    def __call__(self, testbed: Testbed) -> Figures:
        options = certificates().tool_options(certificates().open_port(testbed.server))
        return replace(self.speed, test=f"{shlex.join(options)} {self.speed.test}")(testbed)


def _get(pipeline: int, requests: int) -> Row:
    speed = Speed("-t get", requests, pipeline, keys=10**5, fill="SET key:{} xxx", fill_count=10**5)
    return Row(f"tls-get-p{pipeline}", OverTls(speed))


# The handshakes are timed too, so the runs are long. redis-benchmark makes several system calls for
# each pipeline, and only with the deepest is the server the limit.
ROWS = [_get(256, 10_000_000), _get(64, 5_000_000), _get(16, 1_500_000)]
