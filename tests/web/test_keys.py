import asyncio
import time
from functools import partial

import aiohttp
import pytest

from edge_monitor.core.timestamps import DAY_S
from edge_monitor.web.keys import Keys, revoke_all, upload_secret
from tests.support.cli import run_cli
from tests.support.phone import api_secret
from tests.web.site import APP_KEY, KEY, SECRET, UPLOADS, served

UPLOAD_KEY = api_secret(upload_secret(SECRET))


def ask(web, key, method="GET", path="glucose", body=None):
    return web.client.request(method, f"/api/{path}", json=body, headers={"api-secret": key})


async def statuses(web, *keys, path="glucose"):
    return [(await ask(web, key, path=path)).status for key in keys]


async def make(web, kind, **wanted):
    return (await (await ask(web, KEY, "POST", "settings/keys", {"kind": kind, **wanted})).json())["key"]


async def phone(web, name, link=KEY):
    return (await (await ask(web, link, "POST", "pair", {"name": name})).json())["key"]


async def revoke(web, name):
    (key,) = (each for each in await web.get("settings/keys") if each["name"] == name)
    assert (await ask(web, KEY, "DELETE", f"settings/keys/{key['id']}")).status == 200


async def test_each_key_is_revoked_alone_and_stays_so(tmp_path):
    async with served(tmp_path, device=UPLOADS) as web:
        lost, kept = await phone(web, "lost"), await phone(web, "kept")
        old_app, app = [api_secret(await make(web, "app", name=name)) for name in ("old app", "app")]
        for name in ("lost", "old app", "Shared upload secret"):
            await revoke(web, name)
    async with served(tmp_path, device=UPLOADS) as web:
        assert await statuses(web, lost, kept, app, KEY, APP_KEY) == [401, 200, 401, 200, 200]
        assert await statuses(web, old_app, UPLOAD_KEY, app, path="v1/status") == [401, 401, 200]
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file())
    assert not any(key.encode() in stored for key in (lost, kept, app, KEY, APP_KEY))


async def test_a_link_pairs_one_phone_within_a_day(web):
    link = await make(web, "link", name="Mum")
    own = await phone(web, "iPhone", link)
    assert "already paired" in (await (await ask(web, link, "POST", "pair", {})).json())["message"]
    assert (await ask(web, own, "POST", "pair", {})).status == 400
    assert [each["name"] for each in await web.get("settings/keys") if each["kind"] != "secret"] == ["Mum"]
    assert await statuses(web, web.site.keys.make("link", "", time.time() - DAY_S - 60)) == [401]


async def test_a_read_only_key_sees_and_does_nothing(web):
    key = await phone(web, "clinic", await make(web, "link", read_only=True))
    for path in ("about", "glucose", "voice", "trends"):
        assert await statuses(web, key, path=path) == [200]
    for path in ("settings", "settings/keys", "settings/files/backup", "microphone?rate_hz=48000"):
        assert await statuses(web, key, path=path) == [403]
    for path in ("commands/meal", "v1/entries", "settings/keys", "settings/erase", "settings/restart"):
        assert (await ask(web, key, "POST", path, {})).status == 403


@pytest.mark.parametrize("from_the_page", [True, False])
async def test_revoking_ends_open_streams(web, from_the_page):
    key = await phone(web, "lost")
    live, others = await ask(web, key, path="live"), await ask(web, KEY, path="live")
    socket = await web.client.ws_connect("/api/microphone?rate_hz=48000", protocols=["edge-monitor", key])
    if from_the_page:
        await revoke(web, "lost")
    else:
        options = ("--data-dir", web.monitor.config.data_dir)
        assert "lost" in (await asyncio.to_thread(run_cli, "keys", "list", *options)).stdout
        await asyncio.to_thread(run_cli, "keys", "revoke", "lost", *options)
    async with asyncio.timeout(60):
        with pytest.raises(aiohttp.ClientPayloadError):
            await live.read()
        assert (await socket.receive()).type in (aiohttp.WSMsgType.CLOSED, aiohttp.WSMsgType.ERROR)
    assert others.content.exception() is None


async def test_erasing_everything_leaves_the_phone_in_hand_and_lets_scripts_send(tmp_path):
    async with served(tmp_path, device=UPLOADS) as web:
        lost, in_hand = await phone(web, "lost"), await phone(web, "in hand")
        assert (await ask(web, in_hand, "POST", "settings/erase", {"everything": True})).status == 200
        assert await statuses(web, in_hand, lost, KEY, APP_KEY) == [200, 401, 401, 403]
        assert await statuses(web, APP_KEY, path="v1/status") == [200]
        assert "erased" in (await (await ask(web, UPLOAD_KEY, path="v1/status")).json())["message"]
    async with served(tmp_path, web={"secret": "another-long-secret"}) as web:
        assert await statuses(web, in_hand, api_secret("another-long-secret")) == [200, 200]


async def test_a_new_secret_shuts_out_every_phone(tmp_path):
    async with served(tmp_path) as web:
        key = await phone(web, "lost")
    async with served(tmp_path, web={"secret": "another-long-secret"}) as web:
        assert await statuses(web, key, KEY, api_secret("another-long-secret")) == [401, 401, 200]


def damage(data_dir):
    revoke_all(data_dir)
    (data_dir / "web/keys.json").write_text("{")


@pytest.mark.parametrize("before", [revoke_all, partial(revoke_all, cause="erased"), damage])
async def test_the_secrets_keys_do_not_come_back_at_the_next_start(tmp_path, before):
    before(tmp_path / "data")
    link = Keys(tmp_path / "data").make("link", "", time.time())
    async with served(tmp_path) as web:
        assert await statuses(web, KEY, await phone(web, "new", link)) == [401, 200]


async def test_use_is_listed_at_once_and_seldom_written(web):
    first = (await web.get("settings/keys"))[0]["used_s"]
    written = (path := web.monitor.config.data_dir / "web/keys.json").read_bytes()
    assert (await web.get("settings/keys"))[0]["used_s"] > first
    assert path.read_bytes() == written
