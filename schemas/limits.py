"""Bounds on what one query may ask for. docs/api.md states them."""

MAX_BODY_BYTES = 8 * 2**20
MAX_BODY_OBJECTS, MAX_BODY_VALUES = 50_000, 250_000
"""No request within the other limits has more. Decoding millions would hold up all other requests."""
MAX_ADDRESS_BYTES = 2**16
MAX_SEQUENCES = 25_000
MAX_QUERY_LENGTH = 1_000
"""Residues of a peptide that is looked up."""
MAX_LOOKUP_BYTES = 64 * 2**20
"""Of the proteins and taxa in the answer to one batch."""
MAX_PRECURSORS = 10_000
MAX_PAGE_SIZE = 5_000
MAX_MASS = 100_000
"""Dalton. The last slice of the peptide table ends here."""

MAX_MODIFICATIONS = 100
MAX_COMBINATIONS = 100_000
"""Of modifications, for one precursor."""
MAX_COMBINATIONS_IN_ALL = 20_000_000
"""Summed over the precursors of one search."""
MAX_PLACEMENTS = 5_000
"""ProForma strings that are spelled out for one peptide and combination."""

MAX_DIGESTED_LENGTH = 100_000
MAX_DIGEST_PRODUCTS = 200_000

MAX_SAMPLES, MAX_CONDITIONS = 1_000, 20
MAX_SAMPLED_PEPTIDES = 2_000_000
MAX_QUANTITIES = 50_000_000
"""The cells that are read from one table of samples, and the peptides times the samples of all tables."""
MAX_QUANTITY = 1e100
"""No sum of such values overflows."""
MAX_SUMS = 10_000_000
"""The rows of a summary times its samples."""
MAX_SENT_QUANTITIES = 10_000_000
"""The peptides times the samples of a table that goes over HTTP."""
MAX_SUMMARY_BYTES, MAX_SUMMARY_VALUES = 128 * 2**20, MAX_SENT_QUANTITIES + MAX_BODY_VALUES

MAX_WATCHED_PEPTIDES = 100_000
"""On one list."""
MAX_WATCHLISTS = 100
"""Of one user."""
DEFAULT_UPLOAD_BYTES = 20 * 10**9
DEFAULT_BLOCK_CACHE_BYTES = 512 * 2**20
"""Of packed peptides, in each process that answers queries."""
MAX_EVENT_STREAMS = 200
"""Open at once, in one process."""

QUERY_SECONDS = 60
"""For a reply that is made in one piece, and for each piece of one that streams."""
STREAM_SECONDS = 1_800
"""A stream holds a snapshot, which keeps PostgreSQL from cleaning up."""
STALL_SECONDS = 60
"""For a client to send its body, or to take the next piece of a stream."""
