"""The events of the log, as JSON. docs/events.md describes them for other programs."""

import datetime
import re
from typing import Annotated, Any, Literal, TypeVar, cast

import msgspec
import xxhash
from msgspec import Meta, Struct

from schemas.protein import MAX_ACCESSION_LENGTH, Protein, is_too_ambiguous
from schemas.settings import Settings
from schemas.taxonomy import TAXA_PER_BLOCK, TaxonRows, UserTaxon
from schemas.vocabularies import SOURCES, Vocabulary, VocabularyTerm

EVENT_VERSION = 1
TAXONOMY_VERSION = 2
"""Of the events of a taxdump that comes in parts. A reader of version 1 would take the parts for a whole tree."""
MAX_EVENT_BYTES = 16 * 2**20

Topic = Literal["proteins", "taxonomy", "catalog", "dead-letters"]
INPUT_TOPICS: tuple[Topic, ...] = ("proteins", "taxonomy", "catalog")

DEFAULT_SOURCE = "default"
TAXONOMY_SOURCE = "ncbi-taxonomy"
"""The source under which taxdumps are listed among the releases."""
RESERVED_SOURCES = frozenset({TAXONOMY_SOURCE, *SOURCES.values()})
"""They have releases, but no entries."""
SOURCE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
SOURCE_NAME_RULE = (
    f"up to 64 letters, digits, '.', '_' and '-', and none of {', '.join(sorted(RESERVED_SOURCES))}"
)
"""What `is_users_source` accepts, in words for an error."""
SETTINGS_KEY = b"settings"
TAXONOMY_END_KEY = b"dump/end"

Token = Annotated[str, Meta(pattern=r"^[0-9a-f]{32}\Z")]
Time = Annotated[datetime.datetime, Meta(tz=True)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Number = Annotated[int, Meta(ge=0, le=2**31 - 1)]


class Event(Struct, frozen=True, kw_only=True, tag_field="type", gc=False):
    version: int = EVENT_VERSION


class ProteinPut(Event, frozen=True, tag="protein"):
    """The key's source holds this entry. `digest` is a checksum: the XXH3-128 of the bytes of `protein`."""

    digest: str
    protein: msgspec.Raw


class ProteinDeleted(Event, frozen=True, tag="protein-deleted"):
    """The key's source no longer holds the entry.

    It is an event and not a tombstone, because Kafka forgets tombstones: a database restored from an old
    backup would miss the deletion without knowing.
    """


class ReleaseMarker(Struct, frozen=True):
    """This partition of the protein topic holds no later event of the release.

    It travels as the deletion of an entry that never existed, so a reader that does not know it loses nothing.
    """

    release: Token
    partition: Number


class TaxonomyBlock(Event, frozen=True, tag="taxonomy-block"):
    """Rows of a taxdump. `dump` names the publication that sent them; later dumps may go on using them."""

    dump: Token
    rows: TaxonRows
    part: Number | None = None
    """Its number within `dump`. Version 1 has one part for each block, with the block's number."""


class TaxonomyEnd(Event, frozen=True, tag="taxonomy-end"):
    """All parts of the dump have been published, so it replaces the tree. `dump` is the checksum of its rows."""

    dump: Token
    blocks: list[int]
    """In version 1, the numbers of its parts, which were all published under `dump`."""
    label: str
    published_at: Time
    parts: dict[Token, list[tuple[Number, Number]]] | None = None
    """In version 2, for each publication the first and last numbers of the runs of its parts that count."""


class UserTaxonPut(Event, frozen=True, tag="user-taxon"):
    taxon: UserTaxon


class VocabularyPart(Event, frozen=True, tag="vocabulary-part"):
    """Terms of the version of a vocabulary that has this checksum."""

    vocabulary: Vocabulary
    checksum: Token
    number: Number
    terms: list[VocabularyTerm]


class VocabularyEnd(Event, frozen=True, tag="vocabulary-end"):
    """All parts of this version have been published, so it replaces the one before."""

    vocabulary: Vocabulary
    checksum: Token
    parts: Number
    label: str
    published_at: Time


TaxonomyEvent = TaxonomyBlock | TaxonomyEnd | UserTaxonPut | VocabularyPart | VocabularyEnd


class SettingsPut(Event, frozen=True, tag="settings"):
    """The settings with which an empty database replays this log. `log_id` tells one log from another."""

    log_id: Token
    settings: Settings


class ReleasePut(Event, frozen=True, tag="release"):
    """A source has reached this release once its markers have been applied.

    One without markers has been reached once each partition of the protein topic is applied up to `ends`.
    """

    id: Token
    source: Annotated[str, Meta(pattern=rf"^{SOURCE_NAME.pattern}\Z")]
    label: str
    published_at: Time
    ends: list[Count]
    added: Count
    changed: Count
    deleted: Count
    unchanged: Count
    starts: list[Count] | None = None
    """Where each partition ended just before the release's first event."""
    markers: Number = 0
    """How many `ReleaseMarker`s follow `ends`. Unlike offsets, they are the same in a mirror of the topics."""


class DeadLetter(Event, frozen=True, tag="dead-letter"):
    """An event that could not be decoded. A value too long to fit is cut; the original stays in its topic."""

    topic: str
    partition: int
    offset: int
    cause: str
    key: bytes | None
    value: bytes | None


class UndecodableEventError(ValueError):
    """No retry can apply this event."""


class Copy(Struct, frozen=True, gc=False):
    """One source's copy of an entry."""

    source: str
    digest: bytes
    """The checksum, under the name that events and tables give it."""
    protein: Protein


encode = msgspec.json.Encoder().encode
DELETION = encode(ProteinDeleted())

_marker = msgspec.json.Decoder(ReleaseMarker)
_protein = msgspec.json.Decoder(Protein)
_protein_event: msgspec.json.Decoder[ProteinPut | ProteinDeleted] = msgspec.json.Decoder(
    ProteinPut | ProteinDeleted
)
_taxonomy_event: msgspec.json.Decoder[TaxonomyEvent] = msgspec.json.Decoder(TaxonomyEvent)
_catalog_event: msgspec.json.Decoder[SettingsPut | ReleasePut] = msgspec.json.Decoder(
    SettingsPut | ReleasePut
)
_PROTEIN_KEY = re.compile(rf"({SOURCE_NAME.pattern})/([^\x00]{{1,{MAX_ACCESSION_LENGTH}}})")
_MARKER_PREFIX = b"pepstream.release-marker/"
_ESCAPED_NUL = re.compile(rb"(?<!\\)(?:\\\\)*\\u0000")
_BACKSLASH = ord("\\")
_RESIDUES = bytes(range(ord("A"), ord("Z") + 1))
_T = TypeVar("_T")


def protein_key(source: str, accession: str) -> bytes:
    return f"{source}/{accession}".encode()


def taxonomy_key(dump: str, block: int | Literal["end"]) -> bytes:
    return f"dump/{dump}/{block}".encode()


def is_users_source(name: str) -> bool:
    return bool(SOURCE_NAME.fullmatch(name)) and name not in RESERVED_SOURCES


def vocabulary_key(*names: str | int) -> bytes:
    """From a vocabulary, and either a checksum and a part's number, or the word `end`."""
    return "/".join(map(str, ("vocabulary", *names))).encode()


def is_marker_key(key: bytes | None) -> bool:
    return (key or b"").startswith(_MARKER_PREFIX)


def marker_key(release: str, suffix: int) -> bytes:
    """The suffix serves to steer the key into a partition."""
    return _MARKER_PREFIX + f"{release}-{suffix}".encode()


def encode_marker(marker: ReleaseMarker) -> bytes:
    return encode(msgspec.to_builtins(ProteinDeleted()) | msgspec.structs.asdict(marker))


def decode_marker(value: bytes) -> ReleaseMarker:
    return _decode(_marker, value)


def checksum_of(protein: Protein) -> bytes:
    """The same for equal entries, however their publishers spaced and ordered the JSON."""
    return xxhash.xxh3_128_digest(encode(protein))


def encode_content(protein: Protein) -> tuple[bytes, bytes]:
    """The checksum of an entry, and the entry as its event holds it."""
    content = encode(protein)
    return xxhash.xxh3_128_digest(content), content


def protein_event(digest: bytes, content: bytes) -> bytes:
    return encode(ProteinPut(digest=digest.hex(), protein=msgspec.Raw(content)))


def encode_protein(protein: Protein) -> tuple[bytes, bytes]:
    """The checksum of an entry, and its event."""
    checksum, content = encode_content(protein)
    return checksum, protein_event(checksum, content)


def encode_taxonomy_block(dump: str, rows: bytes, part: int | None = None) -> bytes:
    """From `TaxonRows` that are encoded already, as they must be to get their checksum."""
    version = EVENT_VERSION if part is None else TAXONOMY_VERSION
    return encode(
        TaxonomyBlock(version=version, dump=dump, rows=cast(TaxonRows, msgspec.Raw(rows)), part=part)
    )


def decode_protein_event(key: bytes | None, value: bytes | None) -> tuple[str, str, Copy | None]:
    """Source, accession and the new copy, which is None for a deletion."""
    named = _PROTEIN_KEY.fullmatch((key or b"").decode(errors="replace"))
    if not named:
        raise UndecodableEventError("its key is not SOURCE/ACCESSION")
    source, accession = named.groups()
    if value is None or isinstance(event := _decode(_protein_event, value), ProteinDeleted):
        return source, accession, None
    if xxhash.xxh3_128_hexdigest(memoryview(event.protein)) != event.digest:
        raise UndecodableEventError("its digest does not match its content")
    protein = _decode(_protein, event.protein)
    if protein.accession != accession:
        raise UndecodableEventError("its key names another accession than its content")
    if protein.sequence.encode().translate(None, _RESIDUES):
        raise UndecodableEventError("its sequence holds other characters than A to Z")
    if is_too_ambiguous(protein.sequence):
        raise UndecodableEventError("its sequence has too many of the letters B and Z")
    if protein.taxon_id == 0:
        raise UndecodableEventError("0 is not a taxon")
    return source, accession, Copy(source, checksum_of(protein), protein)


def decode_taxonomy_event(value: bytes) -> TaxonomyEvent:
    event = _decode(_taxonomy_event, value)
    if isinstance(event, TaxonomyBlock):
        rows = event.rows
        ids = [row[0] for row in rows.nodes] + [row[0] for row in rows.merged]
        if len(set(ids)) < len(ids):
            raise UndecodableEventError("it holds a taxon twice")
        ids += [row[0] for row in rows.other_names]
        if ids and not min(ids) // TAXA_PER_BLOCK == rows.block == max(ids) // TAXA_PER_BLOCK:
            raise UndecodableEventError("it holds a taxon of another block")
    return event


def decode_catalog_event(value: bytes) -> SettingsPut | ReleasePut:
    return _decode(_catalog_event, value)


def _decode(decoder: "msgspec.json.Decoder[_T]", value: Any) -> _T:
    if isinstance(value, bytes) and _BACKSLASH in value and _ESCAPED_NUL.search(value):
        raise UndecodableEventError("it holds a NUL character, which PostgreSQL cannot store")
    try:
        decoded = decoder.decode(value)
    except (ValueError, RecursionError) as error:
        raise UndecodableEventError(str(error)) from error
    newest = TAXONOMY_VERSION if isinstance(decoded, TaxonomyBlock | TaxonomyEnd) else EVENT_VERSION
    if isinstance(decoded, Event) and not 1 <= decoded.version <= newest:
        raise UndecodableEventError(
            f"it has version {decoded.version} and this Pepstream reads up to version {newest}; "
            "upgrade, then run `pepstream rebuild`"
        )
    if (
        isinstance(decoded, TaxonomyEnd | VocabularyEnd | ReleasePut)
        and not 1970 <= decoded.published_at.year < datetime.MAXYEAR
    ):
        raise UndecodableEventError("its published_at is not a real time")
    return decoded
