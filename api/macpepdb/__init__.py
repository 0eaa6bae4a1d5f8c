"""MaCPepDB's routes. docs/differences.md lists where they deliberately differ."""

from aiohttp import web
from aiohttp.typedefs import Handler

from api.conventions import MACPEPDB_PATHS
from api.macpepdb import peptides, proteins, search, taxonomies, tools

_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET,POST",
    "Access-Control-Allow-Headers": "accept,content-type,dnt,x-do-not-track",
}


def setup(app: web.Application) -> None:
    for group in (search, peptides, proteins, taxonomies, tools):
        app.add_routes(group.routes)
    app.middlewares.append(_answer_preflight)
    app.on_response_prepare.append(_allow_any_origin)


@web.middleware
async def _answer_preflight(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.method == "OPTIONS" and request.path.startswith(MACPEPDB_PATHS):
        return web.Response(headers=_PREFLIGHT)
    return await handler(request)


async def _allow_any_origin(request: web.Request, response: web.StreamResponse) -> None:
    if request.path.startswith(MACPEPDB_PATHS):
        response.headers["Access-Control-Allow-Origin"] = "*"
