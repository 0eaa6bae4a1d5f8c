"""What handlers find in the application."""

from aiohttp import web

from pepstream.storage.database import Database

DATABASE = web.AppKey("database", Database)
