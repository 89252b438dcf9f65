import os
import signal
import socket
import subprocess
import time

import pytest

from edge_monitor.config import load_config
from edge_monitor.core.events.voice import VoiceCalibration
from edge_monitor.setup import doctor, first_config
from edge_monitor.store.log import EventLog
from tests.support import bluetooth_daemon
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.dexcom import DexcomShare
from tests.support.librelinkup import LibreLinkUp
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.nightscout import Site
from tests.support.phone import Phone, xdrip_entry
from tests.support.sound import CARD_NAME, VirtualCard
from tests.support.sources import device_table
from tests.support.voices import noise


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "config.toml"
    path.touch(0o600)
    return path


def findings(path, toml=None):
    if toml is not None:
        path.write_text(toml if "data_dir" in toml else f'data_dir = "data"\n{toml}')
    return {finding.part: finding for finding in doctor.examine(load_config(path), path)}


def test_with_no_daemon_each_device_is_tried(path, broker):
    with LibreLinkUp(time.time) as cloud, Phone() as phone, VirtualCard() as card:
        phone.entries = [xdrip_entry(time.time(), 100)]
        card.plug_in()
        card.play(noise(60, -30), 11025)
        path.write_text(
            f'data_dir = "data"\n[mqtt]\nurl = "{broker.url}"\n[web]\nlisten = "127.0.0.1:{free_port()}"\n'
            + device_table("librelinkup", **cloud.keys)
            + device_table("phone-poll", url=phone.url)
            + device_table("microphone", card=CARD_NAME)
        )
        lines = run_cli("doctor", "--config", path, env=os.environ | card.environment).stdout.splitlines()
    well = {line.split()[1].rstrip(":") for line in lines if line.startswith("ok")}
    assert well >= {"configuration", "models", "broker", "page", "librelinkup", "phone-poll", "microphone"}


def test_a_loudness_limit_that_cannot_apply_yet_is_pointed_out(path):
    assert "calibrate" in findings(path, "[voice]\nloud_db_spl = 75")["voice"].remedy
    with EventLog.open(path.parent / "data") as log:
        log.append([VoiceCalibration(time=1, source="neck", accepted=True, slope=1, intercept_db=100)])
    assert "voice" not in findings(path)


def test_a_bluetooth_sensor_is_tried(path):
    path.write_text('data_dir = "data"\n' + device_table("bluetooth-cgm"))
    report = subprocess.check_output([*bluetooth_daemon.COMMAND, "doctor", "--config", path], text=True)
    assert "ok       bluetooth-cgm: live" in report


def test_a_failure_exits_1_and_says_how_to_mend_it(path):
    path.write_text('data_dir = "data"\n' + device_table("phone-poll", url=f"http://127.0.0.1:{free_port()}"))
    report = run_cli("doctor", "--config", path, expect=1).stdout
    failure = "FAILED   phone-poll: failing: the phone cannot be reached"
    assert f"{failure}\n         Check the phone's address" in report


def test_with_no_configuration_it_points_to_init():
    assert "edge-monitor init" in run_cli("doctor", expect=2).stderr


@pytest.mark.parametrize(
    ("profile", "service", "key"),
    [
        ("librelinkup", LibreLinkUp, "password"),
        ("dexcom-share", DexcomShare, "password"),
        ("nightscout-site", Site, "token"),
    ],
)
def test_checking_again_and_again_cannot_lock_the_account(path, profile, service, key):
    with service(time.time) as cloud:
        for _ in range(3):
            found = findings(path, device_table(profile, **cloud.keys | {key: "wrong"}))
            assert key in found[profile].message
        assert len(cloud.requests) == 1
        assert findings(path, device_table(profile, **cloud.keys))[profile].verdict != "FAILED"


@pytest.mark.parametrize(
    ("toml", "part", "verdict", "words"),
    [
        ("", "devices", "warning", "none is configured"),
        ('data_dir = "config.toml/data"', "data folder", "FAILED", "cannot write"),
        ('[models]\nvoicing = "absent"', "models", "FAILED", "absent"),
        ('[web]\nsecret_file = "absent"', "page", "FAILED", "absent"),
        ('[web]\nlisten = "127.0.0.1:0"\ncertificate = "a"\nkey = "b"', "page", "FAILED", "certificate"),
        (
            '[web]\nlisten = "127.0.0.1:0"\n' + device_table("nightscout-upload"),
            "uploads",
            "warning",
            "only this",
        ),
    ],
)
def test_a_mistake_is_named_with_its_remedy(path, toml, part, verdict, words):
    finding = findings(path, toml)[part]
    assert (finding.verdict, words in finding.message, bool(finding.remedy)) == (verdict, True, True)


def test_an_open_file_a_damaged_log_and_a_taken_port(path):
    path.chmod(0o644)
    (path.parent / "data").mkdir()
    (path.parent / "data/log.sqlite3").write_bytes(b"not a database" * 100)
    with socket.create_server(("127.0.0.1", 0)) as other:
        found = findings(path, f'[web]\nlisten = "127.0.0.1:{other.getsockname()[1]}"')
    assert "chmod" in found["configuration"].remedy
    assert "damaged" in found["data folder"].message
    assert "already in use" in found["page"].message


def test_a_refused_login_differs_from_an_absent_broker(path):
    with Mosquitto(path.parent / "broker", "allow_anonymous false", {"pi": "right"}) as broker:
        toml = f'[mqtt]\nurl = "{broker.url}"\nusername = "pi"\npassword = "wrong"'
        refused = findings(path, toml)["broker"]
    absent = findings(path)["broker"]
    assert (refused.verdict, absent.verdict) == ("FAILED", "FAILED")
    assert "password" in refused.message + refused.remedy
    assert "password" not in absent.message + absent.remedy


def test_a_file_that_only_the_shell_can_see_is_named(path, monkeypatch):
    monkeypatch.setattr(doctor, "SYSTEM_CONFIG", path)
    monkeypatch.setattr(first_config, "HIDDEN_FOLDERS", [path.parent / "home"])
    found = findings(path, '[web]\nsecret_file = "home/secret"')
    assert found["configuration"].message == f"the service cannot see {path.parent}/home/secret"


def test_a_running_daemon_is_asked_and_its_devices_are_left_alone(tmp_path, monkeypatch):
    with UploadDaemon(tmp_path) as daemon, Phone() as phone:
        daemon.upload([(time.time(), 100)])
        found = findings(daemon.config, daemon.config.read_text() + device_table("phone-poll", url=phone.url))
        assert [found[part].verdict for part in ("daemon", "page", "nightscout-upload")] == ["ok"] * 3
        assert "Restart" in found["phone-poll"].remedy
        assert not phone.requests

        monkeypatch.setattr(doctor, "ANSWER_TIMEOUT_S", 0.1)
        daemon.process.send_signal(signal.SIGSTOP)
        assert "does not answer" in findings(daemon.config)["daemon"].message
