import numpy as np
import pytest

from edge_monitor.files.audio import load_audio
from tests.support.people import SAMPLE, WEARER_DBFS, enrol
from tests.support.voices import RATE_HZ, noise, silence, vowel

TUNE = np.concatenate(
    [part for step in range(30) for part in (vowel(0.7, 150 + step % 5 * 20), silence(0.2))]
)
# A tenth of a second of voice in each second, as when a voice is nearly gone.
HOARSE = np.concatenate(
    [part for step in range(55) for part in (vowel(0.1, (115 + step % 5 * 5, 135)), noise(0.9, -60))]
)


@pytest.mark.parametrize("samples", [SAMPLE[: 20 * RATE_HZ], np.append(silence(8), np.tile(SAMPLE, 4))])
def test_twenty_seconds_of_speech_or_more_are_accepted(samples):
    event, voiceprint = enrol(samples, now_s=5)
    assert (event.accepted, event.enrolled, event.time, voiceprint.time_s) == (True, True, 5, 5)
    assert event.f0_hz == pytest.approx(125, rel=0.05)
    assert event.level_dbfs == pytest.approx(WEARER_DBFS, abs=1.5)


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (silence(0.01), "no speech"),
        (silence(25), "no speech"),
        (noise(25, -20), "no speech"),
        (SAMPLE[: RATE_HZ // 2], "too short"),
        (SAMPLE[: 12 * RATE_HZ], "too short"),
        (np.append(SAMPLE[: 8 * RATE_HZ], silence(17)), "too short"),
        (HOARSE[: 28 * RATE_HZ], "very hoarse"),
        (np.clip(SAMPLE * 30, -1, 1), "clipped"),
        (SAMPLE / 300, "too faint"),
        (SAMPLE + noise(27, WEARER_DBFS - 6), "noise or echo"),
        (vowel(25), "held notes"),
        (TUNE, "held notes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_poor_sample_is_refused_with_the_reason(samples, reason):
    event, voiceprint = enrol(samples)
    assert (event.accepted, voiceprint) == (False, None)
    assert reason in event.reason


def test_a_voice_with_little_pitch_is_heard_for_longer():
    event, _ = enrol(HOARSE)
    assert event.accepted
    assert event.speech_s > 30


def test_real_speakers_are_accepted_and_music_and_a_conversation_are_not(shared_data):
    talkers = {
        path.stem: load_audio(path)[: 20 * RATE_HZ] for path in (shared_data / "talkers").glob("*.flac")
    }
    assert [enrol(speech)[0].reason for speech in talkers.values()] == [None] * 7
    for name in ("waltz", "ragtime", "cello-phrase"):
        assert not enrol(np.resize(load_audio(shared_data / "music" / f"{name}.flac"), 25 * RATE_HZ))[
            0
        ].accepted
    both = np.append(talkers["tsp_FA"][: 13 * RATE_HZ], talkers["tsp_MC"])
    assert "more than one person" in enrol(both)[0].reason
