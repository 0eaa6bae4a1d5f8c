"""What runs are called in a table of results."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

from pepstream.files.streams import printable

_ENDINGS = re.compile(
    r"(?i)(?<=.)(?:\.(?:mzml|mzxml|mgf|tsv|csv|txt|xlsx|parquet|mztab|tar|tgz|gz|bz2|xz|zst|zip))+\Z"
)


def run_name(path: str) -> str:
    """Without folders, and without the endings of its format and compression."""
    return printable(_ENDINGS.sub("", PurePath(path).name))


def as_seen(name: str) -> str:
    """The same for names that differ only in a non-breaking space, or in how an accent is encoded."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ")


def run_names(paths: Sequence[str]) -> list[str]:
    """Runs that would share a name keep their paths as they were given."""
    counts = Counter(map(run_name, paths))
    return [run_name(path) if counts[run_name(path)] == 1 else printable(path) for path in paths]
