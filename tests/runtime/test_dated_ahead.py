"""Whatever is dated next month is kept, and is not taken for the newest."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.config import Config
from edge_monitor.core.commands import MealCommand, SpirometryCommand
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.voice import VoiceCalibration, VoiceLoad, VoiceMinute
from edge_monitor.core.samples import AUDIO_RATE_HZ, Reading
from edge_monitor.core.timestamps import DAY_S, HOUR_S, iso_utc
from edge_monitor.findings.diary import diary
from edge_monitor.outputs.home_assistant.states import LOGGED_STATES
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.retained import RetainedEvents
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.profiles import load_device
from edge_monitor.store.log import EventLog
from edge_monitor.voice.dose.day import OpenDay, add_up
from edge_monitor.voice.spirometry import attach_spirometry
from tests.support import voices
from tests.support.clock import START_S as NOW_S
from tests.support.clock import FakeClock
from tests.support.publishing import configured

AHEAD_S = NOW_S + 30 * DAY_S
CONFIG = Config(time_zone="UTC")


@pytest.fixture
def log():
    with EventLog.open(None) as opened:
        yield opened


def check(time_s):
    return LungCheck(time=time_s, accepted=True, reason=None, phonation_s=9, fvc_l=None, reference_fvc_l=None)


def minute(start_s, phonation_s):
    unknown = dict.fromkeys(("distance_m", "f0_hz", "level_dbfs", "level_db_spl"))
    return VoiceMinute(
        time=start_s + 60, start=start_s, monitored_s=60, phonation_s=phonation_s, cycles=0, **unknown
    )


def test_home_assistant_and_the_spirometer_go_by_todays_events(log):
    for time_s, share in ((NOW_S - 60, 0.1), (AHEAD_S, 0.9)):
        day = add_up([minute(time_s, 60 * share)], datetime.fromtimestamp(time_s, UTC).date())
        log.append(
            [check(time_s), day, VoiceLoad(time=time_s, measured_fraction=share, predicted_fraction=None)]
        )
    states = {state.name: state.read(log, NOW_S) for state in LOGGED_STATES}
    assert (states["voice-dose"]["phonation_min"], states["vocal-load"]["measured_percent"]) == (0.1, 10)
    assert states["lung-check"]["time"] == iso_utc(NOW_S - 60)
    assert attach_spirometry(SpirometryCommand(fvc_l=3), log, "me", NOW_S).check_time == NOW_S - 60


def test_yesterday_is_still_closed(log):
    log.append([minute(NOW_S - DAY_S, 6), minute(AHEAD_S, 50)])
    (day,) = OpenDay(ZoneInfo("UTC"), log).close(NOW_S)
    assert (day.final, day.phonation_s) == (True, 6)


def test_calibrating_again_takes_effect(log):
    fit = {"source": "neck", "accepted": True, "slope": 1}
    log.append([VoiceCalibration(time=t, intercept_db=db, **fit) for t, db in ((AHEAD_S, 120), (NOW_S, 90))])
    pipeline = VoicePipeline(CONFIG, log, log.append, FakeClock())
    pipeline.start("neck", "accelerometer", AUDIO_RATE_HZ, NOW_S)
    pipeline.add_samples(voices.vowel(1))
    assert pipeline.dosimeter.level_db_spl(-20) == 70


@pytest.mark.parametrize("order", [1, -1])
def test_the_broker_retains_the_meal_of_today(log, order):
    clock, held = FakeClock(), None
    feed = Feed.configured(configured("mqtt://127.0.0.1"), log)
    pipeline, retained = GlucoseSignal(CONFIG, log, clock), RetainedEvents(feed, clock)
    for time_s in (NOW_S, AHEAD_S)[::order]:
        pipeline.apply(MealCommand(name="pizza", meal_time=time_s))
    for _, record in log.records_after(0, 99):
        held = record if retained.claim(record) else held
    assert json.loads(held.json)["meal_time"] == iso_utc(NOW_S)


def test_a_meal_that_is_moved_back_to_its_day_keeps_its_estimate(log):
    pipeline = GlucoseSignal(CONFIG, log, FakeClock())
    pipeline.add_readings(Reading(NOW_S - 300 * step, 100, "phone") for step in range(99))
    note, *_ = pipeline.apply(MealCommand(name="pizza", meal_time=AHEAD_S))
    pipeline.apply(MealCommand(action="correct", meal_id=note.meal_id, meal_time=NOW_S - 4 * HOUR_S))
    (meal,) = diary(log, NOW_S - DAY_S, NOW_S)
    assert meal.estimate.final


async def test_a_stray_does_not_revive_a_silent_source(log, tmp_path):
    async with Monitor(CONFIG, log, FakeClock()) as monitor:
        feed = GlucoseFeed(monitor, load_device({"profile": "nightscout-upload"}, tmp_path), "")
        await feed.store([Reading(NOW_S - HOUR_S, 100, "phone")])
        for step, fresh in enumerate([False, False, True]):  # readings that keep coming overrule the clock
            await feed.store([Reading(AHEAD_S + 300 * step, 250, "phone")])
            assert feed.is_fresh == fresh
