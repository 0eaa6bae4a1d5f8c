import click

from pepstream.runtime.config import Config
from pepstream_cli.options import EXIT_REJECTED, with_config
from pepstream_cli.terminal import plain, say


@click.command("delete")
@click.argument("accessions", nargs=-1, required=True)
@with_config(writes=True)
def command(config: Config, accessions: tuple[str, ...]) -> None:
    """Withdraw entries from every source, and wait until they are gone from the answers.

    An isoform is an entry of its own. The exit status is 3 if an accession is not in the database.
    """
    from pepstream.runtime.process import run

    run(_delete(config, [plain(accession) for accession in dict.fromkeys(accessions)]))


async def _delete(config: Config, accessions: list[str]) -> int:
    from pepstream.runtime.producing import open_producer
    from streamer.publishing import withdraw

    async with open_producer(config) as (producer, agents):
        found = await withdraw(producer, accessions)
        await agents.wait()
    for accession in accessions:
        if accession not in found:
            say(f"{accession}: no entry has this primary accession", is_remark=True)
    say(f"{len(found):,} deleted")
    return 0 if len(found) == len(accessions) else EXIT_REJECTED
