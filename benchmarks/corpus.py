"""Proteins and taxdumps to measure with: read, grown, changed and written out again."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from schemas.protein import Protein
from streamer.inputs import Entry, ProteinInput, ReadOptions, TaxdumpInput
from streamer.readers import open_input

_RESIDUES = np.frombuffer(b"ACDEFGHIKLMNPQRSTVWY", np.uint8)
_DIVERGENCES = (0.0, 0.01, 0.05, 0.15, 0.3)
"""From another strain's copy to a distant homologue. About half of a homologue's peptides are then not new."""


def read_proteins(path: Path) -> list[Protein]:
    with open_input(str(path), ReadOptions()) as found:
        assert isinstance(found, ProteinInput), f"{path} holds no proteins"
        return [record.protein for record in found.records if isinstance(record, Entry)]


def mutated(sequence: str, share: float, rng: np.random.Generator) -> str:
    letters = np.frombuffer(sequence.encode(), np.uint8).copy()
    places = rng.integers(len(letters), size=int(np.ceil(share * len(letters))))
    letters[places] = _RESIDUES[rng.integers(len(_RESIDUES), size=len(places))]
    return letters.tobytes().decode()


def grown(proteins: list[Protein], size: int) -> Iterator[Protein]:
    """The proteins, then mutated homologues of them in other taxa."""
    rng = np.random.default_rng(1)
    yield from proteins[:size]
    for number in range(size - len(proteins)):
        original, other = (proteins[index] for index in rng.integers(len(proteins), size=2))
        sequence = mutated(original.sequence, _DIVERGENCES[number % len(_DIVERGENCES)], rng)
        yield replace(original, accession=f"H{number}", sequence=sequence, taxon_id=other.taxon_id)


def with_changes(proteins: list[Protein], share: float, seed: int = 0) -> list[Protein]:
    """That share of the entries changed, each in one residue of twenty."""
    rng, changed = np.random.default_rng(seed), list(proteins)
    for index in rng.choice(len(proteins), int(share * len(proteins)), replace=False):
        changed[index] = replace(proteins[index], sequence=mutated(proteins[index].sequence, 0.05, rng))
    return changed


def write_fasta(path: Path, proteins: Iterable[Protein]) -> Path:
    with path.open("w", encoding="utf-8") as file:
        for each in proteins:
            section = {True: "sp", False: "tr", None: ""}[each.is_reviewed]
            name = f"{section}|{each.accession}|{each.entry_name}" if section else each.accession
            gene = f" GN={each.genes[0]}" if each.genes else ""
            file.write(f">{name} {each.name} OX={each.taxon_id}{gene}\n{each.sequence}\n")
    return path


def write_changed_taxdump(taxdump: Path, folder: Path, share: float) -> Path:
    """That share of the nodes changed: half moved up to their grandparent, half renamed."""
    with open_input(str(taxdump), ReadOptions()) as found:
        assert isinstance(found, TaxdumpInput), f"{taxdump} is no taxdump"
        blocks = list(found.blocks)
    parents = {node[0]: node[1] for block in blocks for node in block.nodes}
    draws = iter(np.random.default_rng(2).random(len(parents)).tolist())
    folder.mkdir(exist_ok=True)
    with (
        (folder / "nodes.dmp").open("w") as nodes,
        (folder / "names.dmp").open("w", encoding="utf-8") as names,
        (folder / "merged.dmp").open("w") as merged,
    ):
        for block in blocks:
            for id_, parent, rank, name in block.nodes:
                draw = next(draws)
                nodes.write(f"{id_}\t|\t{parents[parent] if draw < share / 2 else parent}\t|\t{rank}\t|\n")
                names.write(
                    f"{id_}\t|\t{name}{' bis' * (draw > 1 - share / 2)}\t|\t\t|\tscientific name\t|\n"
                )
            names.writelines(
                f"{id_}\t|\t{name}\t|\t\t|\t{kind}\t|\n" for id_, name, kind in block.other_names
            )
            merged.writelines(f"{old}\t|\t{new}\t|\n" for old, new in block.merged)
    return folder


def strain(genome: list[Protein], number: int, variant: int = 0) -> list[Protein]:
    """The genome with one residue in 200 replaced, under accessions and a taxon of the strain's own."""
    letters = mutated(
        "".join(each.sequence for each in genome), 1 / 200, np.random.default_rng([number, variant])
    )
    ends = np.cumsum([len(each.sequence) for each in genome]).tolist()
    return [
        Protein(
            f"S{number}P{at}", letters[start:end], -1000 - number, False, entry_name=f"P{at}", name="Protein"
        )
        for at, (start, end) in enumerate(zip([0, *ends], ends, strict=False))
    ]
