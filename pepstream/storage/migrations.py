"""Numbered migrations. `NNNN_installation.sql` runs once, and `NNNN_build.sql` once for each build."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Literal

from schemas.errors import PepstreamError

FOLDER: Traversable = files("schemas") / "migrations"
FORMAT_VERSION = max(int(file.name[:4]) for file in FOLDER.iterdir() if file.name.endswith(".sql"))


def scripts(scope: Literal["installation", "build"], first: int, last: int) -> Iterator[str]:
    for version in range(first, last + 1):
        file = FOLDER / f"{version:04d}_{scope}.sql"
        if file.is_file():
            yield file.read_text(encoding="utf-8")


def views() -> str:
    return (files("schemas") / "views.sql").read_text(encoding="utf-8")


def refuse_newer(version: int) -> None:
    if version > FORMAT_VERSION:
        raise PepstreamError(
            f"the database has format version {version}, newer than version {FORMAT_VERSION} that this "
            "Pepstream knows; upgrade Pepstream"
        )
