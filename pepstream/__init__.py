"""A peptide database that follows UniProt and the NCBI taxonomy. docs/library.md describes these names.

    with pepstream.open("data") as db:
        db.ingest("taxdump.tar.gz", "proteins.fasta")
        db.lca(["LLVVYPWTQR"])

Each name is imported at its first use, so that importing this package, or one module of it, stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pepstream import aliases as _aliases  # noqa: F401  (importing it makes the old paths work)

if TYPE_CHECKING:
    from pepstream.library.handles import AsyncClient as AsyncClient
    from pepstream.library.handles import AsyncDatabase as AsyncDatabase
    from pepstream.library.handles import Client as Client
    from pepstream.library.handles import Database as Database
    from pepstream.library.handles import connect as connect
    from pepstream.library.handles import connect_async as connect_async
    from pepstream.library.handles import open as open
    from pepstream.library.handles import open_async as open_async
    from pepstream.queries.errors import NotFoundError as NotFoundError
    from pepstream.queries.errors import QueryError as QueryError
    from pepstream.runtime.ingest import IngestReport as IngestReport
    from schemas.errors import InputError as InputError
    from schemas.errors import NoDatabaseError as NoDatabaseError
    from schemas.errors import OptionError as OptionError
    from schemas.errors import PepstreamError as PepstreamError
    from schemas.errors import ServerError as ServerError
    from schemas.replies import Hit as Hit
    from schemas.replies import NamedTaxon as NamedTaxon
    from schemas.replies import Peptide as Peptide
    from schemas.replies import PeptideLca as PeptideLca
    from schemas.replies import ProteinEntry as ProteinEntry
    from schemas.replies import ProteinSummary as ProteinSummary
    from schemas.replies import Taxon as Taxon
    from schemas.requests import Modification as Modification
    from schemas.requests import Precursor as Precursor
    from schemas.requests import Tolerance as Tolerance
    from schemas.status import Status as Status
    from schemas.summaries import Summary as Summary
    from schemas.summaries import SummaryRow as SummaryRow
else:
    _PUBLIC = {
        "pepstream.library.handles": "AsyncClient AsyncDatabase Client Database connect connect_async open open_async",
        "pepstream.queries.errors": "NotFoundError QueryError",
        "pepstream.runtime.ingest": "IngestReport",
        "schemas.errors": "InputError NoDatabaseError OptionError PepstreamError ServerError",
        "schemas.replies": "Hit NamedTaxon Peptide PeptideLca ProteinEntry ProteinSummary Taxon",
        "schemas.requests": "Modification Precursor Tolerance",
        "schemas.status": "Status",
        "schemas.summaries": "Summary SummaryRow",
    }
    _HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
    __all__ = sorted(_HOMES.keys() - {"open"})  # `import *` must not hide the built-in function.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'pepstream' has no attribute {name!r}")
        import_module("pepstream.shadowing").check_not_shadowed("schemas")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
