"""Refusing a request in words, and reading and unpacking its body within limits."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from http import HTTPStatus

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from edge_monitor.core.errors import InputError, StorageError

UPLOAD_LIMIT_BYTES = 32 * 2**20
COMMAND_LIMIT_BYTES = 16 * 2**10
SMALL_BYTES = 256 * 2**10
MAX_WAITING = 16
READ_TIMEOUT_S = 120
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


class RefusalError(Exception):
    def __init__(self, status: HTTPStatus, message: str, **details: object) -> None:
        super().__init__(message)
        self.status, self.details = status, details


def _reply(status: HTTPStatus, error: Exception, **details: object) -> web.Response:
    headers = {"Retry-After": "1"} if status is HTTPStatus.TOO_MANY_REQUESTS else None
    return web.json_response(
        {"status": status, "message": str(error), **details}, status=status, headers=headers
    )


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RefusalError as error:
        return _reply(error.status, error, **error.details)
    except InputError as error:
        return _reply(HTTPStatus.BAD_REQUEST, error)
    except StorageError as error:
        return _reply(HTTPStatus.SERVICE_UNAVAILABLE, error)


def _check_size(size_bytes: int, limit_bytes: int, what: str = "the body") -> None:
    if size_bytes > limit_bytes:
        raise RefusalError(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
            f"{what} is over the limit of {limit_bytes:,} bytes; send it in parts",
        )


def _unpack(packed: bytearray, limit_bytes: int) -> bytes:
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
    request: web.Request,
    keep: Callable[[bytes], object],
    limit_bytes: int,
    timeout_s: float,
    once_large: Callable[[], Awaitable[None]] | None = None,
) -> None:
    """Pass the body to `keep`, piece by piece."""
    _check_size(request.content_length or 0, limit_bytes)
    size_bytes = 0
    try:
        async with asyncio.timeout(timeout_s):
            async for piece in request.content.iter_any():
                size_bytes += len(piece)
                _check_size(size_bytes, limit_bytes)
                if once_large and size_bytes - len(piece) <= SMALL_BYTES < size_bytes:
                    await once_large()
                keep(piece)
    except TimeoutError:
        raise RefusalError(HTTPStatus.REQUEST_TIMEOUT, f"the body took over {timeout_s} s") from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise InputError("the body was cut short or garbled") from None


class BodyLoader:
    """Large bodies take turns, so that all uploads together need little more memory than one."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._waiting = 0

    @asynccontextmanager
    async def loaded(self, request: web.Request, limit_bytes: int) -> AsyncIterator[None]:
        """Within this, `request.read()` gives the unpacked body.

        aiohttp's own unpacking is off: it also unpacks the bodies of refused requests, and holds
        several times the limit in memory before it refuses.
        """
        async with AsyncExitStack() as held:
            request._read_bytes = await self._load(request, limit_bytes, held)
            try:
                yield
            finally:
                request._read_bytes = b""  # an idle connection keeps its last request

    async def _load(self, request: web.Request, limit_bytes: int, held: AsyncExitStack) -> bytes:
        encoding = request.headers.get(hdrs.CONTENT_ENCODING, "identity").lower()
        if encoding not in ("identity", "gzip", "deflate"):
            raise RefusalError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the body plain, or packed with gzip")
        received, wait_turn = bytearray(), partial(self._wait_turn, held)
        await receive(request, received.extend, limit_bytes, READ_TIMEOUT_S, wait_turn)
        if encoding == "identity":
            return bytes(received)
        if len(received) <= SMALL_BYTES:
            with suppress(RefusalError):
                return _unpack(received, min(SMALL_BYTES, limit_bytes))
            await wait_turn()
        return await asyncio.to_thread(_unpack, received, limit_bytes)

    async def _wait_turn(self, held: AsyncExitStack) -> None:
        if self._waiting >= MAX_WAITING:
            raise RefusalError(
                HTTPStatus.SERVICE_UNAVAILABLE, "too many large uploads at once; send it again"
            )
        self._waiting += 1
        try:
            await held.enter_async_context(self._turn)
        finally:
            self._waiting -= 1
