"""The amino acids' names and average masses."""

from statistics import fmean

from pepstream.proteomics.mass import DALTON
from schemas.replies import AminoAcid
from schemas.settings import MassTable

_ATOMIC_WEIGHTS = (12.0107, 1.00794, 14.0067, 15.9994, 32.065, 78.96)
"""Of C, H, N, O, S and Se, which is the order of the counts below."""
_RESIDUES = {
    "G": ("Gly", "Glycine", (2, 3, 1, 1)),
    "A": ("Ala", "Alanine", (3, 5, 1, 1)),
    "S": ("Ser", "Serine", (3, 5, 1, 2)),
    "P": ("Pro", "Proline", (5, 7, 1, 1)),
    "V": ("Val", "Valine", (5, 9, 1, 1)),
    "T": ("Thr", "Threonine", (4, 7, 1, 2)),
    "C": ("Cys", "Cysteine", (3, 5, 1, 1, 1)),
    "L": ("Leu", "Leucine", (6, 11, 1, 1)),
    "I": ("Ile", "Isoleucine", (6, 11, 1, 1)),
    "N": ("Asn", "Asparagine", (4, 6, 2, 2)),
    "D": ("Asp", "Aspartic acid", (4, 5, 1, 3)),
    "Q": ("Gln", "Glutamine", (5, 8, 2, 2)),
    "K": ("Lys", "Lysine", (6, 12, 2, 1)),
    "E": ("Glu", "Glutamic acid", (5, 7, 1, 3)),
    "M": ("Met", "Methionine", (5, 9, 1, 1, 1)),
    "H": ("His", "Histidine", (6, 7, 3, 1)),
    "F": ("Phe", "Phenylalanine", (9, 9, 1, 1)),
    "U": ("Sec", "Selenocysteine", (3, 5, 1, 1, 0, 1)),
    "R": ("Arg", "Arginine", (6, 12, 4, 1)),
    "Y": ("Tyr", "Tyrosine", (9, 9, 1, 2)),
    "W": ("Trp", "Tryptophan", (11, 10, 2, 1)),
    "O": ("Pyl", "Pyrrolysine", (12, 19, 3, 2)),
}
_EITHER = {
    "B": ("Asx", "Asparagine or aspartic acid", "ND"),
    "Z": ("Glx", "Glutamine or glutamic acid", "QE"),
    "J": ("Xle", "Isoleucine or leucine", "IL"),
}


def amino_acids(masses: MassTable) -> list[AminoAcid]:
    """All 26 letters: the plain ones by mass, then the ambiguous ones."""
    average = {
        code: sum(count * weight for count, weight in zip(atoms, _ATOMIC_WEIGHTS, strict=False))
        for code, (_, _, atoms) in _RESIDUES.items()
    }
    plain = {code: (abbreviation, name, code) for code, (abbreviation, name, _) in _RESIDUES.items()}
    weighed = [
        AminoAcid(
            code,
            abbreviation,
            name,
            fmean(masses.residues[meaning] for meaning in meanings) / DALTON,
            round(fmean(average[meaning] for meaning in meanings), 5),
        )
        for code, (abbreviation, name, meanings) in (plain | _EITHER).items()
    ]
    return [*weighed, AminoAcid("X", "Xaa", "Unknown", 0.0, 0.0)]
