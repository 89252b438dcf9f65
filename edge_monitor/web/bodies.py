"""Request bodies, read and unpacked within limits."""

import asyncio
import zlib
from collections.abc import Callable
from http import HTTPStatus

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError

from edge_monitor.errors import InputError
from edge_monitor.web.refusal import RefusalError

UPLOAD_LIMIT_BYTES = 32 * 2**20
COMMAND_LIMIT_BYTES = 16 * 2**10
READ_TIMEOUT_S = 120
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


def _check_size(size_bytes: int, limit_bytes: int, what: str = "the body") -> None:
    if size_bytes > limit_bytes:
        raise RefusalError(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
            f"{what} is over the limit of {limit_bytes:,} bytes; send it in parts",
        )


def _unpack(packed: bytes, limit_bytes: int) -> bytes:
    unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
    try:
        body = unpacker.decompress(packed, limit_bytes + 1)
    except zlib.error:
        raise InputError("the body is not valid gzip") from None
    _check_size(len(body), limit_bytes, "the unpacked body")
    if not unpacker.eof or unpacker.unused_data:
        raise InputError("the body is not one whole gzip stream")
    return body


async def receive(
    request: web.Request, keep: Callable[[bytes], object], limit_bytes: int, timeout_s: float
) -> None:
    """Pass the body to `keep`, piece by piece."""
    _check_size(request.content_length or 0, limit_bytes)
    size_bytes = 0
    try:
        async with asyncio.timeout(timeout_s):
            async for piece in request.content.iter_any():
                size_bytes += len(piece)
                _check_size(size_bytes, limit_bytes)
                keep(piece)
    except TimeoutError:
        raise RefusalError(HTTPStatus.REQUEST_TIMEOUT, f"the body took over {timeout_s} s") from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise InputError("the body was cut short or garbled") from None


async def load_body(request: web.Request, limit_bytes: int) -> None:
    """After this, `request.read()` gives the unpacked body.

    aiohttp's own unpacking is off: it also unpacks the bodies of refused requests, and holds
    several times the limit in memory before it refuses.
    """
    encoding = request.headers.get(hdrs.CONTENT_ENCODING, "identity").lower()
    if encoding not in ("identity", "gzip", "deflate"):
        raise RefusalError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the body plain, or packed with gzip")
    received = bytearray()
    await receive(request, received.extend, limit_bytes, READ_TIMEOUT_S)
    body = bytes(received)
    if encoding != "identity":
        body = await asyncio.to_thread(_unpack, body, limit_bytes)
    request._read_bytes = body
