import pytest

from fran_solver import _core


def pytest_generate_tests(metafunc):
    """Vector paths round differently, so a test runs on each, unless it is marked as having little to do with them."""
    if not metafunc.definition.get_closest_marker("one_vector_path"):
        metafunc.parametrize("vector_path", _core.vector_paths(), indirect=True)


def pytest_collection_modifyitems(items):
    """A case of `inexact_mm` spends its time in CVXPY, so one path will do."""

    def is_repeat(item):
        path = item.callspec.params.get("vector_path") if hasattr(item, "callspec") else None
        return path not in (None, _core.vector_path()) and "inexact_mm" in item.callspec.id

    items[:] = [item for item in items if not is_repeat(item)]


@pytest.fixture(autouse=True)
def vector_path(request):
    usual = _core.vector_path()
    _core.use_vector_path(getattr(request, "param", usual))
    yield
    _core.use_vector_path(usual)
