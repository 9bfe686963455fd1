from contextlib import closing

import pytest

from tests.service.processes import Lab


@pytest.fixture
def lab(tmp_path):
    with closing(Lab(tmp_path)) as lab:
        yield lab


@pytest.fixture
def idle_api(lab):
    """A client of a gateway with a Redis of its own, and no worker yet."""
    lab.redis_server = lab.start_redis()
    lab.gateway, client = lab.start_gateway()
    return client


@pytest.fixture(scope="session")
def shared_lab(tmp_path_factory):
    with closing(Lab(tmp_path_factory.mktemp("shared"))) as lab:
        lab.start_redis()
        lab.gateway, lab.api = lab.start_gateway("--max-body-bytes", 2_000_000)
        lab.worker = lab.start_worker()
        yield lab


@pytest.fixture
def api(shared_lab):
    """A client of a gateway and a worker that no test disturbs."""
    return shared_lab.api
