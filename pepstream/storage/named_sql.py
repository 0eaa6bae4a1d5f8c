"""Loads the queries in `sql/`. Each starts with a line `-- name: NAME`."""

import re
from importlib.resources import files


def load_sql(file: str, package: str = "pepstream.storage") -> dict[str, str]:
    text = files(package).joinpath("sql", f"{file}.sql").read_text(encoding="utf-8")
    _, *parts = re.split(r"(?m)^-- name: (\w+)\n", text)
    return {name: query.strip() for name, query in zip(parts[::2], parts[1::2], strict=True)}
