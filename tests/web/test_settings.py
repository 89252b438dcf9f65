import io
import json
import socket
import time
import tomllib
import urllib.request
import zipfile
from functools import partial

import pytest

from edge_monitor.config.file import ConfigFile
from edge_monitor.config.web import Address, WebSettings
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.timestamps import DAY_S, iso_utc
from edge_monitor.web.settings import changes
from tests.support.daemon import Daemon
from tests.support.files import curve, libreview
from tests.support.mosquitto import Mosquitto, free_port, wait_until
from tests.support.phone import api_secret, xdrip_entry
from tests.web.site import APP_KEY, KEY, SECRET, eventually, installed, running, served

UPLOAD = '[[device]]\nprofile = "nightscout-upload"\n'
COMMENTED = """# The kitchen's Pi
units = "mg/dL"  # as the clinic has it

[mqtt]  # Home Assistant
url = "mqtts://me:in-the-url@127.0.0.1:1"
password_file = "broker-password"
cert_file = "client.pem"
max_events_per_s = 5

# The phone
[[device]]
profile = "phone-poll"
# Not the hotspot
url = "http://127.0.0.1:2"
secret_file = "phone-secret"

# The neck
[[device]]
profile = "neck-accelerometer"

# Who may come in
[web]
"""
ALTERING = [
    ("PATCH", "", {"units": "mmol/L"}),
    ("POST", "/devices", {"profile": "microphone"}),
    ("PATCH", "/devices/nightscout-upload", {"log_meals": False}),
    ("DELETE", "/devices/nightscout-upload", None),
    ("POST", "/files/import", "a"),
    ("POST", "/erase", {"everything": True}),
]


def edit(folder, text, change, *arguments):
    file = ConfigFile(folder / "config.toml")
    file.path.write_text(text)
    edited = file.edited(lambda tables: change(tables, file.parse(text), *arguments))
    file.parse(edited)
    return edited


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


@pytest.mark.parametrize(
    "change",
    [
        (changes.change_settings, {"units": "mmol/L", "target_mg_dl": [70, 140], "person": {"age": 40}}),
        (changes.change_settings, {"mqtt": {"url": "mqtt://127.0.0.1:3"}}),
        (changes.change_settings, {"plain_uploads": True}),
        (changes.add_device, {"profile": "phone-poll", "url": "http://127.0.0.1:3"}),
        (changes.change_device, "phone-poll", {"secret": "new"}),
    ],
)
def test_every_comment_outlives_a_change(tmp_path, change):
    edited = edit(tmp_path, COMMENTED, *change)
    assert tomllib.loads(edited) != tomllib.loads(COMMENTED)
    assert comments(edited) == comments(COMMENTED)


@pytest.mark.parametrize(("removed", "kept"), [(0, 1), (1, 0)])
def test_removing_a_device_leaves_the_other_as_it_was(tmp_path, removed, kept):
    devices = tomllib.loads(COMMENTED)["device"]
    edited = edit(tmp_path, COMMENTED, changes.remove_device, devices[removed]["profile"])
    assert tomllib.loads(edited)["device"] == [devices[kept]]
    assert edited.startswith(COMMENTED.partition("[[device]]")[0])


@pytest.mark.parametrize(
    "text",
    [
        'device = [{profile = "microphone"}]\nmqtt = {url = "mqtt://127.0.0.1:1"}\nperson = {age = 3}',
        'mqtt.url = "mqtt://127.0.0.1:1"\nperson.age = 3\nperson.sex="F"\n[[device]]\nprofile="microphone"',
        '[[device]]\nprofile="microphone"\n[mqtt]\nurl="mqtt://[::1]:1"\n[[device]]\nprofile="bluetooth-cgm"',
    ],
)
def test_any_way_of_writing_toml_can_be_changed(tmp_path, text):
    text = edit(tmp_path, text, changes.change_settings, {"mqtt": None, "person": {"age": 50}})
    text = edit(tmp_path, text, changes.add_device, {"profile": "microphone"})
    tables = tomllib.loads(edit(tmp_path, text, changes.remove_device, "microphone"))
    assert ("mqtt" in tables, tables["person"]["age"]) == (False, 50)
    assert [each for each in tables["device"] if each["profile"] == "microphone"] == [
        {"profile": "microphone", "name": "microphone-2"}
    ]


def test_a_password_is_stored_as_it_was_typed(tmp_path):
    password = 'a"b\\c\n[web]\n\xa0\ufffd é🙂'
    file = ConfigFile(tmp_path / "new" / "folder" / "config.toml")
    mqtt = {"url": "mqtt://127.0.0.1:1", "password": password}
    file.write(file.edited(lambda tables: tables.update(mqtt=mqtt)))
    assert file.tables()["mqtt"] == mqtt
    assert file.path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    "change",
    [
        *(
            (changes.change_settings, each)
            for each in (
                {"data_dir": "elsewhere"},
                {"models": {"fvc": "elsewhere"}},
                {"web": {"lock_settings": False}},
                {"device": []},
                {"lung": {"keep_audio": True}},
                *({"mqtt": {key: "config.toml"}} for key in ("password_file", "ca_file", "key_file")),
            )
        ),
        (changes.add_device, {"profile": "./config.toml"}),
        (changes.add_device, {"profile": ["microphone"]}),
        (changes.add_device, {"profile": "phone-poll", "url": "http://127.0.0.1:3", "secret_file": "a"}),
        (
            changes.add_device,
            {"profile": "librelinkup", "email": "a", "password": "b", "api_url": "http://[::1]"},
        ),
        (changes.change_device, "phone-poll", {"url": "http://127.0.0.1:3"}),
        (changes.change_device, "phone-poll", {"region": "eu"}),
        (changes.change_device, "phone-poll", {"kind": "nightscout-site"}),
        (changes.change_device, "phone-poll", {"secret_file": "a"}),
        (changes.change_device, "phone-poll", {"profile": "nightscout-site"}),
    ],
)
def test_the_page_can_name_no_file_and_redirect_no_secret(tmp_path, change):
    with pytest.raises(InputError, match=r"cannot be set from the page|choose from|add it again"):
        edit(tmp_path, COMMENTED, *change)


def test_a_broker_keeps_its_login_only_while_it_keeps_its_address(tmp_path):
    def broker_after(url):
        return tomllib.loads(edit(tmp_path, COMMENTED, changes.change_settings, {"mqtt": {"url": url}}))[
            "mqtt"
        ]

    assert broker_after("mqtts://127.0.0.1:1") == tomllib.loads(COMMENTED)["mqtt"]
    for url in ("mqtts://127.0.0.2:1", "mqtts://127.0.0.1:3", "mqtt://127.0.0.1:1"):
        assert broker_after(url) == {"url": url, "max_events_per_s": 5}


async def upload(pi, secret, *times_s):
    entries = [xdrip_entry(time_s, 120) for time_s in times_s]
    reply = await pi.client.post("/api/v1/entries", json=entries, headers={"api-secret": api_secret(secret)})
    return reply.status


async def test_changes_take_effect_with_no_terminal(tmp_path):
    async with installed(tmp_path) as pi:
        pi.file.path.chmod(0o640)
        settings = {"time_zone": "Asia/Tokyo", "units": "mmol/L", "target_mg_dl": [70, 140]}
        about = await pi.change("PATCH", body=settings | {"voice": {"talk_limit_min": 20}})
        assert ({key: about[key] for key in settings}, about["voice"]["talk_limit_min"]) == (settings, 20)
        assert await upload(pi, SECRET, time.time()) == 404
        await pi.change("POST", "/devices", {"profile": "nightscout-upload"})
        assert await upload(pi, SECRET, time.time()) == 200
        await pi.change("DELETE", "/devices/nightscout-upload")
        assert await upload(pi, SECRET, time.time()) == 404
        assert len(pi.logged(GlucoseReading)) == 1
        assert pi.file.path.stat().st_mode & 0o777 == 0o640


async def test_a_broker_is_set_and_tested(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with installed(tmp_path) as pi:
            test = partial(pi.client.post, "/api/settings/test-broker")
            await pi.change("PATCH", body={"mqtt": {"url": f"mqtt://127.0.0.1:{free_port()}"}})
            assert "cannot reach" in (await (await test()).json())["message"]
            await eventually(lambda: pi.logged(SourceStatus))
            await pi.change("PATCH", body={"mqtt": {"url": broker.url}})
            assert (await test()).status == 200


async def test_a_faulty_change_is_refused_and_changes_nothing(tmp_path):
    faults = {
        '{"time_zone": "../../etc/hostname"}': "time_zone",
        '{"target_mg_dl": [180, 70]}': "a low and then a high",
        '{"person": {"age": NaN}}': "person.age",
        '{"person": null}': "expected an object",
        '{"mqtt": {"url": 5}}': "mqtt.url",
        '{"mqtt": {"url": "mqtt://127.0.0.1:1", "password": "\\ud800"}}': "nothing was changed",
        "[]": "expected an object",
        "{": "not valid JSON",
    }
    async with installed(tmp_path) as pi:
        before = pi.file.path.read_bytes()
        for body, cause in faults.items():
            reply = await pi.client.patch("/api/settings", data=body)
            assert (reply.status, cause in (await reply.json())["message"]) == (400, True), body
        assert pi.file.path.read_bytes() == before


async def test_a_change_with_which_the_daemon_cannot_start_is_taken_back(tmp_path):
    while True:
        try:
            taken = socket.create_server(("127.0.0.1", (port := free_port()) + 1))
            break
        except OSError:
            continue
    with taken:
        async with installed(tmp_path, port=port) as pi:
            before = pi.file.path.read_text()
            about = await pi.change("PATCH", body={"plain_uploads": True})
            assert "already in use" in about["undone"]
            assert pi.file.path.read_text() == before


async def test_no_stored_secret_is_sent_back(tmp_path):
    closed = f"127.0.0.1:{free_port()}"
    toml = f"""[mqtt]\nurl = "mqtt://me:hidden-1@{closed}/hidden-2"\npassword = "hidden-3"
        [[device]]\nprofile = "phone-poll"\nurl = "http://{closed}"\nsecret = "hidden-4"\n"""
    async with installed(tmp_path, toml) as pi:
        shown = await (await pi.client.get("/api/settings")).text() + json.dumps(await pi.about())
    assert json.JSONDecoder().raw_decode(shown)[0]["mqtt"]["url"] == f"mqtt://{closed}"
    assert not [each for each in ("hidden", SECRET, KEY, APP_KEY, str(tmp_path)) if each in shown]


async def test_the_keys_of_apps_open_no_setting(tmp_path):
    reading = [
        ("GET", "", None),
        ("GET", "/files/export", None),
        ("GET", "/files/backup", None),
        ("POST", "/qr", "a"),
        ("POST", "/restart", None),
    ]
    async with installed(tmp_path, UPLOAD) as pi:
        for method, path, body in (*ALTERING, *reading):
            reply = await pi.client.request(
                method, f"/api/settings{path}", json=body, headers={"api-secret": APP_KEY}
            )
            assert reply.status == 403, path
        secret = (await (await pi.client.post("/api/settings/keys", json={"kind": "app"})).json())["key"]
        assert await upload(pi, secret, time.time()) == 200
        for path in ("settings", "glucose"):
            assert (
                await pi.client.get(f"/api/{path}", headers={"api-secret": api_secret(secret)})
            ).status == 401


@pytest.mark.parametrize("locked_at_start", [True, False])
async def test_a_study_locks_the_settings(tmp_path, locked_at_start):
    lock = "lock_settings = true\n"
    async with installed(tmp_path, (lock if locked_at_start else "#\n") + UPLOAD) as pi:
        pi.file.path.write_text(before := pi.file.path.read_text().replace("#\n", lock))
        for method, path, body in ALTERING if locked_at_start else ALTERING[:4]:
            assert (await pi.client.request(method, f"/api/settings{path}", json=body)).status == 403
        assert pi.file.path.read_text() == before


async def test_a_monitor_with_no_file_says_that_it_keeps_no_settings(tmp_path):
    async with served(tmp_path) as web:
        assert "demo" in (await web.get("about"))["locked"]
        assert (await web.client.patch("/api/settings", json={})).status == 403


async def test_export_and_erase(tmp_path):
    now_s = time.time()
    async with installed(tmp_path, UPLOAD, 'time_zone = "UTC"') as pi:
        await upload(pi, SECRET, now_s - 3 * DAY_S, now_s - 2 * DAY_S, now_s)
        exported = zipfile.ZipFile(
            io.BytesIO(await (await pi.client.get("/api/settings/files/export")).read())
        )
        assert len(exported.read("glucose_reading.csv").splitlines()) == 4
        day = iso_utc(now_s - 2 * DAY_S)[:10]
        for days, status, left in (
            ({}, 400, 3),
            ({"first": day, "last": day}, 200, 2),
            ({"everything": True}, 200, 0),
        ):
            assert (await pi.client.post("/api/settings/erase", json=days)).status == status
            assert len(pi.logged(GlucoseReading)) == left


async def test_a_file_is_imported_once_and_comes_back_from_a_backup(tmp_path):
    async def send(content, name="../../my export.csv", **answers):
        reply = await pi.client.post(
            "/api/settings/files/import", data=content, params={"name": name, **answers}
        )
        return await reply.json()

    export = libreview(curve("2025-03-04 08:00", 20)).encode()
    async with installed(tmp_path, top='time_zone = "UTC"') as pi:
        assert (await send(b"", "empty.csv"))["message"] == "empty.csv: the file is empty"
        assert (await send(export))["question"]["choices"] == ["dmy", "mdy"]
        assert (await send(export, date_order="dmy"))["added"]["reading"] == 20
        assert (await send(export, date_order="dmy"))["added"]["reading"] == 0
        backup = await (await pi.client.get("/api/settings/files/backup")).read()
        await pi.client.post("/api/settings/erase", json={"everything": True})
        assert not pi.logged(GlucoseReading)
        assert "erased records of 2025-03-04" in (await send(backup, "backup.zip"))["restore"]["returning"][0]
        assert not pi.logged(GlucoseReading)
        await send(backup, "backup.zip", yes="true")
        assert len(pi.logged(GlucoseReading)) == 20


async def test_with_no_configuration_the_page_is_served_and_the_first_change_writes_one(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(WebSettings, "address", Address("127.0.0.1", port := free_port()))
    file = ConfigFile(tmp_path / "new" / "config.toml", tmp_path / "data")
    async with running(file, port) as pi:
        assert (await pi.about())["tracking"] == []
        await pi.change(
            "POST", "/devices", {"profile": "phone-poll", "url": f"http://127.0.0.1:{free_port()}"}
        )
        assert (await pi.about())["tracking"] == ["glucose"]
        assert set(pi.tables) == {"format", "web", "device"}


def test_a_restart_does_not_tell_systemd_that_the_daemon_stops(tmp_path):
    port = free_port()
    with Daemon(tmp_path, f'[web]\nlisten = "127.0.0.1:{port}"\nsecret = "{SECRET}"') as daemon:
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/api/settings/restart", b"", {"api-secret": KEY}
        )
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60).close()
        wait_until(lambda: len(daemon.notices) > 1)
        assert daemon.notices == ["READY=1", "READY=1"]
        daemon.stop()
