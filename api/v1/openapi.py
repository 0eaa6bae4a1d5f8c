"""The OpenAPI description, generated from the routes' types, and a browser for it that needs no network."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from api.conventions import PROBLEM_TYPE
from api.v1.operations import Operation
from pepstream.queries.formats import MEDIA_TYPES
from schemas.replies import Problem

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Pepstream API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="reference"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script>SwaggerUIBundle({url: "openapi.json", dom_id: "#reference", validatorUrl: null})</script>
</html>
"""
_FAILURES = {
    "400": "The body is not JSON or, in plain text, the request is not HTTP or its address is too long.",
    "404": "There is no such peptide, protein or taxon.",
    "408": "The body did not arrive in time.",
    "413": "The body is too large.",
    "422": "A field is at fault, or the query is past a limit.",
    "503": "The database or the substring index is not ready. See Retry-After.",
}
_OF_BODIES = ("408", "413")


def setup(app: web.Application, operations: Sequence[Operation]) -> None:
    @cache
    def encoded() -> bytes:
        return msgspec.json.encode(describe(operations))

    async def description(_: web.Request) -> web.Response:
        return web.Response(body=encoded(), content_type="application/json")

    app.router.add_get("/v1/openapi.json", description)
    app.router.add_get("/v1/docs", _page)
    app.router.add_get(r"/v1/docs/{file:swagger-ui\.css|swagger-ui-bundle\.js}", _browser_file)


def describe(operations: Sequence[Operation]) -> dict[str, Any]:
    types = list(
        dict.fromkeys([Problem, *(kind for each in operations for kind in (each.request, each.reply))])
    )
    references, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    schemas = dict(zip(types, references, strict=True))
    paths = {each.path: {each.method.lower(): _operation(each, schemas, components)} for each in operations}
    as_parameters = {each.request.__name__ for each in operations if each.method == "GET"}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Pepstream",
            "version": version("pepstream"),
            "description": "Masses are neutral and monoisotopic, in dalton. Positions count from 1.",
        },
        "paths": paths,
        "components": {
            "schemas": {name: each for name, each in components.items() if name not in as_parameters}
        },
    }


def _operation(operation: Operation, schemas: dict[Any, Any], components: dict[str, Any]) -> dict[str, Any]:
    content = {"application/json": {"schema": schemas[operation.reply]}}
    if operation.lane == "stream":
        content = {
            media_type: {"schema": {"type": "string"}} for media_type in MEDIA_TYPES.values()
        } | content
    failures: dict[str, Any] = {
        status: {"description": meaning, "content": {PROBLEM_TYPE: {"schema": schemas[Problem]}}}
        for status, meaning in _FAILURES.items()
        if (status not in _OF_BODIES or operation.method == "POST")
        and (status != "404" or "{" in operation.path)
    }
    failures["400"]["content"]["text/plain"] = {"schema": {"type": "string"}}  # from the HTTP parser
    described = {
        "operationId": operation.function.__name__,
        "summary": operation.function.__doc__,
        "tags": [operation.function.__module__.rpartition(".")[2]],
        "responses": {"200": {"description": "The answer, from one snapshot.", "content": content}}
        | failures,
    }
    if operation.method == "POST":
        body = {"required": True, "content": {"application/json": {"schema": schemas[operation.request]}}}
        return described | {"requestBody": body}
    fields = components[operation.request.__name__]
    return described | {
        "parameters": [
            _parameter(name, schema, f"{{{name}}}" in operation.path, name in fields["required"])
            for name, schema in fields["properties"].items()
        ]
    }


def _parameter(name: str, schema: dict[str, Any], is_in_path: bool, is_required: bool) -> dict[str, Any]:
    """A query cannot say null: an optional parameter is left out instead."""
    schema = schema["anyOf"][0] if "anyOf" in schema else schema
    return {
        "name": name,
        "in": "path" if is_in_path else "query",
        "required": is_required,
        "description": schema.get("description", ""),
        "schema": schema,
    }


async def _page(_: web.Request) -> web.Response:
    return web.Response(text=_PAGE, content_type="text/html")


async def _browser_file(request: web.Request) -> web.FileResponse:
    package = find_spec("swagger_ui")  # only its files are used, and importing it is slow
    assert package and package.origin
    return web.FileResponse(Path(package.origin).parent / "static" / request.match_info["file"])
