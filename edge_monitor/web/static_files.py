"""The page's own files. They hold no data, so they need no secret."""

import hashlib
import json
from http import HTTPStatus
from pathlib import Path

from aiohttp import hdrs, web

STATIC_DIR = Path(__file__).with_name("static")
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webmanifest": "application/manifest+json",
}
WORKER = "service-worker.js"


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def file_route(path: str, content: bytes, content_type: str) -> web.RouteDef:
    """The browser checks its copy on each load, so an upgrade never mixes old and new scripts."""
    tag = f'"{_digest(content)}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Content-Type": content_type}

    async def send(request: web.Request) -> web.Response:
        if request.headers.get(hdrs.IF_NONE_MATCH) == tag:
            return web.Response(status=HTTPStatus.NOT_MODIFIED, headers=headers)
        return web.Response(body=content, headers=headers)

    return web.get(path, send)


def static_routes() -> list[web.RouteDef]:
    """One route a file, so that no request names a path on disk."""
    files = {
        file.relative_to(STATIC_DIR).as_posix(): file.read_bytes()
        for file in sorted(STATIC_DIR.rglob("*"))
        if file.suffix in _CONTENT_TYPES
    }
    kept = [f"./{name}".removesuffix("index.html") for name in files if name != WORKER]
    release = {"RELEASE": _digest(b"".join(files.values())), "FILES": kept}
    files[WORKER] = f"Object.assign(self, {json.dumps(release)});\n".encode() + files[WORKER]
    return [
        file_route(f"/{name}".removesuffix("index.html"), content, _CONTENT_TYPES[Path(name).suffix])
        for name, content in files.items()
    ]
