import numpy as np
import pytest

from edge_monitor.core.commands import LungCheckCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.person import Person
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.lung_check import FIRST_TRY_WAIT_S, REST_WAIT_S, LungStage
from edge_monitor.voice.settings import LungSettings
from tests.support.lung import examine, in_room
from tests.support.voices import RATE_HZ, harmonics, speech, vowel

START_S = 1_800_000_000


def listening(tries=1, **settings):
    stage = LungStage(LungSettings(**settings), Person(), None, None)
    analyser = VoiceAnalyser(ModelFolder.open("voicing"), [stage])
    analyser.start("phone", "microphone", START_S)
    if tries:
        stage.request(LungCheckCommand(tries=tries))
    return stage, analyser


def test_does_nothing_unless_asked():
    stage, analyser = listening(tries=0)
    assert analyser.add_samples(in_room(1, vowel(3), 2)) + analyser.finish() == []
    assert not stage.progress.listening


@pytest.mark.parametrize("pieces", [1, 7, 900])
def test_answers_soon_after_the_vowel_as_a_recording_would(pieces):
    audio = in_room(1, vowel(4), 5)
    _, analyser = listening()
    (check,) = [event for piece in np.array_split(audio, pieces) for event in analyser.add_samples(piece)]
    assert check.model_dump(exclude={"time"}) == examine(audio).model_dump(exclude={"time"})
    assert check.time - START_S == pytest.approx(6.05, abs=0.3)


def test_counts_the_tries_and_gives_the_best():
    stage, analyser = listening(tries=3)
    audio = in_room(1, vowel(3), 3, vowel(5), 3, vowel(4), 2)
    assert analyser.add_samples(audio[: 10 * RATE_HZ]) == []
    assert stage.progress == (True, 2, 3, pytest.approx(3, abs=0.4))
    (check,) = analyser.add_samples(audio[10 * RATE_HZ :])
    assert [round(one.phonation_s) for one in check.tries] == [3, 5, 4]
    assert round(check.phonation_s) == 5
    assert not stage.progress.listening


def test_a_wearer_may_stop_after_fewer_tries():
    (check,) = listening(tries=3)[1].add_samples(in_room(1, vowel(3), REST_WAIT_S + 3))
    assert check.accepted
    assert len(check.tries) == 1


@pytest.mark.parametrize(
    ("refusal", "audio"), [("silence", in_room(30)), ("speech", speech(30))], ids=["", ""]
)
def test_gives_up_if_no_vowel_comes(refusal, audio):
    (check,) = listening()[1].add_samples(audio)
    assert check.refusal == refusal
    assert check.time - START_S == pytest.approx(FIRST_TRY_WAIT_S, abs=3)


def test_a_late_vowel_is_heard_to_its_end():
    (check,) = listening()[1].add_samples(in_room(FIRST_TRY_WAIT_S - 0.5, vowel(9), 2))
    assert check.phonation_s == pytest.approx(9, abs=0.1)


def test_a_humming_room_neither_stalls_the_check_nor_adds_time():
    audio = in_room(2, vowel(4, 170), 24) + harmonics(30, 100, [1, 0.5, 0.3, 0.2], -42)
    (check,) = listening()[1].add_samples(audio)
    assert check.phonation_s == pytest.approx(4, abs=0.2)


def test_audio_that_stops_ends_the_check():
    _, analyser = listening()
    (check,) = analyser.add_samples(in_room(1, vowel(5))[: 4 * RATE_HZ]) + analyser.finish()
    assert check.cut_off
    assert check.time == START_S + 4


@pytest.mark.parametrize(("gap_s", "phonation_s", "cut_off"), [(0.1, 7, False), (2, 4, True)])
def test_only_a_brief_dropout_is_bridged(gap_s, phonation_s, cut_off):
    _, analyser = listening()
    audio = in_room(1, vowel(7), 2)
    events = analyser.add_samples(audio[: 5 * RATE_HZ]) + analyser.finish(resumes=True)
    analyser.start("phone", "microphone", START_S + 5 + gap_s)
    (check,) = events + analyser.add_samples(audio[5 * RATE_HZ :])
    assert (check.phonation_s, check.cut_off) == (pytest.approx(phonation_s, abs=0.15), cut_off)


def test_a_second_request_waits_for_the_first():
    stage, analyser = listening()
    with pytest.raises(InputError, match="already listening"):
        stage.request(LungCheckCommand())
    analyser.add_samples(in_room(1, vowel(5), 2))
    stage.request(LungCheckCommand())
    (check,) = analyser.add_samples(in_room(1, vowel(3), 2))
    assert round(check.phonation_s) == 3


def test_audio_is_held_only_for_a_wearer_who_opted_in():
    audio = in_room(speech(2), 1, vowel(3), 2)
    stage, analyser = listening()
    assert stage.take_audio(*analyser.add_samples(audio)) is None
    stage, analyser = listening(keep_audio=True)
    (check,) = analyser.add_samples(audio)
    assert len(stage.take_audio(check)) / RATE_HZ == pytest.approx(3, abs=0.1), "the vowel, and no words"
    assert stage.take_audio(check) is None
