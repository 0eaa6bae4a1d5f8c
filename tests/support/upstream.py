"""A local server with the layout of UniProt's and NCBI's, which can be told to misbehave."""

import gzip
import hashlib
import io
import tarfile
from collections import defaultdict
from pathlib import Path

from aiohttp import web

from tests.support.samples import write_taxdump, write_uniprot_text


def description(proteome_id, kind, taxon, proteins):
    taxonomy = {"scientificName": f"Taxon {taxon}", "taxonId": taxon, "mnemonic": "TEST"}
    return {"id": proteome_id, "taxonomy": taxonomy, "proteomeType": kind, "proteinCount": proteins}


class Upstream:
    def __init__(self, scratch):
        self.scratch = scratch
        self.files = {}
        self.release = None
        self.proteome = []
        self.descriptions = {"UP000000625": description("UP000000625", "Reference proteome", 200, 40)}
        self.uniparc = {}
        """For a proteome's id, its FASTA records."""
        self.requests = []
        """Path and Range header of each."""
        self.mishaps = defaultdict(list)
        """For a file's name, what to do instead of serving it: a status, a reply, "cut", or a function to call."""
        self.app = web.Application()
        self.app.add_routes(
            [
                web.get("/rest/uniprotkb/search", self._search),
                web.get("/rest/proteomes/{id}", self._describe),
                web.get("/rest/uniparc/proteome/{id}", self._archived),
                web.get("/{folder}/{name}", self._file),
            ]
        )

    def publish_swiss_prot(self, release, proteins):
        content = gzip.compress(self._text(proteins))
        self.files["uniprot_sprot.dat.gz"] = content
        self.files["RELEASE.metalink"] = (
            f'<metalink xmlns="http://www.metalinker.org/"><version>{release}</version><files>'
            f'<file name="README"><verification><hash type="md5">{"0" * 32}</hash></verification></file>'
            f'<file name="uniprot_sprot.dat.gz"><size>{len(content)}</size><verification>'
            f'<hash type="md5">{hashlib.md5(content).hexdigest()}</hash></verification></file></files></metalink>'
        ).encode()

    def publish_taxdump(self, parents):
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz") as archive:
            for file in Path(write_taxdump(self.scratch / "served", parents)).iterdir():
                archive.add(file, file.name)
        self.files["taxdump.tar.gz"] = packed.getvalue()
        self.files["taxdump.tar.gz.md5"] = (
            f"{hashlib.md5(packed.getvalue()).hexdigest()}  taxdump.tar.gz\n".encode()
        )

    def downloads_of(self, name):
        return [span for path, span in self.requests if path.endswith(name)]

    def _text(self, proteins):
        return Path(write_uniprot_text(self.scratch / "served.dat", proteins)).read_bytes()

    def _mishap(self, request):
        self.requests.append((request.path, request.headers.get("Range")))
        waiting = self.mishaps[request.path.rpartition("/")[2]]
        mishap = waiting.pop(0) if waiting else None
        return mishap() if callable(mishap) else mishap

    async def _file(self, request):
        if isinstance(mishap := self._mishap(request), int):
            return web.Response(status=mishap, headers={"Retry-After": "0"})
        if isinstance(mishap, web.Response):
            return mishap
        if request.match_info["name"] not in self.files:
            raise web.HTTPNotFound
        content = self.files[request.match_info["name"]][request.http_range]
        reply = web.StreamResponse(status=206 if "Range" in request.headers else 200)
        reply.content_length = len(content)
        await reply.prepare(request)
        await reply.write(content[: len(content) // 2] if mishap == "cut" else content)
        if mishap == "cut":
            request.transport.close()
        return reply

    async def _search(self, request):
        if isinstance(mishap := self._mishap(request), int):
            return web.Response(status=mishap)
        assert request.query["format"] == "txt"
        held = self.proteome if request.query["query"] == "proteome:UP000000625" else []
        return self._page(request, held, self._text, mishap)

    async def _describe(self, request):
        if request.match_info["id"] not in self.descriptions:
            raise web.HTTPNotFound
        return web.json_response(self.descriptions[request.match_info["id"]])

    async def _archived(self, request):
        assert request.query["format"] == "fasta"
        held = self.uniparc.get(request.match_info["id"], [])
        return self._page(request, held, lambda records: "".join(records).encode(), self._mishap(request))

    def _page(self, request, held, encode, mishap):
        start = int(request.query.get("cursor", 0))
        headers = {"x-uniprot-release": self.release, "x-total-results": str(len(held))}
        if start + 10 < len(held) and mishap != "cut":
            headers["Link"] = f'<{request.url.update_query(cursor=start + 10, fields="a,b")}>; rel="next"'
        return web.Response(body=encode(held[start : start + 10]), headers=headers)
