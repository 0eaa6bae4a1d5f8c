"""The entry point, and the list of commands."""

import os
from importlib import import_module

import click

COMMANDS = {
    "up": "Run the database, the agents and the API in one.",
    "ingest": "Publish protein files and taxdumps, and wait until they can be queried.",
    "delete": "Withdraw entries.",
    "follow": "Watch UniProt and NCBI, and ingest each new release.",
    "accept": "Let a followed release go ahead that deletes much of its source.",
    "status": "Show counts, releases, the backlog and rejected entries.",
    "lookup": "Show the proteins and the LCA of peptides.",
    "search": "Find the peptides that fit precursor masses.",
    "annotate": "Add proteins and LCAs to a table of peptides.",
    "summarize": "Add up samples by taxon or function, and compare conditions.",
    "watch": "Keep lists of peptides, and see what releases have done to them.",
    "identify": "Identify the peptides in mzML, mzXML or MGF runs.",
    "project": "Keep runs in spectra projects, and run their tasks.",
    "export": "Write all peptides as TSV, or proteins as FASTA.",
    "psql": "Open the database in psql.",
    "user": "Make users, and make and revoke their tokens.",
    "worker": "Run the agents and the projects' tasks alone.",
    "serve": "Run the API alone.",
    "verify": "Recompute the tables, and report every difference.",
    "sweep": "Remove from a cluster the blocks that nothing needs any more.",
    "rebuild": "Replay the log into fresh tables.",
}
"""Each is the `command` of the module with its name in `commands`."""


class _Commands(click.Group):
    """Imports only the command that is called: all of them together take longer than Python does to start."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"pepstream_cli.commands.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="pepstream")
def pepstream() -> None:
    """A peptide database that follows UniProt and the NCBI taxonomy as a stream.

    Every option is also a variable: --data-dir is PEPSTREAM_DATA_DIR. The exit status is 0 when done, 1 on
    failure, 2 for a wrong call, and 3 when done but some entries were rejected.
    """


def main() -> None:
    # Nothing here multiplies large matrices, and numpy's threads for that spin on every core while it starts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pepstream(prog_name="pepstream")
