"""Finds any substring of any target protein. The index is a cache of the protein table, and never stale.

    async with SubstringIndex.open(database, folder) as index:
        async with index.view() as view:
            matches = await view.find(["PEPTIDEK"], equate_il=True)
            proteins = await by_ids(view.snapshot.connection, matches.protein_ids.tolist())

`index.view()` takes the place of `database.snapshot()`: `view.snapshot` is a snapshot like any other, and
`view.find` answers for exactly its proteins. Do not open a view while holding another snapshot.

A service keeps one index open. A command that asks once passes `background=False, patience=None`: it then
writes files only if it needs them, and waits for as long as that takes.
"""

from pepstream.proteomics.suffix_array import MIN_LENGTH
from pepstream.substrings.index import IndexUnavailableError, SubstringIndex, View
from pepstream.substrings.policy import Policy
from pepstream.substrings.version import Matches

__all__ = ["MIN_LENGTH", "IndexUnavailableError", "Matches", "Policy", "SubstringIndex", "View"]
