"""What can be followed, and how each says which release it offers."""

import gzip
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol
from xml.etree import ElementTree

import aiohttp
import xxhash
from yarl import URL

from schemas.errors import PepstreamError
from schemas.events import TAXONOMY_SOURCE
from streamer.upstream.downloads import Downloader, VoidDownloadError

KNOWLEDGEBASE_FILES = {"swiss-prot": "uniprot_sprot.dat.gz", "trembl": "uniprot_trembl.dat.gz"}
_PAGE_SIZE = 500
_MD5 = re.compile(r"\b[0-9a-f]{32}\b")
_LABEL = re.compile(r"[\w.-]{1,100}", re.ASCII)


class Offer(NamedTuple):
    label: str | None
    """None if only the content can tell one release from another."""
    download: Callable[[Path], Awaitable[Path]]
    """Into a folder that is the feed's own."""


class Feed(Protocol):
    @property
    def source(self) -> str: ...

    async def offer(self, http: Downloader) -> Offer: ...


@dataclass(frozen=True)
class TaxonomyFeed:
    base: URL
    source: str = TAXONOMY_SOURCE

    async def offer(self, http: Downloader) -> Offer:
        _, listed = await http.get(self.base / "taxdump.tar.gz.md5")
        if not (md5 := _MD5.match(listed.decode(errors="replace").strip().lower())):
            raise PepstreamError("NCBI's taxdump.tar.gz.md5 holds no MD5; check --ncbi-url")
        return Offer(f"md5:{md5[0]}", partial(http.file, self.base / "taxdump.tar.gz", md5[0]))


@dataclass(frozen=True)
class KnowledgebaseFeed:
    base: URL
    source: str

    async def offer(self, http: Downloader) -> Offer:
        name = KNOWLEDGEBASE_FILES[self.source]
        _, listed = await http.get(self.base / "RELEASE.metalink")
        try:
            metalink = ElementTree.fromstring(listed)
        except ElementTree.ParseError as error:
            raise PepstreamError(
                f"UniProt's RELEASE.metalink is not XML ({error}); check --uniprot-url"
            ) from None
        label = _LABEL.fullmatch(metalink.findtext("{*}version", "").strip())
        md5 = _MD5.search(
            metalink.findtext(f".//{{*}}file[@name='{name}']//{{*}}hash[@type='md5']", "").lower()
        )
        if not label or not md5:
            raise PepstreamError(
                f"UniProt's RELEASE.metalink has no version or no MD5 of {name}; check --uniprot-url"
            )
        return Offer(label[0], partial(http.file, self.base / name, md5[0]))


@dataclass(frozen=True)
class ProteomeFeed:
    base: URL
    source: str

    async def offer(self, http: Downloader) -> Offer:
        query = {"query": f"proteome:{self.source}", "format": "txt", "size": str(_PAGE_SIZE)}
        first = await http.get((self.base / "uniprotkb" / "search").with_query(query))
        return Offer(_release_of(first[0]), partial(self._download, http, *first))

    async def _download(
        self, http: Downloader, reply: aiohttp.ClientResponse, page: bytes, folder: Path
    ) -> Path:
        release, entries, followed = _release_of(reply), 0, set()
        announced = reply.headers.get("x-total-results") or reply.headers.get("x-total-records")
        path = folder / f"{self.source}.dat.gz"
        with gzip.GzipFile(path, "wb", compresslevel=1, mtime=0) as file:
            while True:
                file.write(page if page.endswith(b"\n") else page + b"\n")
                entries += page.count(b"\n//")
                if "next" not in reply.links:
                    break
                if (following := URL(reply.links["next"]["url"])) in followed:
                    raise VoidDownloadError(f"the pages of {self.source} go round in a circle")
                followed.add(following)
                reply, page = await http.get(following)
                if _release_of(reply) != release:
                    raise VoidDownloadError(f"UniProt changed its release while {self.source} was being read")
        if announced and announced != str(entries):
            raise VoidDownloadError(
                f"UniProt sent {entries} entries of {self.source} and announced {announced!r}"
            )
        if not entries:
            raise PepstreamError(f"UniProt has no entries in the proteome {self.source}; check its id")
        return path


def content_label(path: Path) -> str:
    digest = xxhash.xxh3_64()
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            digest.update(chunk)
    return f"xxh3:{digest.hexdigest()}"


def _release_of(reply: aiohttp.ClientResponse) -> str | None:
    label = _LABEL.fullmatch(
        reply.headers.get("x-uniprot-release") or reply.headers.get("x-release-number", "")
    )
    return label[0] if label else None
