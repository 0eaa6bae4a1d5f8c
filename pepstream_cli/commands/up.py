import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import click

from pepstream.files.locking import lock_or_refuse
from pepstream.runtime.config import Config
from pepstream.runtime.data_folder import open_lock_file
from pepstream_cli.commands.follow import check_targets, follow_options
from pepstream_cli.options import INPUT_FILE, api_options, option, with_config, writers_option
from pepstream_cli.task_service import with_tasks
from pepstream_cli.terminal import say


@click.command("up")
@click.argument("paths", metavar="[FILES]...", nargs=-1, type=INPUT_FILE)
@option("--demo", is_flag=True, help="Load the sample of 100 Swiss-Prot entries, as the source `demo`.")
@option(
    "--follow",
    multiple=True,
    callback=check_targets,
    metavar="TARGET",
    help="Keep current with swiss-prot, trembl or a proteome, as `follow` does. May be repeated.",
)
@follow_options
@api_options
@writers_option
@with_tasks
@with_config(writes=True)
def command(config: Config, paths: tuple[str, ...], **given: Any) -> None:
    """Run the database, the agents, the projects' tasks and the API in one.

    The files are ingested first; then the address is printed, and following begins. Ctrl-C stops everything.
    """
    from pepstream.runtime.process import run

    run(_up(config, paths, given), is_service=True)


async def _up(config: Config, paths: tuple[str, ...], given: dict[str, Any]) -> None:
    from pepstream import users
    from pepstream.runtime.agent_process import is_worth_a_process
    from pepstream.runtime.api_servers import api_servers, index_folder, project_settings, reserve_port
    from pepstream.runtime.producing import open_producer
    from pepstream.storage.status import read_status
    from pepstream_cli.following import Follower
    from pepstream_cli.ingesting import ingest
    from streamer.inputs import ReadOptions
    from streamer.publishing import PublishOptions

    with _only_one(config):
        listener, index = (
            reserve_port(given["host"], given["port"]),
            index_folder(config, given["substring_index"]),
        )
        async with open_producer(config, given["writers"]) as (producer, agents):
            database = producer.database
            agents.runs_apart = is_worth_a_process(paths)
            agents.start()
            if given["demo"]:
                await agents.catch_up()
                async with database.snapshot() as snapshot:
                    has_taxa = (await read_status(snapshot)).counts.taxa > 0
                sample = ["proteins.dat.gz"] if has_taxa else ["taxdump", "proteins.dat.gz"]
                demo = [str(files("pepstream_cli") / "demo" / name) for name in sample]
                await ingest(producer, agents, demo, PublishOptions(source="demo"))
            if paths:
                await ingest(
                    producer, agents, paths, PublishOptions(reading=ReadOptions(progress=sys.stderr.isatty()))
                )
            settings = project_settings(config, given["max_upload_gb"])
            settings["block_cache_bytes"] = given["block_cache_mb"] * 2**20
            async with api_servers(listener, database.url, index, given["processes"], **settings) as api:
                say(f"Pepstream is at {api.address}")
                if api.is_on_loopback:
                    async with database.connection() as connection:
                        token = await users.new_token(connection, await users.named(connection), "link")
                    say(f"Sign in as its owner: {api.address}/#token={token}")
                follower = Follower(config, producer, agents, given["follow"], given)
                following = [follower.keep_looking(rests_agents=False)] if given["follow"] else []
                await agents.beside(api.watch(), given["tasks"].run(config, database), *following)


@contextmanager
def _only_one(config: Config) -> Iterator[None]:
    if config.database:
        yield
        return
    with open_lock_file(config.data_dir, "up.lock") as lock:
        refusal = f"`pepstream up` is already running on {config.data_dir}; use that one, or give another --data-dir"
        lock_or_refuse(lock, refusal)
        yield
