import subprocess
import sys
from typing import get_args

import pytest
from pylibrelinkup import APIUrl

from edge_monitor.core.errors import InputError
from edge_monitor.sources.librelinkup import Region
from edge_monitor.sources.profiles import DEVICE_KINDS, load_device, offered_profiles, shipped_profiles

LIBRE = {"profile": "librelinkup", "email": "a@example.org", "password": "hunter2hunter2"}
NEEDED = {
    "librelinkup": LIBRE,
    "dexcom-share": {"username": "a", "password": "b"},
    "nightscout-site": {"url": "http://127.0.0.1:1337"},
    "phone-poll": {"url": "http://127.0.0.1:17580"},
}


@pytest.mark.parametrize("profile", shipped_profiles())
def test_every_shipped_profile_makes_a_source(tmp_path, profile):
    device = load_device({"profile": profile, **NEEDED.get(profile, {})}, tmp_path)
    assert device.source().name == profile
    assert device.description


def test_the_table_overrides_the_profile(tmp_path):
    device = load_device({**LIBRE, "name": "arm", "region": "EU2"}, tmp_path)
    assert (device.name, device.region, device.stale_after_min) == ("arm", "eu2", 25)
    assert "hunter2" not in repr(device)


def test_every_kind_and_shipped_profile_is_offered_with_all_that_it_needs():
    offered = offered_profiles()
    assert offered.keys() == shipped_profiles().keys()
    assert {profile.kind for profile in offered.values()} == DEVICE_KINDS.keys()
    for profile in offered.values():
        kind = profile.settings_class
        asked = {name for name, key in kind.declared_keys().items() if key.asked != "never"}
        needed = {name for name, field in kind.model_fields.items() if field.is_required()}
        assert needed <= {"name", *profile.values, *asked}


def test_a_phone_that_was_given_both_a_secret_and_its_file_keeps_the_file(tmp_path):
    table = {"profile": "phone-poll", **NEEDED["phone-poll"], "secret": "a", "secret_file": "b"}
    assert load_device(table, tmp_path).secret_file == tmp_path / "b"


def test_the_regions_are_the_librarys():
    assert set(get_args(Region)) == {host.name.lower() for host in APIUrl}


def test_a_profile_of_ones_own_is_named_by_path_and_has_its_own_folder(tmp_path):
    (tmp_path / "study").mkdir()
    profile = 'kind = "librelinkup"\nemail = "a@example.org"\npassword_file = "key"\n'
    (tmp_path / "study/arm.toml").write_text(profile, encoding="utf-8-sig")
    device = load_device({"profile": "study/arm.toml"}, tmp_path)
    assert (device.name, device.password_file) == ("arm", tmp_path / "study/key")
    assert load_device({"profile": "study/arm.toml", "password": "mine"}, tmp_path).password_file is None


def test_a_bare_name_finds_a_systemd_credential(tmp_path, monkeypatch):
    (tmp_path / "key").write_text("secret")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    device = load_device({**LIBRE, "password": None, "password_file": "key"}, tmp_path / "elsewhere")
    assert device.password_file == tmp_path / "key"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "needs a profile: one of bluetooth-cgm"),
        ({"profil": "microphone"}, "unknown key 'profil'; the nearest valid key is 'profile'"),
        ({"profile": "LibreLink"}, "the nearest valid one is 'librelinkup'"),
        ({"profile": "absent.toml"}, "absent.toml: No such file"),
        ({"profile": "microphone", "chanel": 2}, "unknown key 'chanel'; the nearest valid key is 'channel'"),
        ({"profile": "microphone", "name": "a/#"}, "name: "),
        ({"profile": "microphone", "kind": "video"}, "kind must be one of"),
        ({**LIBRE, "password": None}, "password"),
        ({**LIBRE, "poll_s": 5}, "blocked"),
        ({**LIBRE, "api_url": "http://relay.example.org"}, "https"),
        ({"profile": "phone-poll", "url": "127.0.0.1:17580"}, "url: expected an address"),
        ({"profile": "phone-poll", "url": "http://127.0.0.1/sgv.json?tasker=SNOOZE"}, "no query"),
        ({"profile": "phone-poll", "url": "http://hunter2@127.0.0.1"}, "no secret"),
    ],
)
def test_a_mistake_is_named(tmp_path, table, words):
    with pytest.raises(InputError) as raised:
        load_device(table, tmp_path)
    assert words in str(raised.value)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [("kind = ", "not valid TOML"), ("format = 2", "upgrade"), ('format = "1"', "bare number")],
)
def test_an_unreadable_profile_is_refused(tmp_path, text, words):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_device({"profile": "own.toml"}, tmp_path)


def test_no_device_library_is_imported_before_it_is_used():
    code = "import sys, edge_monitor.web.settings.changes as page; page.device_forms(); print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"aiohttp", "bleak", "pylibrelinkup", "requests", "sounddevice"} & set(imported)
