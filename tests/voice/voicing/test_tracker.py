import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, LOOK_AHEAD_SAMPLES
from edge_monitor.voice.voicing.network import WEIGHTS_FILE
from edge_monitor.voice.voicing.tracker import VoicingTracker, track
from tests.support.voices import RATE_HZ, harmonics, noise, silence, speech, vowel

MODEL = ModelFolder.open("voicing")
SPEECH = speech(3)
ORDERS = np.arange(1, 21)


def pitch_hz(samples):
    return track(samples, MODEL).f0_hz


@pytest.mark.parametrize("f0_hz", [63, 80, 100, 120, 150, 180, 240, 440, 700, 1000])
@pytest.mark.parametrize("kind", ["a", "i"])
def test_pitch_is_right_over_the_whole_range(f0_hz, kind):
    assert pitch_hz(vowel(1.5, f0_hz, kind=kind))[8:-8] == pytest.approx(f0_hz, rel=0.015)


def test_a_glide_is_followed_on_time():
    found_hz = pitch_hz(vowel(3, (90, 900)))
    true_hz = 90 * 10 ** (np.arange(len(found_hz)) * FRAME_S / 3)
    assert found_hz[8:-8] == pytest.approx(true_hz[8:-8], rel=0.02)


@pytest.mark.parametrize("before_s", [0, 3.2])
@pytest.mark.parametrize(
    "held",
    [
        vowel(30, 110),
        vowel(30, 220, (-20, -55), "u"),
        vowel(30, 170) + noise(30, -40),
        harmonics(30, 120, 1 / ORDERS),
        harmonics(30, 200, [1, 0.3, 0.1], -55),
    ],
)
def test_a_vowel_held_for_30_s_stays_voiced_to_its_end(held, before_s):
    samples = np.concatenate([silence(before_s), held, silence(1)])
    voiced = np.flatnonzero(pitch_hz(samples + noise(len(samples) / RATE_HZ, -80)))
    assert voiced[[0, -1]] * FRAME_S == pytest.approx([before_s, before_s + 30], abs=0.06)
    assert len(voiced) == voiced[-1] - voiced[0] + 1


@pytest.mark.parametrize("start_frame", range(300, 325, 3))
def test_a_soft_voice_wakes_it_anywhere_in_a_block(start_frame):
    samples = np.concatenate([silence(start_frame * FRAME_S), vowel(1, level_dbfs=-58)])
    assert pitch_hz(samples + noise(len(samples) / RATE_HZ, -85))[start_frame + 4 : -4].all()


@pytest.mark.parametrize("samples", [silence(3), silence(3) + 0.3, noise(5, -20), noise(5, -70)])
def test_silence_offset_and_hiss_are_unvoiced(samples):
    assert not pitch_hz(samples).any()


@pytest.mark.parametrize("mains_hz", [49.9, 50, 60, 60.1])
@pytest.mark.parametrize("level_dbfs", [-15, -55])
@pytest.mark.parametrize(
    "amplitudes", [[1], [1, 0.5, 0.3], 1 / ORDERS, ORDERS % 2 / ORDERS, np.ones(12), [0.3, 1, 0.2, 0.5, 0.1]]
)
def test_mains_hum_is_unvoiced(mains_hz, level_dbfs, amplitudes):
    assert not pitch_hz(harmonics(4, mains_hz, amplitudes, level_dbfs)).any()


@pytest.mark.parametrize("buzz_hz", [100, 120])
@pytest.mark.parametrize("level_dbfs", [-42, -22])
def test_a_buzz_stops_counting_once_it_outlasts_a_breath(buzz_hz, level_dbfs):
    buzz = harmonics(90, buzz_hz, [1, 0.5, 0.3, 0.2], level_dbfs) + noise(90, -65)
    buzz[70 * RATE_HZ : 71 * RATE_HZ] += vowel(1, buzz_hz, -12)
    voiced_s = np.flatnonzero(pitch_hz(buzz)) * FRAME_S
    assert voiced_s[voiced_s > 41][[0, -1]] == pytest.approx([70, 71], abs=0.1)


@pytest.mark.parametrize(
    "changed", [SPEECH / 30, SPEECH * 4, SPEECH + 0.4, SPEECH + harmonics(3, 50, 1 / ORDERS, -50)]
)
def test_gain_offset_and_faint_hum_hardly_matter(changed):
    assert np.isclose(pitch_hz(changed), pitch_hz(SPEECH), rtol=0.02).mean() > 0.95


def test_level_is_the_rms_in_dbfs():
    assert track(harmonics(1, 200, [1, 1], -33) + 0.1, MODEL).level_dbfs[3:-3] == pytest.approx(-33, abs=0.1)


@given(st.integers(0, len(SPEECH)))
def test_no_frame_looks_further_ahead_than_100_ms(cut):
    assert LOOK_AHEAD_SAMPLES <= 0.1 * RATE_HZ
    settled = max(0, (cut - LOOK_AHEAD_SAMPLES) // HOP_SAMPLES + 1)
    changed = track(np.concatenate([SPEECH[:cut], vowel(0.5, 400, -10)]), MODEL)
    whole = track(SPEECH, MODEL)
    for column in ("f0_hz", "level_dbfs", "periodicity"):
        assert np.array_equal(getattr(changed, column)[:settled], getattr(whole, column)[:settled])


@pytest.mark.parametrize("count", [0, 1, 111, 112, 2774, 2775, 2776, 5000])
def test_every_hop_gets_a_frame_and_a_new_stream_starts_afresh(count):
    tracker = VoicingTracker(MODEL)
    streams = [
        [
            hz
            for blocks in (tracker.push(SPEECH[-count:][:count]), tracker.finish())
            for b in blocks
            for hz in b.f0_hz
        ]
        for _ in range(2)
    ]
    assert len(streams[0]) == -(-count // HOP_SAMPLES)
    assert streams[0] == streams[1]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e30])
def test_bad_samples_do_no_lasting_harm(bad):
    samples = vowel(2)
    samples[5000:5050] = bad
    frames = track(samples, MODEL)
    assert np.isfinite([frames.f0_hz, frames.level_dbfs, frames.periodicity]).all()
    assert frames.f0_hz[60:-5].all()


def test_a_model_of_the_first_release_still_tracks(tmp_path):
    weights = {name: array for name, array in MODEL.arrays(WEIGHTS_FILE).items() if name != "instrument"}
    older = ModelFolder.write(tmp_path, MODEL.manifest, {WEIGHTS_FILE: npz_bytes(**weights)})
    assert track(vowel(10, 220), older).f0_hz[8:-8] == pytest.approx(220, rel=0.015)


@pytest.mark.parametrize("broken", [np.zeros(3), np.full(96, np.nan)])
def test_unusable_weights_are_refused(tmp_path, broken):
    weights = npz_bytes(**MODEL.arrays(WEIGHTS_FILE) | {"output_bias": broken})
    with pytest.raises(InputError, match="needs output_bias"):
        VoicingTracker(ModelFolder.write(tmp_path, MODEL.manifest, {WEIGHTS_FILE: weights}))
