from contextlib import closing

import pytest

from tests.service.pages import browser, visit  # noqa: F401
from tests.service.processes import Harness


@pytest.fixture
def harness(tmp_path):
    with closing(Harness(tmp_path)) as harness:
        yield harness


@pytest.fixture
def private_api(harness):
    """A client of a gateway and a Redis that the test may disturb, with no worker yet."""
    harness.redis_server = harness.start_redis()
    harness.gateway, client = harness.start_gateway()
    return client


@pytest.fixture(scope="session")
def idle_harness(tmp_path_factory):
    with closing(Harness(tmp_path_factory.mktemp("idle"))) as harness:
        harness.start_redis()
        harness.api = harness.start_gateway()[1]
        yield harness


@pytest.fixture
def idle_api(harness, idle_harness):
    """A client of a gateway with an empty Redis and no worker. What the test's harness starts uses that Redis too."""
    harness.use_redis_at(idle_harness.redis_port)
    harness.redis.flushdb()
    return harness.client(idle_harness.api.base_url)


@pytest.fixture(scope="session")
def shared_harness(tmp_path_factory):
    with closing(Harness(tmp_path_factory.mktemp("shared"))) as harness:
        harness.start_redis()
        harness.gateway, harness.api = harness.start_gateway("--max-body-bytes", 2_000_000)
        harness.worker = harness.start_worker()
        yield harness


@pytest.fixture
def api(shared_harness):
    """A client of a gateway and a worker that no test disturbs."""
    return shared_harness.api
