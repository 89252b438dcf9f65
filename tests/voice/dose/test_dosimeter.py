import numpy as np
import pytest
from scipy import stats

from edge_monitor.core.events.voice import VoiceCalibration, VoiceDay, VoiceMinute
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.voicing.tracker import track
from tests.support.dosimetry import NOON_S, Wearer, at
from tests.support.voices import harmonics, silence, speech, vowel


def calibrated(wearer, source="neck"):
    """-20 dBFS becomes 70 dB SPL."""
    wearer.log.append([VoiceCalibration(time=1, source=source, accepted=True, slope=1.5, intercept_db=100)])
    wearer.restart()
    return wearer


def ten_seconds_voiced(f0_hz):
    return np.concatenate([silence(2), vowel(10, f0_hz), silence(4), silence(0.5)])


def test_a_known_vowel_gives_its_doses():
    (minute,) = Wearer().hear(ten_seconds_voiced(200)).events(VoiceMinute)
    assert (minute.start, minute.time, minute.monitored_s) == (NOON_S, NOON_S + 16.5, 16.5)
    assert (minute.phonation_s, minute.longest_voicing_s) == pytest.approx((10, 10), abs=0.05)
    assert (minute.f0_hz, minute.cycles) == pytest.approx((200, 2000), rel=0.005)
    assert minute.level_dbfs == pytest.approx(-20, abs=0.2)
    assert minute.longest_rest_s == pytest.approx(4.5, abs=0.05)
    assert (sum(minute.voicing_counts), minute.rest_counts) == (1, [0, 0, 0, 1])
    assert (minute.distance_m, minute.level_db_spl) == (None, None)
    assert "not calibrated" in minute.reason


def test_quality_is_measured_at_the_tracked_pitch():
    (minute,) = Wearer().hear(harmonics(3, 170, [1, 0.5, 0.4, 0.3, 0.2])).events(VoiceMinute)
    assert minute.h1h2_db == pytest.approx(6.02, abs=0.1)
    assert minute.h1h2_sd_db < 0.3


@pytest.mark.parametrize(("sex", "f0_hz", "metres"), [("M", 120, 6.00), ("F", 190, 5.94), (None, 120, 6.00)])
def test_a_calibration_gives_db_spl_and_distance(sex, f0_hz, metres):
    wearer = calibrated(Wearer(sex=sex)).hear(ten_seconds_voiced(f0_hz))
    for dose in wearer.events(VoiceMinute) + wearer.events(VoiceDay):
        assert dose.level_db_spl == pytest.approx(70, abs=0.3)
        assert dose.distance_m == pytest.approx(metres, rel=0.015)
        assert dose.reason is None if sex else "person.sex" in dose.reason


def test_a_calibration_holds_for_its_own_source_only():
    wearer = calibrated(Wearer(sex="M")).hear(vowel(2)).hear(vowel(2), NOON_S + 10, source="phone")
    assert [minute.distance_m is None for minute in wearer.events(VoiceMinute)] == [False, True]
    day = wearer.events(VoiceDay)[-1]
    assert day.distance_m is None
    assert "part of the day" in day.reason


def test_silence_has_doses_of_zero_and_no_pitch():
    wearer = calibrated(Wearer()).hear(silence(3))
    for dose in wearer.events(VoiceMinute) + wearer.events(VoiceDay):
        assert (dose.phonation_s, dose.cycles, dose.distance_m) == (0, 0, 0)
        assert (dose.f0_hz, dose.level_dbfs, dose.cpp_db) == (None, None, None)
        assert dose.reason == "no voicing was heard"


@pytest.mark.parametrize(
    ("offset_s", "length_s", "monitored_s"),
    [(45, 100, [15, 60, 25]), (0, 120, [60, 60]), (59.98, 0.06, [0.02, 0.04])],
)
def test_minutes_follow_the_clock(offset_s, length_s, monitored_s):
    minutes = Wearer().hear(silence(length_s), NOON_S + offset_s).events(VoiceMinute)
    assert [minute.monitored_s for minute in minutes] == pytest.approx(monitored_s, abs=0.001)


def test_a_gap_is_neither_monitored_nor_rest():
    wearer = Wearer().hear(silence(5), resumes=True).hear(silence(4), NOON_S + 30, resumes=True)
    first, second = wearer.hear(silence(3), NOON_S + 600).events(VoiceMinute)
    assert (first.monitored_s, first.time, second.monitored_s) == (9, NOON_S + 34, 3)
    assert wearer.events(VoiceDay)[-1].longest_rest_s == pytest.approx(5, abs=0.02)


def test_a_rest_is_whole_across_minutes():
    wearer = Wearer().hear(np.concatenate([vowel(1), silence(150), vowel(1)]))
    day = wearer.events(VoiceDay)[-1]
    assert day.longest_rest_s == pytest.approx(150, abs=0.1)
    assert day.rest_counts[1:] == [0] * 6 + [1]


def test_the_day_is_that_of_all_its_frames():
    samples = np.concatenate(
        [speech(60, 110, -30), speech(60, 190, -22, seed=1), speech(20, 130, -45, seed=2)]
    )
    frames = track(samples, ModelFolder.open("voicing"))
    voiced = frames.f0_hz > 0
    levels = frames.level_dbfs[voiced]
    (day,) = Wearer().hear(samples).events(VoiceDay)
    found = day.level_dbfs, day.level_sd_db, day.level_skewness
    assert found == pytest.approx((levels.mean(), levels.std(), stats.skew(levels)), abs=0.01)
    assert day.f0_hz == pytest.approx(np.median(frames.f0_hz[voiced]), rel=0.02)
    assert day.monitored_s == 140


def test_a_restart_or_a_repeat_does_not_change_the_day():
    first, second = speech(8), speech(5, 200, seed=1)
    steady = Wearer().hear(first).hear(second, NOON_S + 3600)
    restarted = Wearer().hear(first)
    restarted.restart()
    restarted.hear(first).hear(second, NOON_S + 3600)
    assert restarted.events(VoiceDay) == steady.events(VoiceDay)
    assert steady.events(VoiceDay)[-1].monitored_s == 13


def test_local_midnight_ends_the_day():
    wearer = Wearer("Asia/Kolkata").hear(speech(30), at("2026-03-02T23:59:50+05:30"))
    days = [(day.date, day.final, day.monitored_s) for day in wearer.events(VoiceDay)]
    assert days == [("2026-03-02", True, 10), ("2026-03-03", False, 20)]


@pytest.mark.parametrize(("date", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_day_when_the_clocks_change_keeps_its_own_length(date, hours):
    wearer = Wearer("Europe/Berlin")
    midnight_s = at(f"{date}T00:00+01:00" if hours == 23 else f"{date}T00:00+02:00")
    for hour in range(hours + 1):
        wearer.restart()
        wearer.hear(silence(1), midnight_s + hour * 3600 + 1800)
    assert [(day.date, day.monitored_s) for day in wearer.events(VoiceDay) if day.final] == [(date, hours)]


def test_a_day_with_no_more_audio_is_closed_once():
    wearer = Wearer().hear(vowel(1))
    wearer.restart()
    assert wearer.dosimeter.close_day(NOON_S + 3600) == []
    (day,) = wearer.dosimeter.close_day(NOON_S + 5 * 86400)
    assert (day.date, day.final) == ("2026-03-02", True)
    wearer.log.append([day])
    assert wearer.dosimeter.close_day(NOON_S + 6 * 86400) == []
    wearer.restart()
    assert wearer.dosimeter.close_day(NOON_S + 6 * 86400) == []


def test_a_clock_that_is_set_back_starts_a_new_minute():
    wearer = Wearer().hear(vowel(2), resumes=True).hear(vowel(3), NOON_S - 2 * 86400)
    assert [(each.start, each.monitored_s) for each in wearer.events(VoiceMinute)] == [
        (NOON_S - 2 * 86400, 3),
        (NOON_S, 2),
    ]


def test_a_storm_of_dropouts_loses_no_time():
    wearer, piece = Wearer(), silence(0.011)
    for index in range(3300):
        wearer.hear(piece, NOON_S + index * 0.012, resumes=index < 3299)
    assert wearer.events(VoiceDay)[-1].monitored_s == pytest.approx(3300 * len(piece) / 11025, abs=0.01)
