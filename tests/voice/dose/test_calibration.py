import numpy as np
import pytest

from edge_monitor.core.commands import CalibrateCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.voice import VoiceCalibration, VoiceMinute
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.dose.calibration import LevelTrack, MeterReadings, Take, calibrate, hop_peaks
from edge_monitor.voice.voicing.tracker import track
from tests.support.dosimetry import NOON_S, Wearer
from tests.support.voices import noise, silence, vowel

FADE = np.concatenate([silence(1), vowel(5, level_dbfs=(-15, -40)), silence(1)])
READINGS = MeterReadings(85, 60)
TIMES_S = np.arange(0, 7, 0.125)
FADE_DBFS = np.interp(TIMES_S, [1, 6], [-15, -40])


def fit(samples, reference, distance_cm=50):
    frames = track(samples, ModelFolder.open("voicing"))
    take = Take("neck", "accelerometer", frames.f0_hz, frames.level_dbfs, hop_peaks(samples))
    return calibrate(take, reference, distance_cm, NOON_S)


def test_a_level_track_gives_its_line_at_50_cm():
    result = fit(FADE, LevelTrack(TIMES_S, 1.3 * FADE_DBFS + 110), distance_cm=25)
    assert result.slope == pytest.approx(1.3, abs=0.03)
    assert result.intercept_db == pytest.approx(110 - 6.02, abs=0.8)
    assert result.error_db < 0.8


def test_two_readings_give_the_level_within_a_decibel():
    result = fit(FADE, READINGS)
    assert result.slope * np.array([-15, -28, -40]) + result.intercept_db == pytest.approx(
        [85, 72, 60], abs=1.1
    )


@pytest.mark.parametrize(
    ("samples", "reference", "reason"),
    [
        (noise(3), READINGS, "no voice"),
        (vowel(1, level_dbfs=(-15, -40)), READINGS, "lasted 1.0 s"),
        (vowel(5), READINGS, "changed by only"),
        (FADE[::-1].copy(), READINGS, "did not fall steadily"),
        (np.tile(vowel(2, level_dbfs=(-15, -40)), 3), READINGS, "did not fall steadily"),
        (np.clip(FADE * 10, -1, 1), READINGS, "clipped"),
        (FADE, MeterReadings(60, 85), "above the soft one"),
        (FADE, MeterReadings(71, 60), "automatic gain"),
        (
            FADE,
            LevelTrack(TIMES_S, FADE_DBFS + np.random.default_rng(0).normal(100, 6, len(TIMES_S))),
            "off by",
        ),
        (FADE, LevelTrack(TIMES_S, 40 - FADE_DBFS), "outside"),
        (FADE, LevelTrack(TIMES_S + 60, FADE_DBFS + 100), "under 4 levels"),
    ],
)
def test_a_poor_fit_is_refused_with_its_reason(samples, reference, reason):
    result = fit(samples, reference)
    assert (result.accepted, result.slope) == (False, None)
    assert reason in result.reason


def listening():
    wearer = Wearer()
    wearer.dosimeter.request(CalibrateCommand(loud_db_spl=85, soft_db_spl=60, distance_cm=50))
    return wearer


def test_a_live_calibration_passes_over_a_word_and_applies_at_once():
    wearer = listening().hear(np.concatenate([vowel(0.4), FADE, silence(5)]))
    (result,) = wearer.events(VoiceCalibration)
    assert result.accepted
    assert result.time - NOON_S < 8
    assert not wearer.dosimeter.calibrating
    assert wearer.dosimeter.level_db_spl(-28) == pytest.approx(72, abs=1)
    assert wearer.events(VoiceMinute)[0].distance_m > 0


def test_a_refusal_leaves_the_earlier_calibration_in_force():
    wearer = listening().hear(FADE)
    wearer.dosimeter.request(CalibrateCommand(loud_db_spl=100, soft_db_spl=70))
    _, refusal = wearer.hear(silence(30), NOON_S + 100).events(VoiceCalibration)
    assert "no voice" in refusal.reason
    assert refusal.time - NOON_S == pytest.approx(120, abs=0.5)
    wearer.restart()
    assert wearer.hear(silence(1), NOON_S + 200).dosimeter.level_db_spl(-28) == pytest.approx(72, abs=1)


def test_one_calibration_listens_at_a_time():
    with pytest.raises(InputError, match="already listening"):
        listening().dosimeter.request(CalibrateCommand(loud_db_spl=85, soft_db_spl=60))
