"""What publishing did, for the summary that the user reads."""

from dataclasses import dataclass, field
from typing import Literal

from schemas.protein import Rejection


@dataclass
class FileReport:
    name: str
    unit: Literal["entries", "taxa", "user-made taxa", "accessions"]
    read: int = 0
    rejected: int = 0
    first_rejections: list[Rejection] = field(default_factory=list)
    without_taxon: int = 0
    deleted: int = 0
    """Of a list of deleted accessions: how many of them the source held."""
    was_current: bool = False
    """Of a taxdump: it is the one that the log holds already."""


@dataclass
class ReleaseReport:
    source: str
    label: str
    files: list[FileReport]
    added: int
    changed: int
    deleted: int
    unchanged: int
    withheld: int = 0
    """Deletions that were not made, because a rejected entry without an accession may be one of them."""
    needs_force: bool = False
