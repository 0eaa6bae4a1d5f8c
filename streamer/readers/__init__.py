"""Readers of protein files, taxdumps, tables of user-made taxa and lists of deleted accessions."""

from streamer.readers.detection import open_input

__all__ = ["open_input"]
