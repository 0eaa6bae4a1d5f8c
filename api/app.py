"""Puts the groups of routes together."""

from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from api import conventions, event_stream, health, lanes, macpepdb, page, substring_index, unipept, v1
from api.keys import DATABASE
from pepstream.storage.database import Database


@dataclass(frozen=True, kw_only=True)
class ApiOptions:
    index_folder: Path | None = None
    """Where the substring index keeps its files; None switches it off."""


def create_app(database: Database, options: ApiOptions) -> web.Application:
    app = web.Application()
    app[DATABASE] = database
    app.add_routes(health.routes)
    conventions.setup(app)
    lanes.setup(app)
    event_stream.setup(app)
    substring_index.setup(app, options.index_folder)
    for group in (v1, macpepdb, unipept, page):
        group.setup(app)
    return app
