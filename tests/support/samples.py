"""Small inputs: a tree, random proteins, and files made from them."""

import random
from importlib.resources import files

from schemas.protein import Protein

DEMO_PROTEINS = str(files("pepstream_cli") / "demo" / "proteins.dat.gz")
DEMO_TAXDUMP = str(files("pepstream_cli") / "demo" / "taxdump")

PARENTS = {1: 1, 2: 1, 3: 1, 20: 2, 21: 2, 200: 20, 201: 20, 210: 21, 30: 3, 300: 30, 9000: 30}
TAXA = [200, 201, 210, 21, 300, 9000]


def random_sequence(rng, length, letters="ACDEFGHIKLMNPQRSTVWYKR"):
    return "".join(rng.choices(letters, k=length))


def related_proteins(count, seed=0, prefix="P"):
    """Proteins made of pieces from one pool, so that many peptides are shared."""
    rng = random.Random(seed)
    pieces = [random_sequence(rng, rng.randint(4, 14)) + "K" for _ in range(max(8, 2 * count))]
    return [
        Protein(
            f"{prefix}{number:05d}",
            "".join(rng.choices(pieces, k=rng.randint(2, 9))),
            taxon_id=rng.choice(TAXA),
            is_reviewed=rng.random() < 0.5,
        )
        for number in range(count)
    ]


def write_fasta(path, proteins):
    with path.open("w") as file:
        for each in proteins:
            section = {True: "sp", False: "tr"}.get(each.is_reviewed)
            name = f"{section}|{each.accession}|NAME_TEST" if section else each.accession
            file.write(f">{name} A protein OS=Some organism OX={each.taxon_id}\n{each.sequence}\n")
    return str(path)


def write_uniprot_text(path, proteins):
    with path.open("w") as file:
        for each in proteins:
            status = "Reviewed" if each.is_reviewed else "Unreviewed"
            lines = [
                f"ID   NAME_TEST    {status};    {len(each.sequence)} AA.",
                "AC   " + " ".join(f"{id_};" for id_ in (each.accession, *each.secondary_accessions)),
                f"OX   NCBI_TaxID={each.taxon_id};",
                *(f"DR   Proteomes; {id_}; Chromosome." for id_ in each.proteome_ids),
                f"SQ   SEQUENCE   {len(each.sequence)} AA;",
                f"     {each.sequence}",
                "//",
            ]
            file.write("\n".join(lines) + "\n")
    return str(path)


def write_taxdump(folder, parents=PARENTS, merged=None, names=None, ranks=None):
    def write(name, rows):
        (folder / name).write_text("".join("\t|\t".join(map(str, row)) + "\t|\n" for row in rows))

    folder.mkdir(exist_ok=True)
    names, ranks = {1: "root"} | (names or {}), ranks or {}
    write("nodes.dmp", [(id_, parent, ranks.get(id_, "no rank")) for id_, parent in sorted(parents.items())])
    write(
        "names.dmp", [(id_, names.get(id_, f"Taxon {id_}"), "", "scientific name") for id_ in sorted(parents)]
    )
    write("merged.dmp", sorted((merged or {}).items()))
    return str(folder)
