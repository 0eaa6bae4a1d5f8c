"""Pepstream's own routes."""

from aiohttp import web

from api.v1 import openapi, peptides, proteins, taxa, tools

OPERATIONS = [
    operation for group in (peptides, proteins, taxa, tools) for operation in group.routes.operations
]


def setup(app: web.Application) -> None:
    app.add_routes(operation.route() for operation in OPERATIONS)
    openapi.setup(app, OPERATIONS)
