import os
import pty
import select
import stat
import subprocess
import termios

import pytest

from edge_monitor.config import load_config
from edge_monitor.core.errors import InputError
from edge_monitor.setup import first_config
from edge_monitor.web.keys import upload_secret
from tests.support.cli import COMMAND, run_cli
from tests.support.mosquitto import wait_until
from tests.support.sound import CARD_NAME, VirtualCard


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new" / "config.toml"


def init(path, *flags, **options):
    return run_cli("init", "--config", path, *flags, stdin=subprocess.DEVNULL, **options)


def answer(path, *answers, environment=os.environ):
    """Run `init` on a terminal, typing each answer once its question has appeared."""
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    process = subprocess.Popen(
        [*COMMAND, "init", "--config", path], env=environment, start_new_session=True, **streams
    )
    os.close(theirs)
    screen = ""
    try:
        for question, typed in (*answers, ("Open the page", "")):
            seen = len(screen)
            while question not in screen[seen:]:
                assert select.select([ours], [], [], 60)[0], f"waiting for {question!r} after:\n{screen}"
                screen += os.read(ours, 4096).decode()
            if question.startswith(("Password", "Token")):  # what is typed while it echoes is lost
                wait_until(lambda: not termios.tcgetattr(ours)[3] & termios.ECHO)
            os.write(ours, f"{typed}\n".encode())
        assert process.wait() == 0
    finally:
        process.kill()
        os.close(ours)
    return screen


def test_with_no_flags_it_is_private_local_and_takes_uploads(path):
    done = init(path)
    config = load_config(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert config.web.address.is_loopback
    assert [device.kind for device in config.devices] == ["nightscout-upload"]
    assert config.web.secret.get_secret_value() not in done.stdout + done.stderr
    assert "only this machine" in done.stdout


def test_flags_reach_their_keys(path, tmp_path):
    (tmp_path / "password").write_text("secret")
    init(
        path,
        *("--wearer", 'Zoë "Z"', "--broker", "mqtt://127.0.0.1:1884", "--tz", "Europe/Berlin"),
        *("--profile", "librelinkup", "--email", "a@example.org", "--password-file", "password"),
        *("--profile", "neck-accelerometer", "--card", "C-Media", "--data-dir", "data"),
        *("--profile", "bluetooth-cgm", "--address", "SN01"),
        *(
            "--profile",
            "phone-poll",
            "--phone-url",
            "http://127.0.0.1:1",
            "--phone-secret-file",
            "credential",
        ),
        cwd=tmp_path,
    )
    config = load_config(path)
    libre, neck, sensor, phone = config.devices
    assert (config.wearer, config.mqtt.url, config.zone.key) == (
        'Zoë "Z"',
        "mqtt://127.0.0.1:1884",
        "Europe/Berlin",
    )
    assert (libre.password_file, config.data_dir) == (tmp_path / "password", tmp_path / "data")
    assert (neck.card, sensor.address, phone.url) == ("C-Media", "SN01", "http://127.0.0.1:1")
    assert 'secret_file = "credential"' in path.read_text()


def test_a_file_is_replaced_only_by_force_and_then_kept(path):
    init(path)
    first = load_config(path).web.secret
    assert "--force" in init(path, expect=2).stderr
    init(path, "--force")
    assert load_config(path).web.secret != first
    assert load_config(path.with_suffix(".toml.old")).web.secret == first


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--profile", "mikrophone"], "'microphone'"),
        (["--profile", "librelinkup"], "email"),
        (["--card", "USB"], "no --profile"),
        (["--password-file", "password"], "dexcom-share or librelinkup"),
    ],
)
def test_a_mistake_writes_nothing(path, flags, words):
    assert words in init(path, *flags, expect=2).stderr
    assert not path.exists()


def test_the_service_can_read_its_configuration(path, monkeypatch):
    monkeypatch.setattr(first_config, "SYSTEM_CONFIG", path)
    path.parent.mkdir()
    path.parent.chmod(0o2750)
    config = first_config.write_config(path, first_config.Choices("me", "127.0.0.1:8787"))
    assert (stat.S_IMODE(path.stat().st_mode), str(config.data_dir)) == (0o640, "/var/lib/edge-monitor")


@pytest.mark.parametrize("in_home", ["password", "profile"])
def test_a_file_that_the_service_could_not_see_is_refused(path, tmp_path, monkeypatch, in_home):
    home = tmp_path / "home"
    home.mkdir()
    (home / "profile").write_text('kind = "audio"\nsensor = "microphone"')
    monkeypatch.setattr(first_config, "SYSTEM_CONFIG", path)
    monkeypatch.setattr(first_config, "HIDDEN_FOLDERS", [home])
    device = {
        "password": {
            "profile": "librelinkup",
            "email": "a@example.org",
            "password_file": str(home / "password"),
        },
        "profile": {"profile": str(home / "profile")},
    }[in_home]
    with pytest.raises(InputError, match=f"cannot see {home / in_home}"):
        first_config.write_config(path, first_config.Choices("me", "127.0.0.1:8787", devices=[device]))
    assert not path.exists()


def test_dexcom_and_a_site_are_set_up_by_flags(path):
    init(
        path,
        *(
            "--profile",
            "dexcom-share",
            "--username",
            "+15550100",
            "--region",
            "ous",
            "--password-file",
            "dexcom",
        ),
        *("--profile", "nightscout-site", "--site-url", "https://127.0.0.1/", "--token-file", "token"),
    )
    share, site = load_config(path).devices
    assert (share.username, share.region, share.password_file.name) == ("+15550100", "ous", "dexcom")
    assert (site.url, site.token_file.name) == ("https://127.0.0.1", "token")


@pytest.mark.parametrize(
    ("asked", "key"),
    [
        (
            [("Number [4]", "2"), ("code):", "anna"), ("Password: ", "hunter2"), ("Number:", "JP")],
            "password",
        ),
        ([("Number [4]", "3"), ("https://):", "https://127.0.0.1"), ("Token (", "hunter2")], "token"),
    ],
)
def test_dexcom_and_a_site_are_set_up_by_questions(path, asked, key):
    screen = answer(
        path, ("[me]", ""), *asked, ("[mg/dL]", ""), ("Number [0]", ""), ("[none]", ""), ("[y/N]", "")
    )
    (device,) = load_config(path).devices
    assert getattr(device, key).get_secret_value() == "hunter2"
    assert "hunter2" not in screen


def test_a_folder_is_never_replaced(tmp_path):
    assert "is a folder" in init(tmp_path, "--force", expect=2).stderr


def test_in_a_terminal_it_asks_and_shows_what_to_type_into_the_phone(path):
    screen = answer(
        path,
        *[("[me]", "a/b"), ("[me]", "anna"), ("Number [4]", ""), ("[mg/dL]", "mmol/L"), ("Number [0]", "")],
        *[("[none]", "http://broker"), ("[none]", ""), ("[Y/n]", ""), ("[y/N]", "y")],
    )
    config = load_config(path)
    assert (config.wearer, config.units, config.mqtt) == ("anna", "mmol/L", None)
    assert (config.web.listen, config.web.upload_listen) == ("0.0.0.0:8787", "0.0.0.0:8788")
    assert f"http://{upload_secret(config.web.secret.get_secret_value())}@" in screen
    assert ":8788/api/v1/" in screen


def test_a_wearer_with_only_a_phone_gets_through_by_the_defaults(path):
    glucose = [("Number [4]", "nothing"), ("Number [4]", "None")]
    answer(path, ("[me]", ""), *glucose, ("Number [3]", ""), ("[none]", ""), ("[Y/n]", ""))
    config = load_config(path)
    assert (config.devices, config.tracking, config.web.listen) == ((), ("voice",), "0.0.0.0:8787")


def test_a_password_is_not_echoed_and_the_sound_inputs_are_offered(path):
    with VirtualCard() as card:
        card.plug_in()
        screen = answer(
            path,
            *[("[me]", ""), ("Number [4]", "1"), ("account):", "a@example.org"), ("Password:", "hunter2")],
            *[("[mg/dL]", ""), ("Number [0]", "2"), ("Number [0]", ""), ("[none]", ""), ("[y/N]", "")],
            environment={**os.environ, **card.environment},
        )
    libre, microphone = load_config(path).devices
    assert (libre.password.get_secret_value(), microphone.card) == ("hunter2", CARD_NAME)
    assert "hunter2" not in screen


def test_flags_choose_what_a_broker_gets_and_a_bare_address_gets_tls(tmp_path):
    path = tmp_path / "config.toml"
    chosen = ("--family", "glucose", "--family", "meal", "--history-from", "2026-03-01")
    run_cli("init", "--yes", "--config", path, "--broker", "broker.example.org", *chosen)
    mqtt = load_config(path).mqtt
    assert (mqtt.url, mqtt.families) == ("mqtts://broker.example.org", ("glucose", "meal"))
    assert mqtt.history_from.isoformat() == "2026-03-01"
