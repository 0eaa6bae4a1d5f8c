"""Pepstream's core: the science, the tables and the log."""
