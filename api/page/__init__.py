"""The web page."""

from aiohttp import web


def setup(app: web.Application) -> None:
    """It has no routes yet."""
