"""The folder that holds the projects' files. Every name in it is fixed or random; none comes from a user.

id                          tells this folder from those of other machines
incoming/USER-NAME/         files on their way, locked by the process that writes them
DIRECTORY/dataset.sqlite
DIRECTORY/inputs/NAME       files that tasks are still to read
"""

import fcntl
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from pepstream.spectra.drafts import flush
from schemas.errors import PepstreamError

DATASET = "dataset.sqlite"
INPUTS = "inputs"
INCOMING = "incoming"
SPARE_BYTES = 2**28
"""The embedded database may be on the same disk, and stops when that is full."""
DISK_NEARLY_FULL = "the disk of the projects is nearly full; delete some, or make room"
OVER_QUOTA = (
    "your projects would be over your quota; delete one, or have it raised with `pepstream project quota`"
)
_SECONDS_TO_TAKE_THE_LOCK = 60


def random_name() -> str:
    return secrets.token_hex(12)


@contextmanager
def writing() -> Iterator[None]:
    """The message may reach any user, so it names no path."""
    try:
        yield
    except OSError as error:
        raise PepstreamError(
            f"cannot write to `projects` in the data folder: {error.strerror}; check its disk and its owner"
        ) from error


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()

    @cached_property
    def id(self) -> str:
        """Makes the folder if need be."""
        with suppress(OSError):
            if known := (self.root / "id").read_text().strip():
                return known
        with writing():
            self.root.mkdir(0o770, parents=True, exist_ok=True)
            with (self.root / "id").open("a+") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                file.seek(0)
                if not (known := file.read().strip()):
                    print(known := random_name(), file=file, flush=True)
                    os.fsync(file)
            flush(self.root)
        return known

    @contextmanager
    def scratch(self, user_id: int) -> Iterator[Path]:
        """An empty folder on the projects' disk, which goes when the block ends, or later if it is killed."""
        _ = self.id
        self.remove_abandoned_scratch()
        folder = self.root / INCOMING / f"{user_id}-{random_name()}"
        with writing():
            folder.mkdir(parents=True)
            lock = (folder / "lock").open("w")
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX)
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)

    def check_room(self, coming: int = 0) -> None:
        if shutil.disk_usage(self.root).free - coming < SPARE_BYTES:
            raise PepstreamError(DISK_NEARLY_FULL)

    def remove_abandoned_scratch(self) -> None:
        for folder in files_in(self.root / INCOMING):
            with suppress(OSError):
                if time.time() - folder.stat().st_mtime > _SECONDS_TO_TAKE_THE_LOCK:
                    with (folder / "lock").open("a") as lock:
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        shutil.rmtree(folder)


def files_in(folder: Path) -> list[Path]:
    """None of a folder that is not there, or has just gone."""
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def keep_input(folder: Path, file: Path) -> None:
    """Moves a file from a scratch folder into a project's, for good."""
    with writing():
        (folder / INPUTS).mkdir(parents=True, exist_ok=True)
        file.rename(folder / INPUTS / file.name)
        for each in (folder / INPUTS, folder, folder.parent):
            flush(each)
