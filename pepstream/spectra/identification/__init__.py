"""Which peptide each MS2 shows: candidates by mass, scores from b and y ions, and the FDR from decoys."""
