"""With this folder on the path, a process packs blocks so small that they split and merge all the time."""

from pepstream.peptides import merging, tiers

tiers.PEPTIDES_A_BLOCK, merging.MOST_TIERS = 4, 3
