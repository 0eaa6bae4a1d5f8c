"""One small database that the read-only tests share, and its model."""

import datetime
import random

from msgspec.structs import replace

from schemas.protein import Domain, Protein
from schemas.settings import Digestion
from tests.support.model import Model
from tests.support.samples import PARENTS, random_sequence, related_proteins, write_taxdump

DIGESTION = Digestion(decoys=True)
MERGED = {222: 200}
NAMES = {200: "Homo sapiens", 201: "Homo erectus", 20: "Homo", 300: "Bos taurus"}

# Leptin, with made-up annotations.
LEPTIN = Protein(
    "P41159",
    "MHWGTLCGFLWLWPYLFYVQAVPIQKVQDDTKTLIKTIVTRINDISHTQSVSSKQKVTGLDFIPGLHPILTLSKMDQTLAVYQQILTSMPSRNVIQISNDLENLR"
    "DLLHVLAFSKSCHLPWASGLETLDSLGGVLEASGYSTEVVALSRLQGSLQDMLWQLDLSPGC",
    taxon_id=200,
    is_reviewed=True,
    entry_name="LEP_HUMAN",
    name="Leptin 100%",
    secondary_accessions=("O15158", "Q56A88"),
    genes=("LEP", "Obs_1"),
    proteome_ids=("UP1", "UP5640"),
    updated_on=datetime.date(2024, 1, 24),
    domains=(
        Domain("TOPO_DOM", 1, 43, "Cytoplasmic", "ECO:0000255"),
        Domain("TRANSMEM", 44, 50, "Helical"),
        Domain("DOMAIN", 53, 90, "Core"),
        Domain("INTRAMEM", 100, 120),
    ),
)
SPECIAL = [
    LEPTIN,
    Protein("ISO1", "GGGGGRWWILWWKHHHHHR", taxon_id=200, is_reviewed=True, secondary_accessions=("SPLIT",)),
    Protein("ISO2", "GGGGGRWWLLWWKYYYYYR", taxon_id=300, is_reviewed=False, secondary_accessions=("SPLIT",)),
    Protein("INNER", "AAAWWILWWKPAAAWWILWWKAAAAR", taxon_id=201),
    Protein("TWICE", "FFDFFRAFFDFFRFFBFFR", taxon_id=222, genes=("LEP",)),
    Protein("OWN", "EEEEEYYKGGGGGR", taxon_id=-55),
    Protein("LOST", "EEEEEWWK", taxon_id=777),
    Protein("=EVIL()", "HHWWHHWWK", taxon_id=300),
]


def proteins():
    rng = random.Random(5)
    related = [
        replace(each, proteome_ids=(f"UP{rng.randint(1, 3)}",)) for each in related_proteins(120, seed=3)
    ]
    # Few letters, so that many peptides weigh the same and carry several sites.
    dense = [
        Protein(f"D{number}", random_sequence(rng, 70, "ACMSQGKK"), taxon_id=210) for number in range(25)
    ]
    return [*related, *dense, *SPECIAL]


def model():
    built = Model(DIGESTION)
    built.parents, built.merged = dict(PARENTS), MERGED
    built.put(*proteins())
    return built


def taxdump(folder):
    path = write_taxdump(folder, merged=MERGED, names=NAMES, ranks={200: "species", 20: "genus"})
    with (folder / "names.dmp").open("a") as names:
        names.write("200\t|\thuman\t|\t\t|\tgenbank common name\t|\n")
    return path


def as_model_row(peptide):
    """A peptide of a reply, in the form of `Model.rows`, without its mass."""
    columns = ("missed_cleavages", "proteins", "taxon_lca", "is_swiss_prot", "is_trembl", "taxonomy_ids")
    return {name: _cell(peptide[name]) for name in (*columns, "unique_taxonomy_ids", "proteome_ids")}


def without_mass(row):
    return {name: value for name, value in row.items() if name != "mass"}


def _cell(value):
    return ",".join(map(str, value)) if isinstance(value, list) else str(value).lower()
