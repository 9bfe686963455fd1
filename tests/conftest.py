import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=150)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.physics", "tests.service.bodies", "tests.service.processes")
