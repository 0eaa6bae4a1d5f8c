"""Options that several commands share."""

from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, get_args

import click

from pepstream.runtime.options import OPTIONS, SaslMechanism, SecurityProtocol, config_from, default_data_dir
from schemas.errors import OptionError
from schemas.limits import DEFAULT_BLOCK_CACHE_BYTES, DEFAULT_UPLOAD_BYTES
from schemas.settings import LAYOUTS, MAX_MISSED_CLEAVAGES, MAX_PEPTIDE_LENGTH, PROTEASES

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

EXIT_REJECTED = 3


def option(flag: str, *names: str, **attributes: Any) -> Decorator:
    """`click.option`, with the variable that the flag's name implies."""
    variable = "PEPSTREAM_" + flag.partition("/")[0].removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, **attributes)


def combine(*decorators: Decorator) -> Decorator:
    def decorate(function: Command) -> Command:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


_FILE = click.Path(exists=True, dir_okay=False)
_LENGTH = click.IntRange(1, MAX_PEPTIDE_LENGTH)


def _choice(choices: Sequence[str]) -> "click.Choice[str]":
    return click.Choice(choices, case_sensitive=False)


def _config_options(*, writes: bool) -> Decorator:
    """A command that only reads also accepts the options for writing, hidden, so one set of variables serves all."""

    def rare(flag: str, text: str, **attributes: Any) -> Decorator:
        return option(flag, help=text, hidden=not writes, **attributes)

    return combine(
        option(
            "--data-dir",
            type=click.Path(file_okay=False, path_type=Path),
            default=default_data_dir,
            show_default="pepstream in the user's data folder",
            help="Holds the embedded database, the substring index, downloads and projects.",
        ),
        option(
            "--database", metavar="URL", help="Use this PostgreSQL 15 or later instead of the embedded one."
        ),
        option("--kafka", metavar="HOST:PORT", help="Use this Kafka instead of the embedded log."),
        rare("--topic-prefix", "Of the Kafka topics.", default="pepstream", show_default=True),
        rare(
            "--replication-factor",
            "Replicas of new Kafka topics, and how many existing ones should have. Without it: up to 3.",
            type=click.IntRange(1, 100),
        ),
        rare(
            "--kafka-security-protocol",
            "How to reach the brokers.",
            type=_choice(get_args(SecurityProtocol)),
        ),
        rare("--kafka-sasl-mechanism", "With SASL.", type=_choice(get_args(SaslMechanism))),
        rare("--kafka-username", "With SASL."),
        rare("--kafka-password", "With SASL. Its variable keeps it out of the list of processes."),
        rare("--kafka-ca-file", "With SSL: the authority that signed the brokers' certificates.", type=_FILE),
        rare("--kafka-cert-file", "With SSL: this client's certificate.", type=_FILE),
        rare("--kafka-key-file", "With SSL: its key.", type=_FILE),
        rare(
            "--session-timeout",
            "Seconds of silence after which a worker's work goes to the others.",
            type=click.FloatRange(1, 1800),
            default=30.0,
            show_default=True,
        ),
        rare("--protease", "A new database's default: trypsin.", type=_choice(PROTEASES)),
        rare("--semi-specific/--no-semi-specific", "Only one end of a peptide must be a cut.", default=None),
        rare(
            "--missed-cleavages", "A new database's default: 2.", type=click.IntRange(0, MAX_MISSED_CLEAVAGES)
        ),
        rare("--min-length", "A new database's default: 5.", type=_LENGTH),
        rare("--max-length", "A new database's default: 50.", type=_LENGTH),
        rare(
            "--initiator-methionine",
            "Digest proteins with their first M (the default), without it, or both ways.",
            type=_choice(["keep", "remove", "both"]),
        ),
        rare("--decoys/--no-decoys", "Also digest each protein reversed.", default=None),
        rare(
            "--layout",
            "A new database's default: rows. Packed peptides take a fifth of the disk, but SQL cannot read them.",
            type=_choice(LAYOUTS),
        ),
        rare(
            "--peptide-store",
            "Keep packed peptides on ScyllaDB or Cassandra, at cql://HOST[,HOST...][:PORT]/KEYSPACE. The database "
            "remembers it. For `rebuild`, `postgres` moves them back.",
            metavar="ADDRESS",
        ),
        rare(
            "--peptide-store-replicas",
            "Replicas of a new keyspace, and how many an existing one should have. Without it: up to 3.",
            type=click.IntRange(1, 100),
        ),
    )


def with_config(*, writes: bool) -> Decorator:
    """Adds the options that say where the data is, and passes them to the command as its first argument."""

    def decorate(function: Command) -> Command:
        @wraps(function)
        def command(**given: Any) -> Any:
            try:
                config = config_from({name: given.pop(name) for name in OPTIONS})
            except OptionError as error:
                raise click.UsageError(str(error)) from None
            return function(config, **given)

        return _config_options(writes=writes)(command)

    return decorate


def check_source(_context: click.Context, _parameter: click.Parameter, name: str | None) -> str | None:
    from schemas.events import SOURCE_NAME_RULE, is_users_source

    if name is not None and not is_users_source(name):
        raise click.BadParameter(f"use {SOURCE_NAME_RULE}")
    return name


INPUT_FILE = click.Path(exists=True, allow_dash=True)

writers_option = option(
    "--writers",
    type=click.IntRange(1, 32),
    default=2,
    show_default=True,
    help="Transactions that write peptides at the same time.",
)
user_option = option("--user", default="local", show_default=True, help="Act as this user.")
substring_index_option = option(
    "--substring-index/--no-substring-index",
    default=True,
    show_default=True,
    help="Keep the index that finds any substring of any protein.",
)
api_options = combine(
    option("--host", default="127.0.0.1", show_default=True, help="The address to listen on."),
    option(
        "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes a free one."
    ),
    option(
        "--processes", type=click.IntRange(1, 256), default=1, show_default=True, help="That answer requests."
    ),
    option(
        "--max-upload-gb",
        type=click.FloatRange(0, 10_000),
        default=DEFAULT_UPLOAD_BYTES / 1e9,
        show_default=True,
        help="The largest file that a project takes over HTTP.",
    ),
    option(
        "--block-cache-mb",
        type=click.IntRange(0, 2**22),
        default=DEFAULT_BLOCK_CACHE_BYTES // 2**20,
        show_default=True,
        help="MiB of packed peptides that each process keeps in memory.",
    ),
    substring_index_option,
)
