"""The `redloop_url` fixture. Installing the package is enough for pytest to find it."""

from collections.abc import Iterator

import pytest

from redloop import server


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "redloop(*options): options for this test's server")


@pytest.fixture
def redloop_url(request: pytest.FixtureRequest) -> Iterator[str]:
    """The URL of an empty server that no other test shares."""
    # The marker closest to the test comes last, so that it wins.
    markers = reversed(list(request.node.iter_markers("redloop")))
    with server(*(option for marker in markers for option in marker.args)) as url:
        yield url
