"""A summary as TSV, as a Kraken report, as Krona's text and as BIOM."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

import msgspec

from pepstream.files.streams import printable, quoted
from pepstream.queries.errors import QueryError
from pepstream.queries.formats import table_rows
from pepstream.queries.summaries.options import OF_ONE_SAMPLE
from pepstream.queries.summaries.sums import citation, rank_of
from schemas.replies import Taxon
from schemas.summaries import Summary, SummaryRow
from schemas.taxonomy import ROOT
from schemas.unipept import Rank

MAIN_RANKS: tuple[Rank, ...] = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species")
"""Kraken's codes and BIOM's prefixes are their first letters."""


def exported(summary: Summary, form: str, sample: str | None = None) -> bytes:
    if form == "tsv":
        rows = (table_rows([row[:3]])[:-1] + b"\t" + _numbers(row[3:]) + b"\n" for row in summary.cells())
        return table_rows([summary.headings()]) + b"".join(rows)
    if form not in OF_ONE_SAMPLE:
        return msgspec.json.encode(_biom(summary) if form == "biom" else summary)
    if sample not in summary.samples and (sample or len(summary.samples) > 1):
        listed = ", ".join(quoted(each, 100) for each in summary.samples[:8]) + ", ..." * (
            len(summary.samples) > 8
        )
        raise QueryError("sample", f"{form} is of one sample; with --sample, name one of {listed}")
    lines = (_kraken if form == "kraken" else _krona)(summary, summary.samples.index(sample) if sample else 0)
    return "".join(f"{line}\n" for line in lines).encode()


def _numbers(values: Sequence[Any]) -> bytes:
    """With tabs between, all their digits, and no `.0`. The JSON encoder spells them many times as fast as Python."""
    listed = msgspec.json.encode(values)[1:-1] + b","
    return listed.replace(b".0,", b",").replace(b"null", b"").replace(b",", b"\t")[:-1]


def _lineages(summary: Summary) -> dict[Any, list[Taxon]]:
    """From below the root down to each taxon."""
    found: dict[Any, list[Taxon]] = {}
    for taxon in summary.taxa:
        found[taxon.id] = [] if taxon.id == ROOT else [*found[taxon.parent_id], taxon]
    return found


def _label(taxon: Taxon | SummaryRow) -> str:
    return printable(taxon.name) or f"Taxon {taxon.id}"


def _kraken(summary: Summary, at: int) -> Iterator[str]:
    """Its counts are whole numbers. Each taxon's own is rounded, so that the clades still add up."""
    lineages, rows = _lineages(summary), {row.id: row for row in summary.rows if row.values[at]}
    own = {id_: round(row.own_values[at] or 0) if row.own_values else 0 for id_, row in rows.items()}
    clades, children = Counter(own), defaultdict(list)
    for id_ in reversed(rows):
        if lineages[id_]:
            clades[parent := lineages[id_][-1].parent_id] += clades[id_]
            children[parent].append(id_)
    unmatched = (summary.unmatched and summary.unmatched.values[at]) or 0
    total = unmatched + ((rows[ROOT].values[at] or 0) if rows else 0)
    yield f"{100 * unmatched / (total or 1):6.2f}\t{round(unmatched)}\t{round(unmatched)}\tU\t0\tunclassified"
    waiting: list[tuple[Any, str, int]] = [(ROOT, "R", 0)] * bool(rows)
    while waiting:
        id_, code, distance = waiting.pop()
        if lineages[id_] and (rank := rank_of(lineages[id_][-1])) in MAIN_RANKS:
            code, distance = rank[0].upper(), 0
        share, name = 100 * (rows[id_].values[at] or 0) / total, "  " * len(lineages[id_]) + _label(rows[id_])
        yield f"{share:6.2f}\t{clades[id_]}\t{own[id_]}\t{code}{distance or ''}\t{id_}\t{name}"
        waiting += [(each, code, distance + 1) for each in sorted(children[id_], key=clades.__getitem__)]


def _krona(summary: Summary, at: int) -> Iterator[str]:
    lineages = _lineages(summary)
    yield f"# {printable(citation(summary.snapshot))}"
    for row in summary.rows:
        if row.own_values and row.own_values[at]:
            yield "\t".join([_numbers([row.own_values[at]]).decode(), *map(_label, lineages[row.id])])
    if summary.unmatched and summary.unmatched.values[at]:
        yield f"{_numbers([summary.unmatched.values[at]]).decode()}\t{summary.unmatched.name}"


def _biom(summary: Summary) -> dict[str, Any]:
    """Version 1.0. Its readers add rows up, so in a tree each taxon has only its own part."""
    is_tree, lineages = summary.by == "taxon" and not summary.rank, _lineages(summary)
    rows = [(row, row.own_values if is_tree else row.values) for row in summary.rows]
    rows += [(row, row.values) for row in (summary.unresolved, summary.unmatched) if row]
    rows = [(row, values) for row, values in rows if any(values)]

    def metadata(row: SummaryRow) -> dict[str, Any]:
        if summary.by != "taxon":
            return {"name": row.name, "category": row.category}
        names = {rank_of(taxon): taxon.name for taxon in reversed(lineages.get(row.id, []))}
        taxonomy = [f"{rank[0]}__{names.get(rank, '')}" for rank in MAIN_RANKS if rank != "kingdom"]
        return {"name": row.name, "rank": row.category, "taxonomy": taxonomy}

    return {
        "id": f"{summary.measure} by {summary.by}",
        "format": "Biological Observation Matrix 1.0.0",
        "format_url": "http://biom-format.org",
        "type": "Taxon table" if summary.by == "taxon" else "Function table",
        "generated_by": f"Pepstream {version('pepstream')}",
        "comment": citation(summary.snapshot),
        "date": datetime.datetime.now().isoformat(timespec="seconds"),
        "matrix_type": "sparse",
        "matrix_element_type": "float",
        "shape": [len(rows), len(summary.samples)],
        "rows": [{"id": str(row.id or row.name), "metadata": metadata(row)} for row, _ in rows],
        "columns": [{"id": sample, "metadata": None} for sample in summary.samples],
        "data": [
            [r, c, value] for r, (_, values) in enumerate(rows) for c, value in enumerate(values) if value
        ],
    }
