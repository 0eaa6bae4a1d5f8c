"""Options of a summary that do not go together."""

from pepstream.queries.errors import QueryError
from schemas.summaries import Summarizing

OF_ONE_SAMPLE = ("kraken", "krona")


def check_options(asked: Summarizing) -> None:
    if asked.rank and asked.by != "taxon":
        raise QueryError(
            "rank", "functions have no ranks; leave --rank out, or restrict them with --taxon-id"
        )
    if asked.format in OF_ONE_SAMPLE and (asked.by != "taxon" or asked.rank):
        raise QueryError("format", f"{asked.format} holds the taxa of all ranks; leave --by and --rank out")
    if asked.sample and asked.format not in OF_ONE_SAMPLE:
        raise QueryError("sample", "only kraken and krona are of one sample; leave --sample out")
