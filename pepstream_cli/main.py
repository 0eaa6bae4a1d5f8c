"""The entry point, and the list of commands."""

import click

from pepstream_cli.commands import (
    annotate,
    delete,
    export,
    follow,
    identify,
    ingest,
    lookup,
    project,
    psql,
    rebuild,
    search,
    serve,
    status,
    up,
    user,
    verify,
    watch,
    worker,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="pepstream")
def pepstream() -> None:
    """A peptide database that follows UniProt and the NCBI taxonomy as a stream.

    Every option is also a variable: --data-dir is PEPSTREAM_DATA_DIR. The exit status is 0 when done, 1 on
    failure, 2 for a wrong call, and 3 when done but some entries were rejected.
    """


for module in (delete, export, follow, ingest, psql, rebuild, serve, status, up, verify, worker):
    pepstream.add_command(module.command)
for module in (annotate, identify, lookup, project, search, user, watch):
    pepstream.add_command(module.command)


def main() -> None:
    pepstream(prog_name="pepstream")
