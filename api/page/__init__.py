"""The web page: static files that talk to `/v1`."""

from pathlib import Path

from aiohttp import web

from api.page.peptide_files import PeptideFiles
from api.page_files import STATIC, plotly_script

_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".tsv": "text/tab-separated-values",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # plotly adds its own style sheet
    "img-src 'self' data: blob:",  # and saves a plot through an image
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def setup(app: web.Application) -> None:
    _serve(app, "/", STATIC / "index.html")
    for file in STATIC.rglob("*"):
        if file.suffix in _MEDIA_TYPES and file.suffix != ".html":
            _serve(app, f"/page/{file.relative_to(STATIC).as_posix()}", file)
    _serve(app, "/page/plotly.min.js", plotly_script(), caching="max-age=86400")
    files = PeptideFiles()
    app.router.add_post("/page/peptide-file", files.handle)
    app.on_cleanup.append(files.close)


def _serve(app: web.Application, path: str, file: Path, caching: str = "no-cache") -> None:
    """With `no-cache` a browser asks whether its copy is current, so an upgrade never mixes two versions."""
    headers = _HEADERS | {
        "Content-Type": f"{_MEDIA_TYPES[file.suffix]}; charset=utf-8",
        "Cache-Control": caching,
    }

    async def send(_: web.Request) -> web.FileResponse:
        return web.FileResponse(file, headers=headers)

    app.router.add_get(path, send)
