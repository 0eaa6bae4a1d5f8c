"""Pepstream's own routes."""

from aiohttp import web

from api.v1 import (
    datasets,
    openapi,
    peptides,
    projects,
    proteins,
    session,
    summaries,
    tasks,
    taxa,
    tools,
    watchlists,
)
from api.v1.operations import Operation
from api.v1.user_operations import UserOperation

OPERATIONS: list[Operation | UserOperation] = [
    operation
    for group in (peptides, proteins, taxa, summaries, tools, session, watchlists, projects, tasks, datasets)
    for operation in group.routes.operations
]


def setup(app: web.Application) -> None:
    app.add_routes(operation.route() for operation in OPERATIONS)
    summaries.setup(app)
    openapi.setup(app, OPERATIONS)
