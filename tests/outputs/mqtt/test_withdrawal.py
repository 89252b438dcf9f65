"""What a broker retains once it is no longer to have it."""

import asyncio
import shutil

import pytest

from edge_monitor.outputs.mqtt.withdrawal import withdraw_everything, withdrawing
from edge_monitor.store.log import EventLog, new_identity
from tests.support.days import reading_events
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.publishing import all_retained, configured, publishing, send
from tests.web.site import installed


def start(config, folder, logins):
    """Return what a daemon with that configuration reports of its former brokers."""
    reports = []
    with EventLog.open(folder) as log, withdrawing(config, log, logins, reports.append) as tried:
        assert tried.wait(60)
    return reports


def feed(url, folder, **options):
    send(url, reading_events(1), folder=folder, home_assistant=True, **options)


def test_a_broker_that_was_removed_while_away_is_cleared_later_of_this_log_alone(broker, tmp_path):
    feed(broker.url, tmp_path / "first")
    firsts = all_retained(broker)
    feed(broker.url, tmp_path / "second")
    broker.stop()
    assert "could not be withdrawn" in start(configured(None), tmp_path / "second", {})[0].cause
    broker.start()
    assert start(configured(None), tmp_path / "second", {}) == [None]
    assert all_retained(broker) == firsts
    assert start(configured(None), tmp_path / "second", {}) == []


@pytest.mark.parametrize("was_running", [True, False])
def test_a_former_broker_gets_only_the_login_that_was_its_own(tmp_path, was_running):
    login, logins = {"username": "pi", "password": "pi"}, {}
    with Mosquitto(tmp_path, "allow_anonymous false", {"pi": "pi"}) as broker:
        feed(broker.url, tmp_path / "data", logins=logins, **login)
        (fault,) = start(
            configured("mqtt://127.0.0.1:1", **login), tmp_path / "data", logins if was_running else {}
        )
        assert (fault is None) == (all_retained(broker, user=("pi", "pi")) == {}) == was_running
        assert was_running or "edge-monitor/me/" in fault.remedy


def test_a_new_name_leaves_nothing_under_the_old(broker, tmp_path):
    feed(broker.url, tmp_path / "data", wearer="p07")
    feed(broker.url, tmp_path / "data", wearer="p08")
    assert all("p08" in topic for topic in all_retained(broker))


def test_a_new_identity_gets_the_name_and_none_of_what_was_retained(broker, tmp_path):
    feed(broker.url, tmp_path / "data")
    with EventLog.open(tmp_path / "data") as log:
        log.append([], new_identity())
    with publishing(broker.url, tmp_path / "data") as (_, publisher):
        assert wait_until(lambda: publisher.cursor.name) == "me"
    assert "edge-monitor/me/glucose/reading" not in all_retained(broker)


def test_a_log_that_moved_to_a_new_pi_keeps_its_name_when_the_old_pi_withdraws(broker, tmp_path):
    feed(broker.url, tmp_path / "old")
    heard, device = broker.subscribe("#").payloads, "homeassistant/device/edge-monitor-me/config"
    with publishing(broker.url, shutil.copytree(tmp_path / "old", tmp_path / "new"), home_assistant=True):
        wait_until(lambda: len(heard(device)) == 2)
        with EventLog.open(tmp_path / "old") as log:
            assert withdraw_everything(configured(broker.url), log) == []
        wait_until(lambda: "" in heard(device) and heard(device)[-1])
    with publishing(broker.url, tmp_path / "next wearer") as (_, publisher):
        assert wait_until(lambda: publisher.cursor.name) != "me"


async def test_disconnecting_on_the_page_withdraws_with_the_login_that_it_removes(tmp_path):
    with Mosquitto(tmp_path / "broker", "allow_anonymous false", {"pi": "pi"}) as broker:
        heard = broker.subscribe("#", user=("pi", "pi")).payloads
        async with installed(tmp_path) as pi:
            await pi.change("PATCH", body={"mqtt": {"url": broker.url, "username": "pi", "password": "pi"}})
            await asyncio.to_thread(wait_until, lambda: heard("edge-monitor/me/state/glucose"))
            await pi.change("PATCH", body={"mqtt": None})
            await asyncio.to_thread(wait_until, lambda: "" in heard("edge-monitor/me/state/claim"))
        assert all_retained(broker, user=("pi", "pi")) == {}
