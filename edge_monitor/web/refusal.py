"""Every error leaves the server as `{"status", "message"}`, the shape that Nightscout clients expect."""

from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from edge_monitor.core.errors import InputError, StorageError


class RefusalError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


def _reply(status: HTTPStatus, error: Exception) -> web.Response:
    headers = {"Retry-After": "1"} if status is HTTPStatus.TOO_MANY_REQUESTS else None
    return web.json_response({"status": status, "message": str(error)}, status=status, headers=headers)


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RefusalError as error:
        return _reply(error.status, error)
    except InputError as error:
        return _reply(HTTPStatus.BAD_REQUEST, error)
    except StorageError as error:
        return _reply(HTTPStatus.SERVICE_UNAVAILABLE, error)
