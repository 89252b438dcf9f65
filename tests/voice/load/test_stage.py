import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import to_record
from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.encoder import WEIGHTS_FILE, Encoder
from edge_monitor.voice.load.stage import LoadMeter, Span
from tests.support import voices
from tests.support.listening import START_S, encoding_stage, hear, only

SPEECH = voices.speech(8)
# So that a minute turns during the speech.
LATE_S = START_S + 56


def test_each_utterance_is_encoded_when_its_segment_is_whole():
    pause = voices.noise(2, -70)
    events = only(
        VoiceEncoding, hear(np.concatenate([pause, voices.vowel(1), pause, voices.vowel(1), pause]))
    )
    assert [event.time - START_S for event in events] == pytest.approx([2.74, 5.74], abs=0.05)
    assert all(len(event.encoding) == 30 and event.research is None for event in events)


def test_silence_gives_no_encoding_and_no_load():
    (event,) = hear(voices.silence(5))
    assert (event.measured_fraction, event.predicted_fraction) == (0, None)
    assert event.monitored_s == pytest.approx(5, abs=0.02)
    assert "not enough wear" in event.reason


@settings(max_examples=8)
@given(st.integers(50, 20_000))
def test_chunks_change_no_event(chunk):
    assert hear(SPEECH, start_s=LATE_S, chunk=chunk) == hear(SPEECH, start_s=LATE_S)


@settings(max_examples=8)
@given(st.floats(2, 7.9))
def test_later_audio_changes_no_earlier_event(cut_s):
    def before_cut(samples):
        return [event for event in hear(samples, start_s=LATE_S) if event.time < LATE_S + cut_s - 0.01]

    assert before_cut(SPEECH[: round(cut_s * voices.RATE_HZ)]) == before_cut(SPEECH) != []


def test_load_comes_each_minute_and_at_the_end():
    loads = only(VoiceLoad, hear(SPEECH, start_s=LATE_S))
    assert [load.time - START_S for load in loads] == pytest.approx([60.2, 64], abs=0.2)


def test_a_dropout_neither_reports_nor_counts_as_rest():
    analyser = VoiceAnalyser(ModelFolder.open("voicing"), [encoding_stage()])
    sound = np.concatenate([voices.silence(1), voices.vowel(3)])
    events = []
    for start_s, resumes in ((START_S, True), (START_S + 30, False)):
        analyser.start("test", "microphone", start_s)
        events += analyser.add_samples(sound) + analyser.finish(resumes=resumes)
    (load,) = only(VoiceLoad, events)
    assert (load.measured_fraction, load.monitored_s) == pytest.approx((0.75, 8), abs=0.03)


def test_an_encoding_is_small_in_the_log():
    assert max(len(to_record(event, "me").json) for event in only(VoiceEncoding, hear(SPEECH))) < 360


def test_gain_matters_less_than_pitch():
    encoder = Encoder(ModelFolder.open("voice-encoder"))
    low, high = (voices.vowel(1, f0_hz)[:8192] for f0_hz in (120, 200))
    assert np.linalg.norm(encoder.encode(low) - encoder.encode(low / 100)) < 0.01
    assert np.linalg.norm(encoder.encode(low) - encoder.encode(high)) > 2


def test_the_shipped_encoder_is_under_two_megabytes():
    assert len(ModelFolder.open("voice-encoder").files[WEIGHTS_FILE]) < 2e6


@pytest.mark.parametrize(
    ("weights", "inputs", "message"),
    [
        ("encoder.onnx", {"bands": 80}, "trained with bands = 80"),
        ("decoder.onnx", {}, "does not take a log-mel image"),
        ("nonsense", {}, "not a usable ONNX model"),
    ],
)
def test_a_mismatched_encoder_is_refused(tmp_path, weights, inputs, message):
    shipped = ModelFolder.open("voice-encoder")
    manifest = shipped.manifest.model_copy(update={"inputs": shipped.manifest.inputs | inputs})
    model = ModelFolder.write(tmp_path, manifest, {WEIGHTS_FILE: shipped.files.get(weights, b"nonsense")})
    with pytest.raises(InputError, match=message):
        Encoder(model)


def measured(*spans):
    meter = LoadMeter()
    for start_s, end_s, voiced_s in spans:
        meter.add(Span(start_s, end_s, end_s - start_s, voiced_s))
    return meter.measure()


def test_only_the_last_ten_minutes_count():
    assert measured((0, 60, 60), (60, 120, 60), (120, 690, 30)) == pytest.approx((0.1, 600))


def test_a_gap_is_not_rest():
    assert measured((0, 60, 30), (500, 560, 30)) == pytest.approx((0.5, 120))


def test_what_lies_ahead_of_a_clock_set_back_is_forgotten():
    assert measured((1000, 1060, 60), (0, 60, 6)) == pytest.approx((0.1, 60))
