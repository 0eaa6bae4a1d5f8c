"""Real servers for the tests, and a brute-force model that shares no code with the product."""

import pytest

pytest.register_assert_rewrite("tests.support.tables", "tests.support.commands")
