"""Files and releases in, events out."""

from pepstream import aliases as _aliases  # noqa: F401  (importing it makes the old paths work)
