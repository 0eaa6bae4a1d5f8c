"""Arrays as text, for a parameter written `$1::text::integer[]`."""

from collections.abc import Collection

import msgspec


def integer_array(values: Collection[int]) -> str:
    """asyncpg tests the type of each element of a list, which takes ten times as long as this."""
    return f"{{{msgspec.json.encode(values)[1:-1].decode()}}}"
