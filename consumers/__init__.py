"""The Faust agents: a batch of events in, one transaction out."""

from pepstream import aliases as _aliases  # noqa: F401  (importing it makes the old paths work)
