"""What is fixed when a database is made, and changed only by a rebuild."""

from typing import Literal, get_args

from msgspec import Struct

Protease = Literal["trypsin", "trypsin/p", "lys-c", "arg-c", "glu-c", "asp-n", "chymotrypsin", "unspecific"]
InitiatorMethionine = Literal["keep", "remove", "both"]

Layout = Literal["rows", "packed"]
"""How the peptides are stored: a row each, or in packed blocks."""

LAYOUTS: tuple[Layout, ...] = get_args(Layout)
PROTEASES: tuple[Protease, ...] = get_args(Protease)
MAX_PEPTIDE_LENGTH = 255
MAX_MISSED_CLEAVAGES = 20


class Digestion(Struct, frozen=True):
    """How proteins become peptides. Both lengths are inclusive."""

    protease: Protease = "trypsin"
    semi_specific: bool = False
    missed_cleavages: int = 2
    min_length: int = 5
    max_length: int = 50
    initiator_methionine: InitiatorMethionine = "keep"
    decoys: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.min_length <= self.max_length <= MAX_PEPTIDE_LENGTH:
            raise ValueError(
                f"peptide lengths {self.min_length} to {self.max_length} are not a range "
                f"within 1 to {MAX_PEPTIDE_LENGTH}"
            )
        if not 0 <= self.missed_cleavages <= MAX_MISSED_CLEAVAGES:
            raise ValueError(f"missed cleavages must lie between 0 and {MAX_MISSED_CLEAVAGES}")


class MassTable(Struct, frozen=True):
    """Monoisotopic masses in units of 1e-9 Da. B, X and Z have none."""

    water: int
    residues: dict[str, int]


class Settings(Struct, frozen=True):
    """All that the stored peptides depend on, besides the proteins."""

    digestion: Digestion
    masses: MassTable
    layout: Layout = "rows"
