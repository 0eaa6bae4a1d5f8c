"""The ways in which a query is refused."""

from schemas.errors import PepstreamError


class QueryError(PepstreamError):
    """One field of the query is at fault."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}")
        self.field = field
        self.cause = cause


class NotFoundError(QueryError):
    """The query is sound, but the database has no such thing."""


class NotAllowedError(QueryError):
    """The thing may be seen, but belongs to someone else."""


class ConflictError(QueryError):
    """The request is sound, but does not fit what is stored now."""
