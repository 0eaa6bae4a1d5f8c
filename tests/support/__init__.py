"""Real servers for the tests, and a brute-force model that shares no code with the product."""

import os

import pytest

pytest.register_assert_rewrite("tests.support.tables", "tests.support.commands", "tests.support.faults")

EFFORT = int(os.environ.get("TEST_EFFORT", "1"))
"""Multiplies the histories of the state machine and the kills of the fault run, which then takes each layout on each log."""
