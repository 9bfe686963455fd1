import signal

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from fran_service.garbage import collect_less

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=150)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.physics", "tests.task_physics")
pytest.register_assert_rewrite(*(f"tests.service.{name}" for name in ("bodies", "pages", "processes")))


@pytest.fixture(autouse=True, scope="session")
def as_in_a_worker():
    """More threads would round differently, and take cores from the other tests."""
    threadpool_limits(1)
    collect_less()


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_raises():
    """A shell's background job ignores Ctrl-C, and would pass that on to the processes that tests interrupt."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """At the end, the longest tests would run alone while the other cores have nothing to do."""
    items.sort(key=lambda item: not item.get_closest_marker("longest"))
