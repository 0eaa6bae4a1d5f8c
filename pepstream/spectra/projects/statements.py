"""The named queries in `sql/`. Each ends with a line feed, as some are halves of one statement."""

from pepstream.storage.named_sql import load_sql

SQL = {
    name: f"{query}\n"
    for file in ("mail", "projects", "quotas", "runners", "tasks")
    for name, query in load_sql(file, "pepstream.spectra.projects").items()
}
