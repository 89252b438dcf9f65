import subprocess
from pathlib import Path

import pytest

import edge_monitor
from edge_monitor.study.database import Database
from tests.support.cli import run_cli
from tests.support.days import MIDNIGHT_S, glucose_days, write_glucose
from tests.support.mosquitto import Mosquitto, Subscriber, wait_until
from tests.support.postgres import PASSWORD
from tests.support.study import CollectorProcess, reading

ACCESS_LIST = Path(__file__).parents[2] / "examples" / "study.acl"


def publish(broker, numbers):
    device = Subscriber(broker.port, "unused")
    for number in numbers:
        sent = reading(MIDNIGHT_S + 300 * number)
        device.publish(sent.topic, sent.payload)
    device.close()


def wait_for_events(location, count):
    with Database.open(location) as database:
        wait_until(
            lambda: database.query("SELECT count(*) FROM events")[0][0] >= count, what=f"{count} events"
        )
        assert database.query("SELECT count(*), count(DISTINCT time) FROM events") == [(count, count)]


def test_a_replayed_day_reaches_the_table_over_tls_with_the_access_list(tmp_path):
    key, certificate, secret = tmp_path / "key.pem", tmp_path / "certificate.pem", tmp_path / "secret"
    request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=broker"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*request.split(), *names, "-keyout", key, "-out", certificate], check=True)
    settings = f"allow_anonymous false\nacl_file {ACCESS_LIST}\ncertfile {certificate}\nkeyfile {key}"
    location, day = str(tmp_path / "study.sqlite3"), write_glucose(tmp_path / "day.csv", glucose_days(1))
    with Mosquitto(tmp_path / "broker", settings, {"me": "mine", "researcher": "hunter2"}) as broker:
        url = broker.url.replace("mqtt://", "mqtts://{}@")
        login = ["--broker", url.format("researcher"), "--password-file", secret, "--ca-file", certificate]
        secret.write_text("hunter3\n")
        refusal = run_cli("study", "collect", "--database", location, *login, expect=2).stderr
        assert "refused the login" in refusal and "hunter" not in refusal

        secret.write_text("hunter2\n")
        config, device_url = tmp_path / "config.toml", url.format("me:mine")
        config.write_text(f'[mqtt]\nurl = "{device_url}"\nca_file = "certificate.pem"\n')
        with CollectorProcess(tmp_path / "log", location, *login) as collector:
            collector.wait_for()
            device = broker.subscribe("unused", user=("me", "mine"), ca_file=certificate)
            device.publish("edge-monitor/me/glucose/reading", b"not an event")
            run_cli("replay", day, "--config", config, "--broker", device_url)
            ids = {(event["id"],) for event in edge_monitor.replay(day)}
            with Database.open(location) as database:
                wait_until(lambda: ids <= set(database.query("SELECT id FROM events")))
                wait_until(lambda: database.query("SELECT status FROM wearers") == [("offline",)])
            collector.process.terminate()
            assert collector.process.wait() == 0
            assert "1 bad" in collector.log and "hunter2" not in collector.log
    day = ["--tz", "UTC", "--from", "2026-03-01", "--to", "2026-03-01"]
    lines = run_cli("study", "table", "--database", location, *day).stdout.splitlines()
    mean = sum(mg_dl for _, mg_dl in glucose_days(1)) / 288
    assert lines[3].split()[-5:] == ["offline", "100%", f"{mean:.0f}", "100%", "3"]
    assert "1 bad message" in lines[4]


def test_nothing_is_lost_while_the_collector_or_the_broker_is_away(broker, tmp_path):
    location = str(tmp_path / "study.sqlite3")
    with CollectorProcess(tmp_path / "log", location, "--broker", broker.url) as collector:
        collector.wait_for()
        broker.stop()
        collector.wait_for("cannot reach")
        broker.start()
        publish(broker, range(30))
        wait_for_events(location, 30)
        collector.kill()
        publish(broker, range(20, 700))
        collector.start()
        wait_for_events(location, 700)
        assert "forgotten" not in collector.log

        broker.stop()
        (tmp_path / "broker" / "mosquitto.db").unlink()
        broker.start()
        collector.wait_for("has forgotten this collector")


def test_what_could_not_be_stored_is_not_acknowledged(broker, postgres, tmp_path):
    location = postgres.new_database()
    with CollectorProcess(tmp_path / "log", location, "--broker", broker.url) as collector:
        for first, kill in ((0, False), (50, True)):
            collector.wait_for(times=1 + kill)
            postgres.stop()
            try:
                failures = collector.log.count("WARNING PostgreSQL")
                publish(broker, range(first, first + 50))
                collector.wait_for("WARNING PostgreSQL", failures + 1)
                assert PASSWORD not in collector.log
                if kill:
                    collector.kill()
            finally:
                postgres.start()
            if kill:
                collector.start()
            wait_for_events(location, first + 50)


def test_collectors_divide_the_events_and_one_can_leave(broker, postgres, tmp_path):
    location, options = postgres.new_database(), ["--broker", broker.url, "--share"]
    with (
        CollectorProcess(tmp_path / "a", location, *options, "a") as stays,
        CollectorProcess(tmp_path / "b", location, *options, "b") as goes,
    ):
        stays.wait_for()
        goes.wait_for().kill()
        publish(broker, range(100))
        wait_for_events(location, 50)
        leave = ["study", "collect", "--leave", "--database", location, *options]
        assert "no such collector" in run_cli(*leave, "c", expect=2).stderr
        assert "50 stored, 0 repeated" in run_cli(*leave, "b").stderr
        publish(broker, range(100, 140))
        wait_for_events(location, 140)

        broker.stop()
        broker.start()
        stays.wait_for(times=2)
        publish(broker, range(140, 150))
        wait_for_events(location, 150)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["collect"], "give --broker"),
        (["collect", "--share", "a/b"], "--share"),
        (["table"], "study.sqlite3: no such file"),
    ],
)
def test_bad_options_name_their_cause(arguments, cause, tmp_path):
    assert cause in run_cli("study", *arguments, expect=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
