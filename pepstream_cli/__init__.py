"""The `pepstream` command."""
