"""One listening socket, with the guard in front of its routes."""

import errno
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from edge_monitor.config.web import Address
from edge_monitor.core.errors import InputError
from edge_monitor.web.guard import Guard
from edge_monitor.web.headers import add_headers
from edge_monitor.web.refusal import explain_errors

# aiohttp waits this long for handlers to end, then as long again after cancelling them.
SHUTDOWN_S = 0.3
IDLE_CONNECTION_S = 75
_REMEDIES = {
    errno.EADDRINUSE: "stop the other program, or choose another port",
    errno.EADDRNOTAVAIL: "use one of this machine's addresses, or 0.0.0.0 for all",
    errno.EACCES: "choose a port from 1024 up",
}


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A garbled request has had its 400. Its traceback would flood the log, and can quote the secret."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


log = logging.getLogger(__name__)
log.addFilter(_is_our_fault)


@asynccontextmanager
async def listening(
    address: Address, routes: Iterable[web.RouteDef], guard: Guard, tls: ssl.SSLContext | None = None
) -> AsyncIterator[int]:
    """Yield the port, which the system chooses when `address` has port 0."""
    app = web.Application(middlewares=[explain_errors, guard.check])
    app.add_routes(routes)
    app.on_response_prepare.append(add_headers)
    runner = web.AppRunner(
        app,
        logger=log,
        access_log=None,
        auto_decompress=False,
        keepalive_timeout=IDLE_CONNECTION_S,
        shutdown_timeout=SHUTDOWN_S,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *address, ssl_context=tls).start()
        except (OSError, UnicodeError) as error:
            raise InputError(f"web: cannot listen on {address}: {_explain(error)}") from error
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


def _explain(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host is unknown"
    number = error.errno or errno.EADDRNOTAVAIL
    return "; ".join(filter(None, (os.strerror(number).lower(), _REMEDIES.get(number))))
