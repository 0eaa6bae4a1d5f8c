"""An NCBI taxdump: checked to be one tree, then cut into blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pepstream.files.archives import Archive
from pepstream.files.decoding import decode
from schemas.errors import InputError
from schemas.events import MAX_EVENT_BYTES, encode
from schemas.taxonomy import ROOT, TAXA_PER_BLOCK, TaxonRows
from streamer.readers.entries import MAX_CONTENT_BYTES
from streamer.readers.taxdump_files import DumpFile, Integers, read_merges, read_names, read_nodes

_READERS = {"nodes.dmp": read_nodes, "names.dmp": read_names, "merged.dmp": read_merges}
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
_DENSE_IDS = 2**24
"""Up to here a table with a slot for every id is small, and far faster than a search."""

Sorted = tuple[Any, ...]
"""Arrays and `TextColumn`s in the order of the first, which holds taxon ids."""


def read_taxdump(archive: Archive, encoding: str | None) -> Iterator[TaxonRows]:
    nodes, other_names, merged = _checked(_files(archive, encoding))
    blocks = np.flatnonzero(np.bincount(np.concatenate([nodes[0], merged[0]]) // TAXA_PER_BLOCK)).tolist()

    def rows_of(block: int) -> TaxonRows:
        return TaxonRows(block, _rows(nodes, block), _rows(other_names, block), _rows(merged, block))

    for block in _possibly_too_large(nodes, other_names):
        if len(encode(rows_of(block))) > MAX_CONTENT_BYTES:
            raise InputError(
                archive.name,
                f"the names of {TAXA_PER_BLOCK} taxa from {block * TAXA_PER_BLOCK} on take over "
                f"{MAX_EVENT_BYTES // 2**20} MiB; check that it is a taxdump",
            )
    yield from map(rows_of, blocks)


def _files(archive: Archive, encoding: str | None) -> dict[str, DumpFile]:
    files: dict[str, DumpFile] = {}
    for name, stream in archive.members:
        name = name.lower().rpartition(".")[0] if name.endswith(_COMPRESSED) else name.lower()
        if name in files:
            raise InputError(archive.name, f"it holds {name} twice; keep one taxdump in it")
        if name in _READERS:
            files[name] = _READERS[name](decode(stream, encoding))
    for name in ("nodes.dmp", "names.dmp"):
        if name not in files:
            raise InputError(archive.name, f"it has no {name}; give a whole taxdump, such as taxdump.tar.gz")
    return files


def _checked(files: dict[str, DumpFile]) -> tuple[Sorted, Sorted, Sorted]:
    nodes, names = files["nodes.dmp"], files["names.dmp"]
    order = np.argsort(nodes.ids, kind="stable")
    ids, parents = nodes.ids[order], nodes.numbers[0][order]
    _check_tree(nodes, order, ids, parents)

    scientific, other_names = _names(names, ids)
    if (unnamed := np.flatnonzero(scientific < 0)).size:
        cause = (
            f"taxon {ids[unnamed[0]]} has no scientific name, so names.dmp is cut short or of another date"
        )
        raise nodes.error(order[unnamed[0]], cause)
    merged = _successors(files["merged.dmp"], ids) if "merged.dmp" in files else {}
    old = sorted(merged)
    return (
        (ids, parents, nodes.texts[0][order], names.texts[0][scientific]),
        other_names,
        (np.array(old, np.int64), np.array([merged[taxon] for taxon in old], np.int64)),
    )


def _positions(ids: Integers, wanted: Integers) -> Integers:
    """Where each wanted id stands in the sorted `ids`, or -1."""
    if ids[-1] < _DENSE_IDS:
        table = np.full(ids[-1] + 2, -1, np.int64)
        table[ids] = np.arange(len(ids))
        return table.take(wanted, mode="clip")
    positions = np.minimum(np.searchsorted(ids, wanted), len(ids) - 1)
    return np.where(ids[positions] == wanted, positions, -1)


def _check_tree(nodes: DumpFile, order: Integers, ids: Integers, parents: Integers) -> None:
    if not ids.size:
        raise InputError(nodes.name, "it is empty; download the taxdump again")
    if (repeats := np.flatnonzero(ids[1:] == ids[:-1])).size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise nodes.error(second, f"taxon {ids[repeats[0]]} already stands on line {nodes.lines[first]}")
    above = _positions(ids, parents)
    if (orphans := np.flatnonzero(above < 0)).size:
        at = orphans[0]
        raise nodes.error(order[at], f"the parent {parents[at]} of taxon {ids[at]} is missing")
    if ids[0] == ROOT and parents[0] != ROOT:
        raise nodes.error(order[0], f"the root, taxon {ROOT}, has the parent {parents[0]} and not itself")
    # Each round doubles the distance climbed. What has not reached the root in the end is on a cycle.
    for _ in range(len(ids).bit_length()):
        if not above.any():
            break
        above = above[above]
    if (circling := above[ids[above] != ROOT]).size:
        at = circling.min()
        raise nodes.error(order[at], f"taxon {ids[at]} is its own ancestor, which makes a cycle")


def _names(names: DumpFile, ids: Integers) -> tuple[Integers, Sorted]:
    """The row of each node's first scientific name or -1, and the other names of all nodes."""
    owners = _positions(ids, names.ids)
    candidates = np.flatnonzero(names.texts[1].equals(b"scientific name") & (owners >= 0))
    scientific = np.full(len(ids), len(owners), np.int64)
    np.minimum.at(scientific, owners[candidates], candidates)
    scientific[scientific == len(owners)] = -1
    is_other = owners >= 0
    is_other[scientific[scientific >= 0]] = False
    others = np.flatnonzero(is_other)
    others = others[np.argsort(names.ids[others], kind="stable")]
    return scientific, (names.ids[others], names.texts[0][others], names.texts[1][others])


def _successors(merges: DumpFile, ids: Integers) -> dict[int, int]:
    """Follows chains of merges to a node. An id that is still a node, or leads to none, is left out."""
    retired = np.flatnonzero(_positions(ids, merges.ids) < 0)
    targets = merges.numbers[0][retired]
    nodes = set(targets[_positions(ids, targets) >= 0].tolist())
    step: dict[int, int] = {}
    for row, old, new in zip(retired.tolist(), merges.ids[retired].tolist(), targets.tolist(), strict=True):
        if step.setdefault(old, new) != new:
            raise merges.error(row, f"taxon {old} is merged into both {step[old]} and {new}")
    ends: dict[int, int] = {}
    for taxon in list(step):
        chain = []
        while taxon in step:
            chain.append(taxon)
            taxon = step.pop(taxon)
        if end := taxon if taxon in nodes else ends.get(taxon):
            ends.update(dict.fromkeys(chain, end))
    return ends


def _possibly_too_large(nodes: Sorted, other_names: Sorted) -> list[int]:
    """JSON spends at most 6 bytes on a character, and under 40 on the rest of a row."""
    tables = (nodes, other_names)
    blocks = np.concatenate([table[0] for table in tables]) // TAXA_PER_BLOCK
    characters = np.concatenate([table[-1].lengths() + table[-2].lengths() for table in tables])
    return np.flatnonzero(np.bincount(blocks, 6.0 * characters + 40) > MAX_EVENT_BYTES * 0.9).tolist()


def _rows(columns: Sorted, block: int) -> list[Any]:
    start, end = np.searchsorted(columns[0], [block * TAXA_PER_BLOCK, (block + 1) * TAXA_PER_BLOCK])
    return list(zip(*(column[start:end].tolist() for column in columns), strict=True))
