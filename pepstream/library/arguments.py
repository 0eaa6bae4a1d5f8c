"""From the values that a notebook has at hand, numpy's among them, to the requests of `/v1`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from pepstream.files.streams import printable
from pepstream.queries.errors import QueryError, refusal_of
from pepstream.queries.summaries.options import check_options
from schemas.errors import InputError, OptionError
from schemas.requests import Precursor
from schemas.summaries import Reading, Summarizing

_T = TypeVar("_T")
PrecursorLike = float | Sequence[float] | Precursor | Mapping[str, float]


def checked(shape: type[_T], given: Any, within: str = "") -> _T:
    """`within` is where the value lies in the request, for the error."""
    try:
        return msgspec.convert(msgspec.to_builtins(given, enc_hook=_as_builtin), shape)
    except msgspec.ValidationError as error:
        raise refusal_of(error, within) from None
    except UnicodeError:
        raise QueryError(within or "options", "a text in it is not Unicode") from None


def option(name: str, value: Any, kind: Any) -> Any:
    try:
        return checked(kind, value, name)
    except QueryError as error:
        raise OptionError(str(error)) from None


def typed_options(kinds: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not None, each checked against its type."""
    for name in given.keys() - kinds.keys():
        advice = "".join(f"; is `{each}` meant?" for each in get_close_matches(name, kinds, 1))
        raise OptionError(f"there is no option `{name}`{advice}")
    return {name: option(name, value, kinds[name]) for name, value in given.items() if value is not None}


def summary_options(given: Mapping[str, Any]) -> tuple[Reading, Summarizing]:
    """Parts the options for reading tables from those for summing them. None stands for the default."""
    stated = {name: value for name, value in given.items() if value is not None}
    if "intensity_columns" in stated:
        stated["intensity_columns"] = listed(stated["intensity_columns"])
    if stated.get("rank") == "superkingdom":  # NCBI's name until 2025
        stated["rank"] = "domain"
    reading = {name: stated.pop(name) for name in Reading.__struct_fields__ if name in stated}
    check_options(asked := checked(Summarizing, stated))
    return checked(Reading, reading), asked


def _as_builtin(value: Any) -> Any:
    """What stays unknown is refused by the check of its field, which takes it for an object."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, Iterable) else {type(value).__name__: None}


def listed(values: Any) -> list[Any]:
    """A single value counts as a list of one."""
    if hasattr(values, "columns"):  # Iterating over it would give its headings, which can pass for peptides.
        raise QueryError("frame", "give one column of it, or pass it to `annotate`")
    if hasattr(values, "tolist"):
        values = values.tolist()
    return [values] if isinstance(values, str | bytes) or not isinstance(values, Iterable) else list(values)


def sequences(peptides: Iterable[str]) -> list[str]:
    """In upper case. The query layer checks the letters."""
    given = listed(peptides)
    try:
        text = "".join(given)
    except TypeError:
        at = next(at for at, each in enumerate(given) if not isinstance(each, str))
        raise QueryError(
            f"sequences[{at}]", f"{given[at]!r:.40} is not a peptide; leave empty cells out"
        ) from None
    if not text.isascii():  # Upper case would turn some other letters into residues.
        at, odd = next((at, c) for at, each in enumerate(given) for c in each if not c.isascii())
        raise QueryError(f"sequences[{at}]", f"{odd!a} is not a residue; give letters only")
    return list(map(str.upper, given))


def precursors(given: Iterable[PrecursorLike] | float) -> list[Precursor]:
    items = [given] if isinstance(given, Mapping) else listed(given)
    if isinstance(given, tuple) and len(items) == 2 and isinstance(items[1], int) and abs(items[1]) < 256:
        raise QueryError(
            "precursors", f"{given} would be two masses; write [{given}] for an m/z and its charge"
        )
    return [checked(Precursor, _fields_of(each), f"precursors[{at}]") for at, each in enumerate(items)]


def _fields_of(precursor: Any) -> Any:
    if isinstance(precursor, Precursor | Mapping):
        return precursor
    match listed(precursor):
        case [mass]:
            return {"mass": mass}
        case [mz, charge]:  # An array of pairs holds its charges as floats.
            return {
                "mz": mz,
                "charge": int(charge) if isinstance(charge, float) and charge.is_integer() else charge,
            }
    return precursor


def existing(file: str | os.PathLike[str]) -> str:
    """An ingest checks all first, so that a misspelt name does not leave the files before it ingested."""
    if not isinstance(file, str | os.PathLike):
        raise OptionError(f"{file!r:.60} is not a path; give files by their paths")
    path = os.path.expanduser(file)  # noqa: PTH111  (`Path` would turn "" into ".")
    if path != "-" and not (path and Path(path).exists()):
        raise InputError(printable(path), "there is no such file; check the path")
    return path
