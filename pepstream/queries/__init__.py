"""The one query layer under every set of routes and the terminal. Its functions read one `Snapshot`."""
