import numpy as np
import pytest
import soundfile
from scipy.signal import butter, resample_poly, sosfilt

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.voice import SegmentScore, VoiceEncoding
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.files.audio import load_audio
from edge_monitor.store.log import EventLog
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.hyperfunction.features import FEATURES
from edge_monitor.voice.hyperfunction.scorer import WEIGHTS_FILE, Scorer, prepare, score_day
from tests.support import voices
from tests.support.cli import json_lines, run_cli
from tests.support.listening import START_S, encoding_stage, hear, only

MODEL, VOICING = ModelFolder.open("voice-score"), ModelFolder.open("voicing")


def with_consonants(speech):
    """The synthetic speech has only vowels, and so sounds as it would at the neck."""
    hissing = np.arange(len(speech)) / voices.RATE_HZ % 0.6 < 0.08
    hiss = np.diff(np.random.default_rng(0).normal(0, 0.003, len(speech) + 1))
    return (speech + hissing * hiss).astype(np.float32)


def by_telephone(speech):
    return sosfilt(butter(16, 3400, fs=voices.RATE_HZ, output="sos"), speech).astype(np.float32)


SPEECH = with_consonants(voices.speech(20))


def score(samples):
    return Scorer(MODEL).score_recording(prepare(samples, VOICING))


def day_of(events, start_s=START_S):
    log = EventLog.open(None, "me")
    log.append(events)
    result = score_day(log, start_s, start_s + 3600, score_model=MODEL)
    log.close()
    return result


def test_measures_follow_the_voice():
    clear, breathy = (
        dict(zip(FEATURES, prepare(voices.vowel(1, 128, breath_db=db), VOICING).quality()[0], strict=True))
        for db in (-50, -10)
    )
    assert clear["pitch"] == pytest.approx(7, abs=0.01)
    assert clear["periodicity_2"] == pytest.approx(1, abs=0.05)
    assert breathy["periodicity_3"] < clear["periodicity_3"] - 0.3
    assert breathy["cpp"] < clear["cpp"] - 5


@pytest.mark.parametrize(("gain", "padding"), [(0.01, 0), (4, 0), (1, 12_345)])
def test_gain_and_padded_silence_do_not_move_the_score(gain, padding):
    sentence = SPEECH[:25_000]
    assert score(np.pad(sentence * gain, padding)).score == pytest.approx(score(sentence).score, abs=0.01)


@pytest.mark.parametrize(
    "samples",
    [voices.silence(0), voices.silence(2), voices.noise(2, -20), voices.vowel(0.08)],
    ids=["empty", "silence", "noise", "blip"],
)
def test_what_is_not_speech_is_null_with_a_reason(samples):
    result = score(samples)
    assert result.score is None
    assert "too little voice" in result.reason


@pytest.mark.parametrize(
    ("named", "samples"),
    [
        ("a held vowel", voices.vowel(3)),
        ("high frequencies", by_telephone(SPEECH[:40_000])),
        ("high frequencies", voices.speech(2)),
    ],
    ids=["vowel", "telephone", "no consonants"],
)
def test_what_is_unlike_the_training_is_null_with_a_reason(named, samples):
    result = score(samples.astype(np.float32))
    assert result.score is None
    assert named in result.reason


def test_real_music_vowels_and_necks_are_null_but_the_same_words_by_microphone_are_not(shared_data):
    def scored(pattern, step=1):
        paths = sorted(shared_data.glob(f"{pattern}.flac"))[::step]
        return np.mean([score(load_audio(path)[:60_000]).score is not None for path in paths])

    assert scored("music/*") == scored("voiced/*", 12) == scored("neck/*_neck") == 0
    assert scored("singing/*", 3) < 0.35
    assert scored("neck/*_air") == 1


def test_a_model_whose_manifest_names_no_kind_of_sound_scores_any_voice(tmp_path):
    """As the first release wrote them."""
    manifest = MODEL.manifest.model_copy(
        update={"parameters": {"caveat": "Trained on vowels.", "people": 20}}
    )
    scorer = Scorer(ModelFolder.write(tmp_path, manifest, MODEL.files))
    assert scorer.score_recording(prepare(voices.vowel(3), VOICING)).score is not None


def test_a_day_from_another_kind_of_sensor_is_null():
    analyser = VoiceAnalyser(VOICING, [encoding_stage(score_model=MODEL)])
    analyser.start("neck", "accelerometer", START_S)
    day = day_of(analyser.add_samples(np.tile(SPEECH, 2)) + analyser.finish())
    assert day.score is None
    assert "sensor" in day.reason


def test_a_day_by_telephone_is_null():
    day = day_of(hear(by_telephone(np.tile(SPEECH, 2)), encoding_stage(score_model=MODEL)))
    assert day.score is None
    assert "unlike" in day.reason


def test_a_recording_said_to_be_from_the_neck_is_null(tmp_path):
    soundfile.write(tmp_path / "said.wav", SPEECH[:30_000], voices.RATE_HZ)
    (line,) = json_lines(run_cli("voice-score", "--neck", tmp_path / "said.wav").stdout)
    assert line["score"] is None
    assert line["reason"] == "this is from a neck sensor, and the model was trained on a microphone"


def test_the_daemons_score_agrees_with_the_files_whatever_the_chunks():
    events = hear(SPEECH, encoding_stage(score_model=MODEL))
    assert hear(SPEECH, encoding_stage(score_model=MODEL), chunk=777) == events
    day = day_of(events)
    assert day.score == pytest.approx(score(SPEECH).score, abs=0.08)
    assert "auc" not in day.model_dump()
    assert "short microphone recordings" in day.caveat


def test_a_second_run_is_scored_on_its_own_frames():
    stage = encoding_stage(score_model=MODEL)
    first, second = (only(VoiceEncoding, hear(SPEECH[:40_000], stage)) for _ in range(2))
    assert first == second
    assert first[0].research


def test_a_day_pools_only_its_own_segments_and_model():
    def segments(start_s, log_odds, model=MODEL.name):
        part = SegmentScore(log_odds=log_odds, model=model)
        return [VoiceEncoding(time=start_s + n, encoding=[], model="", research=part) for n in range(10)]

    events = segments(START_S - 50, 9) + segments(START_S, np.log(3)) + segments(START_S + 50, 9, "another")
    assert day_of(events).score == 0.75
    assert day_of(events, START_S + 5).model_dump(include={"score", "reason"}) == {
        "score": None,
        "reason": "too little speech so far to score",
    }


@pytest.mark.parametrize(
    ("change", "kind", "name", "message"),
    [
        ({"inputs": {}}, "voice-score", WEIGHTS_FILE, "train it again"),
        ({"scores": {}}, "voice-score", WEIGHTS_FILE, "states no auc"),
        ({}, "voice-encoder", "encoder.onnx", "does not take these features"),
    ],
)
def test_a_mismatched_model_is_refused(tmp_path, change, kind, name, message):
    files = {WEIGHTS_FILE: ModelFolder.open(kind).files[name]}
    with pytest.raises(InputError, match=message):
        Scorer(ModelFolder.write(tmp_path, MODEL.manifest.model_copy(update=change), files))


def test_the_command_gives_a_line_for_every_file_and_exits_2_for_a_bad_one(tmp_path):
    paths = [tmp_path / name for name in ("broken.wav", "said.wav", "silent.wav")]
    paths[0].write_text("not audio")
    soundfile.write(paths[1], resample_poly(SPEECH[:30_000], 4, 1), 44_100)
    soundfile.write(paths[2], voices.silence(2), voices.RATE_HZ)
    done = run_cli("voice-score", *paths, expect=2)
    broken, said, silent = lines = json_lines(done.stdout)
    assert [line["file"] for line in lines] == list(map(str, paths))
    assert 0 <= said["score"] <= 1
    assert all(line["score"] is None and line["reason"] for line in (broken, silent))
    assert "broken.wav" in done.stderr
    assert "silent.wav" not in done.stderr
