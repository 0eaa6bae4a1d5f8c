"""What the tables must hold, worked out the slow way with pyteomics."""

import itertools
import re
from collections import Counter, defaultdict

from pyteomics import mass, parser

from schemas.settings import Digestion

RULES = {
    "trypsin": r"[KR](?=[^P])",
    "trypsin/p": r"[KR](?=.)",
    "lys-c": r"K(?=[^P])",
    "arg-c": r"R(?=[^P])",
    "glu-c": r"E(?=[^P])",
    "asp-n": r".(?=D)",
    "chymotrypsin": r"[FLWY](?=[^P])",
}


def cleave(sequence, digestion):
    """Before B and Z are spelled out."""
    forms = {sequence}
    if sequence.startswith("M") and digestion.initiator_methionine != "keep":
        forms = {sequence[1:]} | (forms if digestion.initiator_methionine == "both" else set())
    peptides = set()
    for form in forms:
        if digestion.protease == "unspecific":
            ends = itertools.combinations(range(len(form) + 1), 2)
            peptides |= {form[a:b] for a, b in ends if b - a <= digestion.max_length}
        elif form:
            rule, missed = RULES[digestion.protease], digestion.missed_cleavages
            peptides |= parser.cleave(form, rule, missed, semi=digestion.semi_specific, regex=True)
    return {each for each in peptides if digestion.min_length <= len(each) <= digestion.max_length}


def digest(sequence, digestion=Digestion()):  # noqa: B008
    return {
        "".join(letters)
        for peptide in cleave(sequence, digestion)
        if "X" not in peptide and peptide.count("B") + peptide.count("Z") <= 8
        for letters in itertools.product(*({"B": "DN", "Z": "EQ"}.get(r, r) for r in peptide))
    }


def weigh(peptide):
    return mass.fast_mass(peptide.replace("J", "L"))


class Model:
    def __init__(self, digestion=Digestion()):  # noqa: B008
        self.digestion = digestion
        self.copies = {}
        """By source and accession, oldest first."""
        self.parents = {}
        self.merged = {}
        self.user_parents = {}

    def put(self, *proteins, source="default"):
        for protein in proteins:
            self.copies.pop((source, protein.accession), None)
            self.copies[source, protein.accession] = protein

    def delete(self, *accessions, source=None):
        for key in list(self.copies):
            if key[1] in accessions and source in (None, key[0]):
                del self.copies[key]

    @property
    def proteins(self):
        return {accession: protein for (_, accession), protein in self.copies.items()}

    def current(self, taxon):
        return self.merged.get(taxon, taxon)

    def lineage(self, taxon):
        taxon = self.current(taxon)
        if taxon == 1:
            return [1]
        if taxon in self.parents:
            return [*self.lineage(self.parents[taxon]), taxon]
        if taxon < -2:
            parent = self.current(self.user_parents.get(taxon, -2))
            return [*self.lineage(parent if parent < 0 or parent in {1, *self.parents} else -2), taxon]
        return [1, -2] if taxon == -2 else [1, -1]

    def lca(self, taxa):
        shared = [level[0] for level in zip(*map(self.lineage, taxa), strict=False) if len(set(level)) == 1]
        return shared[-1]

    def rows(self):
        """As `tables.exported` gives them."""
        holders = defaultdict(dict)
        for protein in self.proteins.values():
            for peptide in digest(protein.sequence, self.digestion):
                holders[peptide, protein.is_decoy][protein.accession] = protein
            if self.digestion.decoys and not protein.is_decoy:
                for peptide in digest(protein.sequence[::-1], self.digestion):
                    holders[peptide, True][f"DECOY_{protein.accession}"] = protein
        return {key: self._row(key[0], members) for key, members in holders.items()}

    def _row(self, peptide, members):
        taxa = Counter(self.current(each.taxon_id) for each in members.values())
        rule = RULES.get(self.digestion.protease)
        return {
            "mass": weigh(peptide),
            "missed_cleavages": str(len(re.findall(rule, peptide)) if rule else 0),
            "proteins": _joined(members),
            "taxon_lca": str(self.lca(taxa)),
            "is_swiss_prot": str(any(each.is_reviewed is True for each in members.values())).lower(),
            "is_trembl": str(any(each.is_reviewed is False for each in members.values())).lower(),
            "taxonomy_ids": _joined(taxa),
            "unique_taxonomy_ids": _joined(taxon for taxon, count in taxa.items() if count == 1),
            "proteome_ids": _joined({id_ for each in members.values() for id_ in each.proteome_ids}),
        }


def _joined(values):
    return ",".join(map(str, sorted(values)))
