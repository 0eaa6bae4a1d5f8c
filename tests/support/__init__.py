"""Real servers for the tests, and a brute-force model that shares no code with the product."""

import os

import pytest

pytest.register_assert_rewrite("tests.support.tables", "tests.support.commands", "tests.support.faults")

EFFORT = int(os.environ.get("TEST_EFFORT", "1"))
"""Multiplies the random histories and the kills of the fault run. Above 1, that run takes all layouts and logs."""
