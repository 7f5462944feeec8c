"""Runs the tests of a library that is built on search: redis-om or redisvl.

Arguments: its source folder, and its test files or single tests.
"""

# mypy: disable-error-code="import-not-found"

import os
import sys
from pathlib import Path
from types import ModuleType

import pytest
from redis_py_suite import Outcomes, skip_before_dialling_elsewhere


class RunningServer:
    """Stands in for the container in which redisvl's tests would start a Redis."""

    def __init__(self, **_: object) -> None:
        pass

    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass

    def get_service_host_and_port(self, *_: object) -> tuple[str, int]:
        return "127.0.0.1", 6379


def main(source: str, files: str, *tests: str) -> None:
    os.chdir(source)
    os.environ["REDIS_OM_URL"] = "redis://localhost:6379?decode_responses=True"
    for name in ("testcontainers", "testcontainers.compose"):
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name])["DockerCompose"] = RunningServer
    if Path("tests_sync").is_dir():
        # redis-om ships only its synchronous tests, which import helpers by the others' name.
        sys.modules["tests"] = ModuleType("tests")
        sys.modules["tests"].__path__ = [f"{source}/tests_sync"]
    sys.addaudithook(skip_before_dialling_elsewhere)
    options = ["-q", "--tb=short", "--disable-warnings", "--timeout=120", "-o", "log_cli=false"]
    status = pytest.main([*options, *(tests or files.split())], plugins=[Outcomes()])
    sys.exit(0 if status in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED) else status)


if __name__ == "__main__":
    main(*sys.argv[1:])
