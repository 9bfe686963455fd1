import pytest

from fran_solver import _core


def pytest_generate_tests(metafunc):
    """Vector paths round differently, so every test runs on each, but for those that are marked as slow in CVXPY."""
    if not metafunc.definition.get_closest_marker("one_vector_path"):
        metafunc.parametrize("vector_path", _core.vector_paths(), indirect=True)


@pytest.fixture(autouse=True)
def vector_path(request):
    usual = _core.vector_path()
    _core.use_vector_path(getattr(request, "param", usual))
    yield
    _core.use_vector_path(usual)
