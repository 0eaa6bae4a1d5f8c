import sys

import click

from pepstream_cli.options import Site, with_site


@click.command("export")
@with_site(writes=False)
def command(site: Site) -> None:
    """Write all peptides as TSV, in no order, from one consistent snapshot."""
    from pepstream.export import export_peptides
    from pepstream_cli.running import run
    from pepstream_cli.site import open_database

    async def export() -> None:
        async with open_database(site) as database, database.snapshot() as snapshot:
            async for text in export_peptides(snapshot):
                sys.stdout.buffer.write(text.encode())

    site.require_database()
    run(export())
