import re
from collections.abc import Sequence
from typing import Any

import click

from pepstream.runtime.config import Config
from pepstream_cli.options import combine, option, with_config, writers_option

_TARGET = re.compile(r"swiss-prot|trembl|taxonomy|vocabularies|up[0-9]{9}")


def check_targets(_context: click.Context, _parameter: click.Parameter, given: Sequence[str]) -> list[str]:
    names = [name.strip().lower() for each in given for name in each.split(",")]
    for name in names:
        if not _TARGET.fullmatch(name):
            raise click.BadParameter(
                f"{name!r} is not swiss-prot, trembl, taxonomy, vocabularies or a proteome like UP000000625"
            )
    return [name.upper() if name.startswith("up") else name for name in dict.fromkeys(names)]


def _check_url(_context: click.Context, _parameter: click.Parameter, url: str) -> str:
    if not re.match(r"https?://[^/\s]", url):
        raise click.BadParameter("give an http:// or https:// address")
    return url


def _address(flag: str, default: str, text: str) -> Any:
    return option(flag, default=default, callback=_check_url, show_default=True, metavar="URL", help=text)


follow_options = combine(
    option("--taxonomy/--no-taxonomy", default=True, show_default=True, help="Follow NCBI's taxonomy too."),
    option(
        "--interval",
        type=click.FloatRange(0, min_open=True),
        default=6 * 3600,
        show_default=True,
        help="Seconds between two looks for a new release.",
    ),
    option(
        "--retries", type=click.IntRange(0), default=6, show_default=True, help="Of a request that fails."
    ),
    option("--isoforms", is_flag=True, help="Also make an entry of each isoform that a release describes."),
    _address(
        "--uniprot-url",
        "https://ftp.uniprot.org/pub/databases/uniprot/current_release/knowledgebase/complete/",
        "The folder of UniProtKB's files.",
    ),
    _address("--uniprot-rest-url", "https://rest.uniprot.org/", "UniProt's REST service, for proteomes."),
    _address("--ncbi-url", "https://ftp.ncbi.nlm.nih.gov/pub/taxonomy/", "The folder of taxdump.tar.gz."),
    _address("--go-url", "https://geneontology.org/ontology/", "The folder of go-basic.obo."),
    _address(
        "--interpro-url",
        "https://ftp.ebi.ac.uk/pub/databases/interpro/current_release/",
        "The folder of entry.list.",
    ),
    _address(
        "--enzyme-url",
        "https://ftp.expasy.org/databases/enzyme/",
        "The folder of enzyme.dat and enzclass.txt.",
    ),
)


@click.command("follow")
@click.argument("targets", nargs=-1, envvar="PEPSTREAM_FOLLOW", callback=check_targets)
@option("--once", is_flag=True, help="Look once, ingest what is new, and exit.")
@option("--force", is_flag=True, help="Go on even if a release deletes over a fifth of its source.")
@follow_options
@writers_option
@with_config(writes=True)
def command(config: Config, targets: list[str], **given: Any) -> None:
    """Watch UniProt and NCBI, and ingest each new release.

    A target is swiss-prot (the default), trembl, a proteome such as UP000000625, or taxonomy alone.
    Each is a source of its own name. The target vocabularies follows GO, InterPro and ENZYME.
    """
    from pepstream.runtime.process import run
    from pepstream.runtime.producing import open_producer
    from pepstream_cli.following import Follower

    async def follow() -> int:
        async with open_producer(config, given["writers"]) as (producer, agents):
            follower = Follower(config, producer, agents, targets or ["swiss-prot"], given)
            return await (follower.look() if given["once"] else follower.keep_looking())

    run(follow(), is_service=not given["once"])
