"""Protein, gene and organism names in the DE, GN and OS lines of a UniProt text entry."""

import re
from collections.abc import Iterable

_DE = re.compile(r"\nDE   (.*)")
_GN = re.compile(r"\nGN   (.*)")
_OS = re.compile(r"\nOS   (.*)")
_EVIDENCE = re.compile(r"\{E[A-Z][^{}]*+\}")
_NAME_OR_SECTION = re.compile(r"\nDE   (?: *+(RecName|SubName): Full=(.*)|(Contains|Includes):)")
_EC = re.compile(r"EC[= ]([0-9]+\.[0-9-]+\.[0-9-]+\.n?[0-9-]+)")
_EC_LINE = re.compile(r"  EC=([0-9n.-]+)")
_AFTER_OLD_NAME = re.compile(r" \(| \[(?:Contains|Includes)|\.\Z", re.IGNORECASE)
_GENE_FIELD = re.compile(r"(Name|Synonyms|OrderedLocusNames|ORFNames)=((?:[^;]++|;(?=\S))*+)")
_OLD_GENE_SEPARATOR = re.compile(r" (?:OR|AND) ", re.IGNORECASE)
_COMMON_NAME = re.compile(r" \([A-Z]")

Names = dict[tuple[str, str], list[str]]
"""Full names in their order, by section (`Contains`, `Includes` or empty) and `RecName` or `SubName`."""


def names_of(head: str) -> tuple[str, str, tuple[str, ...]]:
    """The entry's name, its component's name and its EC numbers."""
    names: Names = {}
    section = ""
    for kind, name, opened in _NAME_OR_SECTION.findall(head):
        if opened:
            section = opened
        else:
            names.setdefault((section, kind), []).append(name.partition(" {E")[0].rstrip().removesuffix(";"))
    if names:
        return *chosen_names(names), distinct(_EC_LINE.findall(head)) if "  EC=" in head else ()
    description = unwrapped(_DE.findall(head))
    name = _AFTER_OLD_NAME.split(_EVIDENCE.sub("", description), maxsplit=1)[0]
    if "Full=" in description:
        name = description.partition("Full=")[2].partition(";")[0].partition(" {E")[0]
    return name, "", tuple(dict.fromkeys(_EC.findall(description)))


def chosen_names(names: Names) -> tuple[str, str]:
    """The entry's own name, and the component's name where Unipept would show that in its place."""
    own = names.get(("", "RecName")) or names.get(("", "SubName")) or [""]
    component = names.get(("Contains", "RecName")) or names.get(("Includes", "RecName"))
    if not component and ("", "RecName") not in names:
        component = names.get(("Contains", "SubName")) or names.get(("Includes", "SubName"))
    return own[0], component[-1] if component else ""


def genes_of(head: str) -> tuple[str, ...]:
    text = " ".join(_GN.findall(head))
    if "{" in text:
        text = _EVIDENCE.sub("", text)
    fields = _GENE_FIELD.findall(text)
    if not fields:
        old = _OLD_GENE_SEPARATOR.split(text.strip().removesuffix("."))
        return distinct(_without_grouping(name) for name in old)
    named = [value for key, value in fields if key in ("Name", "Synonyms")]
    return distinct(", ".join(named or [value for _, value in fields]).split(", "))


def organism_of(head: str) -> str:
    """The scientific name with its strain, as a FASTA header of the same entry gives it."""
    return _COMMON_NAME.split(unwrapped(_OS.findall(head)).removesuffix("."), maxsplit=1)[0].partition(", ")[
        0
    ]


def _without_grouping(name: str) -> str:
    """Old entries group synonyms in brackets, but brackets are also part of names like `Su(var)3-9`."""
    surplus = name.count("(") - name.count(")")
    return name.removeprefix("(") if surplus > 0 else name.removesuffix(")") if surplus < 0 else name


def unwrapped(lines: list[str]) -> str:
    """A line that ends in a hyphen was broken inside a word."""
    return "".join(line if line.endswith("-") else f"{line} " for line in map(str.strip, lines)).strip()


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(str.strip, names))))
