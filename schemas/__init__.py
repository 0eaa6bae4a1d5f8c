"""The shapes that cross a boundary: events, replies and tables."""
