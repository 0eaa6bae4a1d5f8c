import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pepstream.runtime.config import Config
from pepstream_cli.app_options import (
    fdr_option,
    identify_options,
    identify_parameters,
    table_format_option,
    threads_option,
)
from pepstream_cli.commands.project import checked_name
from pepstream_cli.options import option, user_option, with_config
from pepstream_cli.terminal import say
from schemas.projects import NewProject
from schemas.spectra import RUN_KINDS, IdentifyParameters, TableFormat

if TYPE_CHECKING:
    from pepstream.spectra import Upload
    from pepstream_cli.project_work import ProjectSession

_RUN = click.Path(exists=True, allow_dash=True)


@click.command("identify")
@click.argument("run", type=_RUN)
@click.argument("more_runs", type=_RUN, nargs=-1, metavar="[RUN]...")
@fdr_option
@table_format_option
@identify_options
@threads_option
@option(
    "--project", metavar="NAME", callback=checked_name, help="Keep the run and its results as a new project."
)
@user_option
@with_config(writes=False)
def command(
    config: Config,
    run: str,
    more_runs: tuple[str, ...],
    fdr: float,
    form: TableFormat,
    threads: int,
    project: str | None,
    user: str,
    **given: Any,
) -> None:
    """Print the peptides of the runs' MS2 spectra as TSV, with their proteins and LCAs.

    A RUN is an mzML, mzXML or MGF file, which may be compressed; - is standard input. The runs are searched against
    the proteins that have been ingested, and share one FDR. No worker is needed, and without --project nothing is kept.
    """
    parameters, runs = identify_parameters(given), [run, *more_runs]
    if project is not None and more_runs:
        raise click.UsageError("a project holds one run; leave out --project, or give the runs one at a time")
    if len({Path(each).resolve() for each in runs}) < len(runs):
        raise click.UsageError("a run is given twice, and its matches would count twice")

    from pepstream.files.run_names import run_names
    from pepstream.spectra.projects import findings, tasks
    from pepstream_cli.project_work import run_in_session

    async def work(session: "ProjectSession") -> None:
        await tasks.check(session.connection, session.store, parameters)
        with session.store.scratch(session.user.id) as scratch:
            uploads = [await _as_upload(session, each, scratch, is_kept=project is not None) for each in runs]
            if project is None:
                datasets = await _in_passing(session, uploads, scratch, parameters, threads)
            else:
                datasets = [await _as_project(session, uploads[0], project, parameters, threads)]
            names = run_names(["standard input" if each == "-" else each for each in runs])
            async with session.database.snapshot() as snapshot:
                for at, (dataset, name) in enumerate(zip(datasets, names, strict=True)):
                    async for piece in findings.as_table(
                        snapshot, dataset, fdr, form, run=name, header=not at
                    ):
                        sys.stdout.buffer.write(piece)

    run_in_session(config, user, work)


async def _as_upload(session: "ProjectSession", run: str, scratch: Path, *, is_kept: bool) -> "Upload":
    from pepstream import spectra
    from pepstream.spectra.readers.detection import CONVERT
    from schemas.errors import InputError

    if run != "-" and Path(run).is_dir():
        raise InputError(
            run, f"it is a folder; name the runs in it or, if it is an instrument's run, {CONVERT}"
        )
    is_read_in_place = not is_kept and run != "-" and Path(run).is_file()  # a pipe can be read only once
    upload = spectra.Upload(Path(run), run) if is_read_in_place else await session.copy_in(scratch, run)
    if spectra.kind_of(upload) not in RUN_KINDS:
        raise InputError(upload.name, "it is not an mzML, mzXML or MGF file; give the run itself")
    return upload


async def _in_passing(
    session: "ProjectSession",
    uploads: Sequence["Upload"],
    scratch: Path,
    parameters: IdentifyParameters,
    threads: int,
) -> list[Path]:
    import asyncio

    from pepstream import spectra
    from pepstream_cli.project_work import showing_progress

    def guarded(reporter: spectra.Reporter) -> spectra.Reporter:
        def progress(share: float) -> None:
            session.store.check_room()
            reporter.progress(share)

        return reporter._replace(progress=progress)

    datasets = [scratch / f"{at}.sqlite" for at in range(len(uploads))]
    session.store.check_room()
    with showing_progress("Import") as reporter:
        for at, (dataset, upload) in enumerate(zip(datasets, uploads, strict=True)):
            await asyncio.to_thread(
                spectra.import_files, dataset, [upload], guarded(reporter.part(at, len(uploads)))
            )
    session.store.check_room(max(each.stat().st_size for each in datasets))  # for the search's draft
    with showing_progress("Identify") as reporter:
        async with session.database.snapshot() as snapshot:
            await spectra.identify_runs(snapshot, datasets, parameters, threads, guarded(reporter))
    return datasets


async def _as_project(
    session: "ProjectSession", upload: "Upload", name: str, parameters: IdentifyParameters, threads: int
) -> Path:
    from pepstream.spectra.projects import catalog, tasks

    async with session.connection.transaction():
        found = await catalog.create(session.connection, session.store, session.user, NewProject(name=name))
        importing = await tasks.add_import(session.connection, session.store, found, [upload])
        identifying = await tasks.add(session.connection, session.store, found, parameters, threads)
    say(f"The project's code is {found.project.code}", is_remark=True)
    await session.see_through(found, [importing, identifying])
    return found.dataset_in(session.store)
