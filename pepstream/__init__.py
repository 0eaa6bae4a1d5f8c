"""Pepstream's core: the science, the tables and the log."""

from pepstream import aliases as _aliases  # noqa: F401  (importing it makes the old paths work)
