"""The pytest fixtures. Installing the package is enough for pytest to find them."""

from collections.abc import Iterator

import pytest

from redloop import Clock, Server


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "redloop(*options): options for this test's server")


@pytest.fixture
def redloop_server(request: pytest.FixtureRequest) -> Iterator[Server]:
    """An empty server that no other test shares, with its controls."""
    # The marker closest to the test comes last, so that it wins.
    markers = reversed(list(request.node.iter_markers("redloop")))
    with Server(*(option for marker in markers for option in marker.args)) as server:
        yield server


@pytest.fixture
def redloop_url(redloop_server: Server) -> str:
    """The URL of that server."""
    return redloop_server.url


@pytest.fixture
def redloop_clock(redloop_server: Server) -> Clock:
    """That server's clock, which moves this process's clock with it."""
    redloop_server.clock.move_application_too()
    return redloop_server.clock
