"""The time and memory of `pepstream summarize`, on made-up tables of the corpus's peptides."""

import random
import re
from pathlib import Path

import click
import numpy as np

from benchmarks.bench import timed
from benchmarks.corpus import read_proteins
from pepstream.files.opening import open_text
from schemas.protein import Protein
from tests.support.commands import Pepstream

_SAMPLES = [f"run_{number:02}" for number in range(50)]
_ROWS_A_PEPTIDE = 10
_TERMS_A_PROTEIN, _TERMS = 8, 10_000
_HEADINGS = ["Run", "Protein.Group", "Stripped.Sequence", "Q.Value", "Precursor.Quantity"]
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def write_annotations(path: Path, proteins: list[Protein], ontology: Path) -> Path:
    """The corpus is FASTA, which has no terms, so each protein gets some at random."""
    with open_text(str(ontology)) as text:
        terms = re.findall(r"(?m)^id: (GO:\d+)", "".join(text.blocks))
    rng = random.Random(1)
    terms = rng.sample(terms, _TERMS)
    rows = (f"{each.accession}\t{','.join(rng.sample(terms, _TERMS_A_PROTEIN))}\t-\n" for each in proteins)
    path.write_text("#query\tGOs\tEC\n" + "".join(rows))
    return path


def tryptic_peptides(proteins: list[Protein], count: int) -> list[tuple[str, str]]:
    """Each with a protein. They are drawn from the whole corpus, and so from many taxa."""
    found = {
        peptide: protein.accession
        for protein in proteins
        for peptide in re.split("(?<=[KR])(?!P)", protein.sequence)
        if 7 <= len(peptide) <= 30
    }
    return random.Random(2).sample(list(found.items()), count)


def write_report(path: Path, peptides: list[tuple[str, str]], columns: int) -> Path:
    """A long table as DIA-NN's, run by run. Each peptide is in ten runs; further columns hold numbers."""
    rng = np.random.default_rng(3)
    runs = rng.random((len(peptides), len(_SAMPLES)), np.float32).argsort(axis=1)[:, :_ROWS_A_PEPTIDE]
    further = columns - len(_HEADINGS)
    filling = "".join(f"\t{each:.6g}" for each in rng.random(further))
    with path.open("w") as file:
        file.write("\t".join([*_HEADINGS, *(f"Score.{number}" for number in range(further))]) + "\n")
        for number, run in enumerate(_SAMPLES):
            rows = np.flatnonzero((runs == number).any(axis=1)).tolist()
            file.writelines(
                f"{run}\t{peptides[row][1]}\t{peptides[row][0]}\t{q_value:.6g}\t{quantity:.6g}{filling}\n"
                for row, q_value, quantity in zip(
                    rows, rng.random(len(rows)) / 100, rng.lognormal(14, 2, len(rows)), strict=True
                )
            )
    return path


@click.command()
@click.argument("corpus", type=_FILE)
@click.argument("taxdump", type=_FILE)
@click.argument("ontology", type=_FILE)
@click.option(
    "--folder", type=click.Path(path_type=Path), required=True, help="Keeps the database and tables."
)
@click.option("--only", type=int, multiple=True, help="Measure only the table's line with this number.")
def main(corpus: Path, taxdump: Path, ontology: Path, folder: Path, only: tuple[int, ...]) -> None:
    """Prints a table of whole commands' times. ONTOLOGY is go-basic.obo."""
    data, groups = folder / "data", folder / "groups.tsv"
    small, broad, large = (folder / f"{name}.tsv" for name in ("small", "broad", "large"))
    if not groups.exists():
        folder.mkdir(parents=True, exist_ok=True)
        proteins = read_proteins(corpus)
        annotations = write_annotations(folder / "annotations.tsv", proteins, ontology)
        Pepstream(data_dir=data, layout="packed")("ingest", taxdump, ontology)
        Pepstream(data_dir=data)("ingest", corpus, "--annotations", annotations)
        peptides = tryptic_peptides(proteins, 1_000_000)
        write_report(small, peptides[:100_000], 10)
        write_report(broad, peptides[:100_000], 60)
        write_report(large, peptides, 10)
        groups.write_text("".join(f"{run}\t{'AB'[at % 2]}\n" for at, run in enumerate(_SAMPLES)))
    compared = ("--groups", groups)
    cases = [
        ("1 million rows, by species", small, "--rank", "species"),
        ("The same, all ranks, with `--groups`", small, *compared),
        ("The same, and `--html`", small, *compared, "--html", folder / "report.html"),
        ("The same rows, `--by go`, with `--groups`", small, "--by", "go", *compared),
        ("The same rows with 60 columns, by species", broad, "--rank", "species"),
        ("10 million rows, by species", large, "--rank", "species"),
        ("The same, all ranks, with `--groups`", large, *compared),
    ]
    click.echo("| Work | Time | Memory | With PostgreSQL |\n|---|---|---|---|")
    for number, (label, *arguments) in enumerate(cases, 1):
        if number in only or not only:
            seconds, peak, own_peak = timed(data, "summarize", *arguments)
            click.echo(f"| {label} | {seconds:.1f} s | {own_peak / 1e9:.2f} GB | {peak / 1e9:.2f} GB |")


if __name__ == "__main__":
    main()
