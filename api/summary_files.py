"""A summary in any format. The report in HTML is the web page's own view, packed into one file with its data."""

import posixpath
import re
from base64 import b64encode

import msgspec
from msgspec.structs import replace

from api.page_files import STATIC, plotly_script
from pepstream.queries.summaries.exports import MAIN_RANKS, exported
from pepstream.queries.summaries.sums import Sums
from schemas.summaries import Summarizing

_ENTRY = "samples/report.js"
_IMPORT = re.compile(r'(?<= from ")\.[^"]+(?=";)')
_REPORT = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data: blob:">
<title>Samples · Pepstream</title>
<link rel="icon" href="data:,">
<style>{styles}</style>
<main id="main"><noscript>This report needs JavaScript.</noscript></main>
<div id="announcer" class="unseen" aria-live="polite"></div>
<script id="summaries" type="application/json">{summaries}</script>
<script>{plotly}</script>
<script type="importmap">{modules}</script>
<script type="module">import "{entry}";</script>
</html>
"""


def summary_file(sums: Sums, asked: Summarizing) -> bytes:
    if asked.format == "html":
        return _report(sums, asked)
    return exported(sums.summary(asked), asked.format, asked.sample)


def _report(sums: Sums, asked: Summarizing) -> bytes:
    asked = replace(asked, with_peptides=True)
    ranks = [rank for rank in sums.ranks() if rank in MAIN_RANKS or rank == asked.rank]
    tree = sums.summary(replace(asked, by="taxon", rank=None))
    others = [replace(asked, by="taxon", rank=rank) for rank in ranks] + [asked] * (asked.by != "taxon")
    # All have the same sets of peptides and the same taxa, so only the tree keeps them.
    summaries = [replace(sums.summary(each), peptide_sets=[], taxa=[]) for each in others]
    data = msgspec.json.encode({"tree": tree, "summaries": summaries, "rank": asked.rank}).decode()
    sheets = re.findall(r'"stylesheet" href="page/([^"]+)"', (STATIC / "index.html").read_text("utf-8"))
    return _REPORT.format(
        styles="".join((STATIC / sheet).read_text("utf-8") for sheet in sheets),
        summaries=data.replace("<", "\\u003c"),  # A sample's name must not end the script.
        plotly=plotly_script().read_text("utf-8"),
        modules=msgspec.json.encode({"imports": _modules(_ENTRY, {})}).decode(),
        entry=_ENTRY,
    ).encode()


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """The module and all that it imports, as data URLs. Those have no folder, so they import by the map's names."""

    def by_name(relative: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), relative[0]))
        _modules(imported, found)
        return imported

    if name not in found:
        found[name] = ""
        source = _IMPORT.sub(by_name, (STATIC / name).read_text("utf-8"))
        found[name] = f"data:text/javascript;charset=utf-8;base64,{b64encode(source.encode()).decode()}"
    return found
