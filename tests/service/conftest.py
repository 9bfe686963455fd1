from contextlib import closing

import pytest

from tests.service.processes import Harness


@pytest.fixture
def harness(tmp_path):
    with closing(Harness(tmp_path)) as harness:
        yield harness


@pytest.fixture
def idle_api(harness):
    """A client of a gateway with a Redis of its own, and no worker yet."""
    harness.redis_server = harness.start_redis()
    harness.gateway, client = harness.start_gateway()
    return client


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
