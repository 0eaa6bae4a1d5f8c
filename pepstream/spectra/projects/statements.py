"""The named queries in `sql/`."""

import re
from importlib.resources import files

SQL: dict[str, str] = {
    name: query
    for file in (files(__package__) / "sql").iterdir()
    if file.name.endswith(".sql")
    for name, query in re.findall(r"(?ms)^-- name: (\w+)\n(.*?)(?=^-- name: |\Z)", file.read_text("utf-8"))
}
