"""pytest-redis, which checks the server's version and starts one of its own."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from checks import run

TESTS = """
def test_writes(redisdb):
    assert redisdb.set("key", "value")

def test_finds_the_database_empty_again(redisdb):
    assert redisdb.dbsize() == 0
"""


def its_fixtures_start_a_server_and_clean_up() -> None:
    with TemporaryDirectory() as folder:
        Path(folder, "test_fixtures.py").write_text(TESTS)
        options = ["--redis-exec", os.environ["REDIS_SERVER"], "--redis-host", "127.0.0.1"]
        subprocess.run([sys.executable, "-m", "pytest", "-q", *options], cwd=folder, check=True)


run(its_fixtures_start_a_server_and_clean_up)
