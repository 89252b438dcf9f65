"""The routes that pair a phone, and that make and revoke keys. They work under `lock_settings` too."""

from typing import Literal

from aiohttp import web

from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import Checked, check
from edge_monitor.web.guard import KEY, PAIR_PATH, SETTINGS_PREFIX
from edge_monitor.web.keys import Keys
from edge_monitor.web.settings.routes import json_body, json_reply


class _Phone(Checked):
    name: str = ""


class _Wanted(_Phone):
    kind: Literal["link", "app"]
    read_only: bool = False


def key_routes(keys: Keys, clock: Clock) -> list[web.RouteDef]:
    async def pair(request: web.Request) -> web.Response:
        if not request[KEY].pairs:
            raise InputError("that is not a pairing link; make one with `edge-monitor pair`")
        phone = check(_Phone, await json_body(request), "the phone")
        return json_reply({"key": keys.pair(request[KEY], phone.name, clock.now_s())})

    async def unpair(request: web.Request) -> web.Response:
        if request[KEY].kind == "phone":
            keys.revoke(request[KEY].id)
        return json_reply({})

    async def show(_request: web.Request) -> web.Response:
        return json_reply([key.shown() for key in keys.listed(clock.now_s())])

    async def make(request: web.Request) -> web.Response:
        wanted = check(_Wanted, await json_body(request), "no key was made")
        given = keys.make(wanted.kind, wanted.name, clock.now_s(), read_only=wanted.read_only)
        return json_reply({"key": given})

    async def revoke(request: web.Request) -> web.Response:
        keys.revoke(request.match_info["id"])
        return json_reply({})

    return [
        web.post(PAIR_PATH, pair),
        web.delete(PAIR_PATH, unpair),
        web.get(f"{SETTINGS_PREFIX}/keys", show),
        web.post(f"{SETTINGS_PREFIX}/keys", make),
        web.delete(f"{SETTINGS_PREFIX}/keys/{{id}}", revoke),
    ]
