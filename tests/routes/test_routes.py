"""Each way in, through the real daemon process and Mosquitto, to a subscriber."""

import time
from datetime import datetime
from functools import partial

import numpy as np
import pytest

from tests.support import bluetooth_daemon, dexcom
from tests.support.apps import entry, iso
from tests.support.daemon import SECRET, Daemon, UploadDaemon
from tests.support.librelinkup import PASSWORD, SERIAL
from tests.support.mosquitto import wait_until
from tests.support.nightscout import TOKEN, Site
from tests.support.phone import Phone, call_nightscout, xdrip_entry, xdrip_treatment
from tests.support.sound import CARD_NAME, VirtualCard
from tests.support.sources import MEAL_AGE_S, device_table
from tests.support.voices import speech


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def check_one_curve_and_one_meal(subscriber, curve, source):
    (estimate,) = subscriber.wait_for("meal.estimate", final=True)
    readings = subscriber.wait_for("glucose.reading", len(curve))
    assert [(each["mg_dl"], each["source"]) for each in readings] == [(mg_dl, source) for _, mg_dl in curve]
    (onset,) = subscriber.events("meal.onset")
    assert onset["meal_id"] == estimate["meal_id"]
    assert seconds(onset["meal_time"]) == pytest.approx(curve[-1][0] - MEAL_AGE_S, abs=1800)
    assert estimate["carbs_g"] > 0
    subscriber.wait_for("source.status", source=source, state="live")


def test_librelinkup_and_live_audio_give_meal_and_voice_events(tmp_path, mqtt, subscriber, cloud, curve):
    cloud.region = "eu2"
    devices = device_table("librelinkup", **cloud.keys) + device_table("microphone", card=CARD_NAME)
    with VirtualCard() as card:
        card.plug_in()
        with Daemon(tmp_path, mqtt + devices, card.environment) as daemon:
            subscriber.wait_for("source.status", source="microphone", state="stale")
            card.play(speech(8, f0_hz=190, rate_hz=48000), 48000).wait()
            subscriber.wait_for("source.status", source="microphone", state="live")
            daemon.stop()
    check_one_curve_and_one_meal(subscriber, curve, "librelinkup")
    wait_until(lambda: "offline" in subscriber.payloads("edge-monitor/me/status"))
    minutes = subscriber.events("voice.minute")
    assert 2 < sum(minute["phonation_s"] for minute in minutes) < 7
    assert max(minutes, key=lambda minute: minute["phonation_s"])["f0_hz"] == pytest.approx(190, rel=0.1)
    assert {minute["whose"] for minute in minutes} == {"anyone"} and not subscriber.events("voice.encoding")
    told = daemon.stderr + "".join(message.payload.decode() for message in subscriber.messages)
    assert not [private for private in (PASSWORD, SERIAL, "Wearer", "token-") if private in told]


def test_a_sound_card_that_is_absent_clips_leaves_and_returns(tmp_path, mqtt, subscriber):
    def until(state, words=""):
        def is_so():
            latest = subscriber.events("source.status")
            latest = [each for each in latest if each["kind"] == "audio"][-1:]
            return any(each["state"] == state and words in (each["reason"] or "") for each in latest)

        wait_until(is_so, what=f"{state} {words}")

    voice = speech(30, rate_hz=48000)
    with (
        VirtualCard() as card,
        Daemon(tmp_path, mqtt + device_table("neck-accelerometer"), card.environment) as daemon,
    ):
        until("failing", "no sound input is called 'USB'")
        card.plug_in()
        card.play(np.clip(30 * voice, -1, 1), 48000)
        until("live", "clipping")
        card.unplug()
        until("failing")
        card.plug_in()
        card.play(voice, 48000)
        until("live")
        daemon.stop()


def test_bluetooth(tmp_path, mqtt, subscriber, curve):
    with Daemon(tmp_path, mqtt + device_table("bluetooth-cgm"), command=bluetooth_daemon.COMMAND) as daemon:
        check_one_curve_and_one_meal(subscriber, curve, "bluetooth-cgm")
        daemon.stop()


def test_dexcom_share_with_its_password_as_a_credential(tmp_path, mqtt, subscriber, curve):
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials/edge-monitor.dexcom").write_text(dexcom.PASSWORD)
    with dexcom.DexcomShare(time.time) as share:
        share.region, share.readings = "jp", curve
        keys = {"username": dexcom.USERNAME, "api_url": share.keys["api_url"], "region": "jp", "poll_s": 1}
        device = device_table("dexcom-share", **keys, password_file="edge-monitor.dexcom")
        with Daemon(
            tmp_path, mqtt + device, {"CREDENTIALS_DIRECTORY": str(tmp_path / "credentials")}
        ) as daemon:
            wait_until(lambda: len(share.calls(dexcom.READ)) > 1)
            check_one_curve_and_one_meal(subscriber, curve, "dexcom-share")
            daemon.stop()
    told = daemon.stderr + "".join(message.payload.decode() for message in subscriber.messages)
    assert not [each for each in (dexcom.PASSWORD, dexcom.USERNAME, *share.sessions) if each in told]


def test_a_nightscout_site(tmp_path, mqtt, subscriber, curve):
    with Site(time.time) as site:
        for reading in curve:
            site.put("entries", entry(*reading, device="share2"))
        with Daemon(tmp_path, mqtt + device_table("nightscout-site", **site.keys, poll_s=1)) as daemon:
            check_one_curve_and_one_meal(subscriber, curve, "nightscout-site")
            (onset,) = subscriber.events("meal.onset")
            soup = site.put(
                "treatments", {"created_at": iso(curve[-1][0] - MEAL_AGE_S), "carbs": 45, "notes": "soup"}
            )
            subscriber.wait_for("meal.note", meal_id=onset["meal_id"], carbs_g=45, name="soup")
            site.put("treatments", soup | {"carbs": 30})
            subscriber.wait_for("meal.note", meal_id=onset["meal_id"], carbs_g=30)
            site.stored["treatments"].clear()
            subscriber.wait_for("meal.note", meal_id=onset["meal_id"], carbs_g=None, name=None)
            daemon.stop()
    assert TOKEN not in daemon.stderr


def test_a_polled_phone(tmp_path, mqtt, subscriber, curve):
    with Phone(secret="the phone's") as phone:
        phone.entries = [xdrip_entry(*reading) for reading in curve]
        device = device_table("phone-poll", url=phone.url, secret=phone.secret, poll_s=1)
        with Daemon(tmp_path, mqtt + device) as daemon:
            wait_until(lambda: len(phone.requests) > 2)
            check_one_curve_and_one_meal(subscriber, curve, "phone-poll")
            daemon.stop()


def test_an_uploading_phone(tmp_path, broker, subscriber, curve):
    entries = [xdrip_entry(*reading) for reading in curve]
    lunch = xdrip_treatment(curve[-1][0] - MEAL_AGE_S, 45, notes="soup")
    with UploadDaemon(tmp_path, broker) as daemon:
        call = partial(call_nightscout, daemon.port, SECRET)
        assert call("GET", "status.json") == 200
        assert call("POST", "entries", entries[:70]) == 200
        assert call("POST", "entries", entries[::-1], packed=True) == 200
        assert call("POST", "devicestatus", {"uploader": {"battery": 80}}) == 200
        check_one_curve_and_one_meal(subscriber, curve, "nightscout-upload")
        assert call("PUT", "treatments", lunch) == 200
        (onset,) = subscriber.events("meal.onset")
        subscriber.wait_for("meal.note", meal_id=onset["meal_id"], carbs_g=45, name="soup")
        assert call("DELETE", f"treatments/{lunch['_id']}") == 200
        subscriber.wait_for("meal.note", meal_id=onset["meal_id"], carbs_g=None, name=None)
        daemon.stop()


def test_one_sensor_by_two_routes_and_a_restart_makes_no_second_reading(
    tmp_path, broker, subscriber, cloud, curve
):
    with UploadDaemon(tmp_path, broker, device_table("librelinkup", **cloud.keys)) as daemon:
        subscriber.wait_for("source.status", source="librelinkup", state="live")
        daemon.stop()
        daemon.start()
        subscriber.wait_for("source.status", 2, source="librelinkup", state="live")
        daemon.upload([(time_s + 7, mg_dl) for time_s, mg_dl in curve])
        subscriber.wait_for("source.status", source="nightscout-upload", state="live")
        check_one_curve_and_one_meal(subscriber, curve, "librelinkup")
    assert len(cloud.calls("login")) == 1
