"""Masses are integers of 1e-9 Da, so that equal sequences have equal keys on every machine."""

from string import ascii_uppercase

import numpy as np

from pepstream.proteomics.kernel import Array
from schemas.settings import MassTable

DALTON = 10**9
PROTON = 1_007_276_467
STORED_RESIDUES = "".join(letter for letter in ascii_uppercase if letter not in "BXZ")


def current_mass_table() -> MassTable:
    """The installed pyteomics' masses. A database keeps those with which it was made."""
    from pyteomics import mass  # slow to import, and needed once in a database's life

    known = mass.std_aa_mass | {"J": mass.std_aa_mass["L"]}
    return MassTable(
        water=round(mass.calculate_mass(formula="H2O") * DALTON),
        residues={letter: round(known[letter] * DALTON) for letter in STORED_RESIDUES},
    )


def weights_by_byte(masses: MassTable) -> Array:
    """The mass of each byte value; 0 for what has none."""
    weights = np.zeros(256, np.int64)
    for letter, mass in masses.residues.items():
        weights[ord(letter)] = mass
    return weights


def format_mass(mass: int) -> str:
    """In dalton, with all nine decimals."""
    return f"{mass // DALTON}.{mass % DALTON:09d}"
