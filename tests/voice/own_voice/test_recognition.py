"""The whole voice path, with a wearer enrolled."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.config import Config
from edge_monitor.core.commands import CalibrateCommand, EnrolCommand, LungCheckCommand
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.events.voice import (
    VoiceAlert,
    VoiceCalibration,
    VoiceDay,
    VoiceEncoding,
    VoiceEnrolment,
    VoiceLoad,
    VoiceMinute,
)
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.store.log import EventLog
from edge_monitor.voice.own_voice import recognition
from edge_monitor.voice.own_voice.voiceprint import STORED
from edge_monitor.voice.settings import VoiceSettings
from tests.support.dosimetry import NOON_S
from tests.support.people import SAMPLE, other, voiceprint, wearer
from tests.support.voices import RATE_HZ, noise, silence, vowel

TALK = np.concatenate([wearer(6), other(6), wearer(6)])


class Room:
    def __init__(self, enrolled=True, changes=None, **voice):
        self.log = EventLog.open(None)
        if enrolled:
            self.log.append([], STORED.change(voiceprint().model_dump() | (changes or {})))
        self._config = Config(time_zone="UTC", voice=VoiceSettings(**voice))
        self.restart()

    def restart(self):
        self.pipeline = VoicePipeline(self._config, self.log, self.log.append)
        return self

    def hear(self, samples, start_s=NOON_S, sensor="microphone", cuts=()):
        self.pipeline.start("lapel", sensor, RATE_HZ, start_s)
        for piece in np.split(samples, cuts) if len(cuts) else [samples]:
            self.pipeline.add_samples(piece)
        self.pipeline.finish()
        return self

    def __getitem__(self, kind):
        return list(self.log.read(kind))

    def records(self):
        return [record for _, record in self.log.records_after(0, 1000)]


def test_doses_level_pitch_and_load_are_the_wearers_alone():
    (alone,) = Room(False).hear(np.concatenate([wearer(6), silence(6), wearer(6)]))[VoiceMinute]
    (everyone,) = Room(False).hear(TALK)[VoiceMinute]
    room = Room().hear(TALK)
    (minute,), (day,), (load,) = room[VoiceMinute], room[VoiceDay], room[VoiceLoad]
    assert everyone.other_voicing_s is None
    assert everyone.phonation_s > 1.25 * alone.phonation_s
    assert (minute.phonation_s, minute.cycles) == pytest.approx((alone.phonation_s, alone.cycles), rel=0.08)
    assert minute.level_dbfs == pytest.approx(alone.level_dbfs, abs=0.5)
    assert minute.phonation_s + minute.other_voicing_s == pytest.approx(everyone.phonation_s, abs=0.002)
    assert (minute.monitored_s, day.other_voicing_s) == (18, minute.other_voicing_s)
    assert load.measured_fraction == pytest.approx(minute.phonation_s / 18, abs=0.002)


def test_someone_else_raises_no_alert_and_is_not_encoded():
    limits = {"loud_dbfs": -45, "talk_limit_min": 0.1}
    anyone, enrolled = Room(False, **limits).hear(other(10)), Room(**limits).hear(other(10))
    assert {alert.kind for alert in anyone[VoiceAlert]} == {"too_loud", "needs_rest"}
    assert anyone[VoiceEncoding]
    assert enrolled[VoiceAlert] == enrolled[VoiceEncoding] == []


@pytest.mark.parametrize(("level_dbfs", "kept_s"), [((-18, -34), 7.7), (-34, 0)])
def test_a_note_that_begins_louder_than_the_wearer_is_theirs_though_it_is_not_recognised(level_dbfs, kept_s):
    room = Room(changes={"f0_hz": 500, "embedding": [-x for x in voiceprint().embedding]})
    room.hear(np.concatenate([silence(1), vowel(8, level_dbfs=level_dbfs), other(3)]))
    assert room[VoiceMinute][0].phonation_s == pytest.approx(kept_s, abs=0.4)


def test_a_neck_sensor_is_heard_as_if_nobody_had_enrolled():
    assert Room().hear(TALK, sensor="accelerometer").records() == (
        Room(False).hear(TALK, sensor="accelerometer").records()
    )


@cache
def cut_records(sizes):
    """With an enrolment that ends, and takes over from the earlier one, part of the way in."""
    samples, room = np.append(SAMPLE, TALK[3 * RATE_HZ : 14 * RATE_HZ]), Room(loud_dbfs=-35)
    room.pipeline.recognition.request(EnrolCommand())
    cuts = np.cumsum(np.resize(sizes, 4000))
    return room.hear(samples, NOON_S + 29.6, cuts=cuts[cuts < len(samples)]).records()


@settings(max_examples=5)
@given(st.lists(st.integers(100, 30_000), min_size=1, max_size=5))
def test_how_the_audio_is_cut_changes_no_event(sizes):
    whole = cut_records((10**9,))
    assert {"voice.enrolment", "voice.alert", "voice.minute"} <= {record.type for record in whole}
    assert cut_records(tuple(sizes)) == whole


def test_an_event_comes_within_a_second_and_uses_nothing_after_its_time():
    samples, start_s = np.append(wearer(3), wearer(5, 14)), NOON_S + 55
    prompt, waited = (Room(enrolled, loud_dbfs=-18).hear(samples, start_s) for enrolled in (False, True))
    for kind in VoiceAlert, VoiceMinute, VoiceEncoding:
        event = waited[kind][0]
        assert 0 < event.time - prompt[kind][0].time < 0.9
        cut = round((event.time - start_s) * RATE_HZ) + 12
        changed = Room(loud_dbfs=-18).hear(np.append(samples[:cut], other(2, 10)), start_s)
        assert changed[kind][0] == event


def test_a_live_enrolment_applies_at_once_loses_no_audio_and_outlasts_a_restart():
    room = Room(False)
    room.pipeline.recognition.request(EnrolCommand())
    room.hear(np.append(SAMPLE, other(6))).restart().hear(other(6), NOON_S + 60)
    (enrolment,), (first, second) = room[VoiceEnrolment], room[VoiceMinute]
    assert (enrolment.accepted, enrolment.source) == (True, "lapel")
    assert first.monitored_s == 33
    assert min(first.other_voicing_s, second.other_voicing_s) > 1.5 > 0.3 > second.phonation_s
    assert not any("embedding" in record.json for record in room.records())


@pytest.mark.parametrize(
    ("sensor", "reason"), [("microphone", "too short"), ("accelerometer", "neck sensor")]
)
def test_a_refused_sample_leaves_the_voiceprint(sensor, reason):
    room = Room()
    room.pipeline.recognition.request(EnrolCommand())
    (event,) = room.hear(wearer(6), sensor=sensor)[VoiceEnrolment]
    assert (event.accepted, event.enrolled) == (False, True)
    assert reason in event.reason
    assert room.restart().pipeline.recognition.voiceprint == voiceprint()


def test_checks_and_calibration_hear_a_voice_that_is_not_recognised():
    room = Room(changes={"level_dbfs": 20, "f0_hz": 500, "embedding": [-x for x in voiceprint().embedding]})
    room.pipeline.dosimeter.request(CalibrateCommand(loud_db_spl=85, soft_db_spl=60))
    room.pipeline.lung.request(LungCheckCommand())
    room.hear(np.concatenate([silence(1), vowel(8, level_dbfs=(-15, -40)), silence(3)]) + noise(12, -75))
    assert room[VoiceMinute][0].phonation_s < 1
    assert room[VoiceCalibration][0].accepted
    assert room[LungCheck][0].accepted


def test_it_asks_for_a_new_sample_when_it_recognises_nobody_and_stops_when_it_does(monkeypatch):
    monkeypatch.setattr(recognition, "UNRECOGNISED_S", 7)
    room = Room().hear(other(6))
    assert room[SourceStatus] == []
    room.restart().hear(other(6), NOON_S + 60).hear(other(6), NOON_S + 120).hear(wearer(6), NOON_S + 180)
    asked, cleared = room[SourceStatus]
    assert (asked.state, cleared.state) == ("stale", "live")
    assert asked.time < NOON_S + 120
    assert "edge-monitor enrol" in asked.remedy


@pytest.mark.parametrize("changes", [{"model": "own-voice/0"}, {"embedding": [1]}, {"f0_hz": "high"}])
def test_an_unusable_voiceprint_counts_everyone_and_says_so(changes):
    room = Room(changes=changes).hear(other(6))
    assert room[VoiceMinute][0].other_voicing_s is None
    assert "every voice counts" in room[SourceStatus][0].reason


@pytest.mark.parametrize(
    ("enrolled", "voice", "level_db", "alerts"),
    [
        (True, {}, 4, 0),
        (True, {}, 14, 1),
        (True, {"loud_above_usual_db": 0}, 14, 0),
        (True, {"loud_above_usual_db": 20}, 14, 0),
        (True, {"loud_dbfs": -3}, 14, 0),
        (False, {"loud_above_usual_db": 8}, 14, 0),
    ],
)
def test_much_louder_than_the_enrolment_is_an_alert(enrolled, voice, level_db, alerts):
    raised = Room(enrolled, **voice).hear(wearer(6, level_db))[VoiceAlert]
    assert [(alert.kind, "usual voice" in alert.message) for alert in raised] == [("too_loud", True)] * alerts


@pytest.mark.parametrize(
    ("ago_s", "changes", "alerts"),
    [(DAY_S, {}, 0), (3600, {}, 1), (9 * DAY_S, {}, 1), (DAY_S, {"source": "phone"}, 1)],
)
def test_the_usual_level_follows_the_last_days_on_the_same_microphone(ago_s, changes, alerts):
    (loud,), room = Room().hear(wearer(6, 14))[VoiceMinute], Room()
    for start_s in NOON_S - ago_s + 60 * np.arange(12):
        earlier = {"start": start_s, "time": start_s + 60, "phonation_s": 30} | changes
        room.log.append([loud.model_copy(update=earlier)])
    assert len(room.restart().hear(wearer(6, 14))[VoiceAlert]) == alerts


@pytest.mark.parametrize(
    ("enrolled", "sensor", "whose"),
    [(True, "microphone", "wearer"), (False, "accelerometer", "wearer"), (False, "microphone", "anyone")],
)
def test_every_figure_says_whose_voice_it_is(enrolled, sensor, whose):
    room = Room(enrolled).hear(TALK, sensor=sensor)
    for kind in (VoiceMinute, VoiceDay, VoiceLoad, VoiceEncoding):
        assert {event.whose for event in room[kind]} == {whose}
