import numpy as np
import pytest

from edge_monitor.core.events.voice import VoiceAlert, VoiceCalibration
from edge_monitor.voice.stage import BLOCK_SAMPLES
from tests.support.dosimetry import NOON_S, Wearer
from tests.support.voices import RATE_HZ, noise, silence, speech, vowel

TALK = speech(20)


def alert_times_s(wearer):
    return [alert.time - NOON_S for alert in wearer.events(VoiceAlert)]


def test_no_limit_means_no_alert():
    assert alert_times_s(Wearer().hear(vowel(5, level_dbfs=-8))) == []


def test_a_loud_voice_is_told_within_half_a_second_of_audio():
    analyser = Wearer(loud_dbfs=-15).analyser
    analyser.start("neck", "accelerometer", NOON_S)
    samples = np.concatenate([vowel(3, level_dbfs=-25), vowel(4, level_dbfs=-10)])
    heard = [
        (start / RATE_HZ, alert)
        for start in range(0, len(samples), BLOCK_SAMPLES // 5)
        for alert in analyser.add_samples(samples[start : start + BLOCK_SAMPLES // 5])
    ]
    ((told_s, alert),) = heard
    assert alert.kind == "too_loud"
    assert 5 <= alert.time - NOON_S <= told_s + 0.06 < 5.5


def test_loud_noise_and_scattered_shouts_are_no_loud_voice():
    shouts = [vowel(1, level_dbfs=-10), silence(4)] * 4
    assert alert_times_s(Wearer(loud_dbfs=-15).hear(np.concatenate([*shouts, noise(5, -10)]))) == []


def test_loud_speech_counts_across_its_pauses():
    (time_s,) = alert_times_s(Wearer(loud_dbfs=-30).hear(TALK))
    assert 2 < time_s < 5


def test_a_limit_in_db_spl_waits_for_a_calibration():
    wearer = Wearer(loud_db_spl=75).hear(vowel(3))
    wearer.log.append([VoiceCalibration(time=1, source="neck", accepted=True, slope=1, intercept_db=100)])
    wearer.restart()
    wearer.hear(vowel(3, level_dbfs=-28), NOON_S + 10).hear(vowel(3), NOON_S + 20)
    assert alert_times_s(wearer) == pytest.approx([22.1], abs=0.1)


def test_alerts_keep_their_distance_even_across_a_restart():
    wearer = Wearer(loud_dbfs=-30, alert_gap_min=1).hear(TALK)
    wearer.restart()
    first_s, second_s = alert_times_s(wearer.hear(np.tile(TALK, 3), NOON_S + 20))
    assert 60 <= second_s - first_s < 61


def test_talking_too_long_is_told_once_for_each_limit():
    times_s = alert_times_s(Wearer(talk_limit_min=0.25, alert_gap_min=0).hear(np.tile(TALK, 2)))
    assert np.diff(times_s, prepend=0) == pytest.approx([15.5, 15.5], abs=0.6)


@pytest.mark.parametrize(("pause_s", "alerts"), [(8, 1), (12, 0)])
def test_only_a_long_enough_pause_is_a_rest(pause_s, alerts):
    wearer = Wearer(talk_limit_min=0.6, rest_s=10).hear(np.concatenate([TALK, silence(pause_s), TALK]))
    assert len(alert_times_s(wearer)) == alerts


def test_a_blip_does_not_spoil_a_rest():
    rest = np.concatenate([silence(6), vowel(0.1), silence(6)])
    assert alert_times_s(Wearer(talk_limit_min=0.6, rest_s=10).hear(np.concatenate([TALK, rest, TALK]))) == []


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("gap_s", "expected_s"), [(1800, [1810.4]), (8 * 3600, [])])
def test_time_not_monitored_is_no_rest_short_of_a_night(restart, gap_s, expected_s):
    wearer = Wearer(talk_limit_min=0.5).hear(TALK)
    if restart:
        wearer.restart()
    assert alert_times_s(wearer.hear(TALK, NOON_S + gap_s)) == pytest.approx(expected_s, abs=0.8)
