"""The stored peptides, behind one interface. Only this folder knows whether they are rows or packed blocks."""

from pepstream.peptides.block_cache import set_cache_size
from pepstream.peptides.interface import PeptideStore, StoredPeptides, Writer
from pepstream.peptides.packed import PackedStore
from pepstream.peptides.rows import RowStore
from schemas.settings import Settings

__all__ = ["PeptideStore", "StoredPeptides", "Writer", "peptide_store", "set_cache_size"]


def peptide_store(settings: Settings) -> PeptideStore:
    return (PackedStore if settings.layout == "packed" else RowStore)(settings.masses)
