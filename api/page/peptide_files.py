"""Reads a pasted or dropped table for the page, exactly as the terminal's commands would."""

from collections.abc import Callable

from aiohttp import web

from api import access, parsing
from api.conventions import RefusedError, failure_of
from api.v1.table_uploads import TableUploads
from api.v1.user_operations import json_response
from pepstream.user_tables.peptide_lists import PeptideList, read_peptide_list
from schemas.errors import InputError
from schemas.replies import Problem
from schemas.requests import Request, Text


class _Upload(Request, frozen=True, kw_only=True):
    name: Text
    column: Text | None = None
    sheet: Text | None = None


class PeptideFiles(TableUploads):
    def __init__(self) -> None:
        super().__init__("annotate")

    async def handle(self, request: web.Request) -> web.Response:
        try:
            access.refuse_other_sites(request)
            return json_response(await self._read(request, parsing.parameters(request, _Upload)))
        except Exception as error:
            status, detail, field = failure_of(error)
            return json_response(Problem("The file was not read", status, detail, field), status)

    async def _read(self, request: web.Request, upload: _Upload) -> PeptideList:
        def read(path: str, is_wanted: Callable[[], bool]) -> PeptideList:
            return read_peptide_list(path, upload.column, is_wanted, sheet=upload.sheet)

        try:
            return await self.read(request, upload.name, read)
        except InputError as error:
            cause = error.cause.replace(", or its notation with --notation", "")
            cause = cause.replace("--column", "the Column field").replace("--sheet", "the Sheet field")
            raise RefusedError(422, str(InputError(error.file, cause, error.line))) from None
