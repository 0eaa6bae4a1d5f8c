"""What handlers find in the application."""

from aiohttp import web

from pepstream.spectra.projects.store import Store
from pepstream.storage.database import Database

DATABASE = web.AppKey("database", Database)
PROJECTS = web.AppKey("projects", Store)
MAX_UPLOAD_BYTES = web.AppKey("largest upload", int)
