import numpy as np
import pytest

from edge_monitor.config import Config
from edge_monitor.core.commands import VoiceCheckCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.voice import VoiceAlert
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.store.log import EventLog
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.voice_check import VoiceCheckStage
from tests.support.lung import in_room
from tests.support.voice_check import NOW_S, measure
from tests.support.voices import RATE_HZ, harmonics, speech, vowel

HELD, SPOKEN = in_room(1, vowel(3), 2), in_room(1, speech(4), 2)


def listening(**command):
    stage = VoiceCheckStage(None)
    analyser = VoiceAnalyser(ModelFolder.open("voicing"), [stage])
    analyser.start("phone", "microphone", NOW_S)
    stage.request(VoiceCheckCommand(**command))
    return stage, analyser


def test_guides_through_a_vowel_and_a_sentence():
    stage, analyser = listening(effort=4)
    assert stage.progress[:4] == (True, "vowel", 1, 2)
    (held,) = analyser.add_samples(HELD)
    assert stage.progress[:4] == (True, "speech", 2, 2)
    assert "Every morning" in stage.progress.prompt
    (spoken,) = analyser.add_samples(SPOKEN)
    assert not stage.progress.listening
    assert [(check.task, check.effort) for check in (held, spoken)] == [("vowel", 4), ("speech", 4)]
    assert (held.cpps_db, spoken.cpps_db) == pytest.approx(
        (measure(HELD).cpps_db, measure(SPOKEN).cpps_db), abs=0.2
    )
    assert analyser.add_samples(HELD) + analyser.finish() == []


def test_the_way_the_audio_is_cut_changes_nothing():
    audio, (_, analyser) = np.concatenate([HELD, SPOKEN]), listening()
    in_pieces = [event for piece in np.array_split(audio, 333) for event in analyser.add_samples(piece)]
    assert in_pieces == listening()[1].add_samples(audio)


def test_a_false_start_gets_a_hint_and_another_try():
    stage, analyser = listening(task="vowel")
    assert analyser.add_samples(in_room(1, vowel(0.6), 2)) == []
    assert "too short" in stage.progress.hint
    (check,) = analyser.add_samples(HELD)
    assert check.accepted


def test_a_hum_does_not_put_off_the_answer():
    (check,) = listening(task="vowel")[1].add_samples(HELD + harmonics(6, 100, [1, 0.5, 0.3], -45))
    assert check.f0_hz == pytest.approx(140, abs=1)


def test_with_no_answer_it_gives_up_within_a_minute():
    checks = listening()[1].add_samples(in_room(59))
    assert [(check.task, check.refusal) for check in checks] == [("vowel", "silence"), ("speech", "silence")]


def test_audio_that_stops_answers_every_step():
    stage, analyser = listening()
    with pytest.raises(InputError, match="already listening"):
        stage.request(VoiceCheckCommand())
    held, spoken = analyser.add_samples(in_room(1, vowel(3))) + analyser.finish()
    assert (held.accepted, spoken.accepted, stage.progress.listening) == (True, False, False)
    assert held.identity() != spoken.identity()


def test_a_vowel_raises_no_loudness_alert_during_a_check_but_does_after_it():
    with EventLog.open(None) as log:
        pipeline = VoicePipeline(Config(time_zone="UTC", voice={"loud_dbfs": -40}), log, log.append)
        pipeline.start("phone", "microphone", RATE_HZ, NOW_S)
        pipeline.voice_check.request(VoiceCheckCommand(task="vowel"))
        pipeline.add_samples(HELD)
        assert not list(log.read(VoiceAlert))
        pipeline.add_samples(HELD)
        assert [alert.kind for alert in log.read(VoiceAlert)] == ["too_loud"]
