"""The software that is tried: how each is installed, and the command that runs its checks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from redloop_tools.clients import install
from redloop_tools.clients.install import PROGRAMS, PYTHON

URL = "redis://127.0.0.1:6379/0"


@dataclass(frozen=True)
class Suite:
    name: str
    title: str
    install: Callable[[], str]
    """Installs the software, and gives its version."""
    command: Sequence[str | Path]
    quick: bool = True
    upstream: bool = False
    """Its tests are the software's own: they expect a replica, and some may fail on Redis too."""
    peer: str = "redis"
    trusts_peer: bool = False
    """A test that fails on the peer is excused, though the peer's modules are older than 8.8's."""


REDIS_PY = [PYTHON, PROGRAMS / "python" / "redis_py_suite.py", install.REDIS_PY_TESTS / "source"]

# For each module, the pattern of its test files in redis-py.
MODULE_TESTS = {
    "bloom": "test_bloom.py",
    "json": "test_json.py",
    "search": "test_search*.py",
    "timeseries": "test_timeseries.py",
    "vectors": "test_vsets.py",
}


def _redis_py(protocol: int) -> Suite:
    return Suite(
        f"redis-py-resp{protocol}",
        f"redis-py's own tests, RESP{protocol}",
        install.redis_py_tests,
        [*REDIS_PY, str(protocol), ""],
        quick=False,
        upstream=True,
    )


def _redis_py_module(module: str, protocol: int) -> Suite:
    return Suite(
        f"redis-py-{module}-resp{protocol}",
        f"redis-py's {module} tests, RESP{protocol}",
        install.redis_py_tests,
        [*REDIS_PY, str(protocol), MODULE_TESTS[module]],
        quick=False,
        upstream=True,
        # Vector sets are built into the reference.
        peer="redis" if module == "vectors" else "modules",
    )


# The others need a model, a cloud service or a cluster.
REDISVL_TESTS = (
    *(
        "aggregation",
        "async_search_index",
        "bulk_operations",
        "field_modifier_ordering_integration",
    ),
    *("flow", "flow_async", "key_separator_handling", "multi_field_sorting_integration"),
    *("multi_prefix", "query", "search_index", "search_results", "stopwords_integration"),
    *("text_query_weights_integration", "unf_noindex_integration", "withsuffixtrie_integration"),
)


def _search_library(name: str, files: str) -> Suite:
    program = PROGRAMS / "python" / "search_library_suite.py"
    return Suite(
        name,
        f"{name}'s own tests",
        partial(install.search_library_tests, name),
        [install.SEARCH_PYTHON, program, install.INSTALLED / name / "source", files],
        quick=False,
        upstream=True,
        peer="modules",
        trusts_peer=True,
    )


def _python(name: str, title: str, version: Callable[[], str]) -> Suite:
    def install_with_python() -> str:
        install.python_package("redis")
        return version()

    program = PROGRAMS / "python" / f"uses_{name.replace('-', '_')}.py"
    return Suite(name, title, install_with_python, [PYTHON, program])


def _node(name: str, title: str, package: str) -> Suite:
    program = PROGRAMS / "node" / f"uses-{name}.js"
    return Suite(name, title, partial(install.node_package, package), ["node", program])


SUITES = (
    _redis_py(2),
    _redis_py(3),
    *(_redis_py_module(module, protocol) for module in MODULE_TESTS for protocol in (2, 3)),
    # With no protocol named, redis-py speaks RESP3 and gives search results the shapes of RESP2.
    replace(
        _redis_py_module("search", 3),
        name="redis-py-search-default",
        title="redis-py's search tests, default protocol",
        command=[*REDIS_PY, "", MODULE_TESTS["search"]],
    ),
    _search_library("redis-om", "tests_sync"),
    _search_library("redisvl", " ".join(f"tests/integration/test_{it}.py" for it in REDISVL_TESTS)),
    _node("bullmq", "BullMQ", "bullmq"),
    _python("celery", "Celery", partial(install.python_package, "celery")),
    _python("rq", "RQ", partial(install.python_package, "rq")),
    Suite("sidekiq", "Sidekiq", install.sidekiq, ["ruby", PROGRAMS / "ruby" / "uses_sidekiq.rb"]),
    _node("ioredis", "ioredis", "ioredis"),
    _node("node-redis", "node-redis", "redis"),
    Suite("crate", "The `redis` crate", install.redis_crate, [install.CRATE_PROGRAM], quick=False),
    _python(
        "rate-limiter", "Lua rate limiters on redis-py", partial(install.python_package, "redis")
    ),
    _python(
        "exporter",
        "prometheus-redis-exporter",
        partial(install.debian_package, "prometheus-redis-exporter"),
    ),
    _python("pytest-redis", "pytest-redis", partial(install.python_package, "pytest-redis")),
    _python("tools", "redis-cli and redis-benchmark", install.redis_tools),
)
