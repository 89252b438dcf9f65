import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.core.commands import SpirometryCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import event_id
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.audio import load_audio
from edge_monitor.store.log import EventLog
from edge_monitor.voice.lung_check import lung_trend
from edge_monitor.voice.spirometry import attach_spirometry
from tests.support.lung import examine, in_room, stored_check
from tests.support.voices import RATE_HZ, at_level, harmonics, noise, silence, speech, vowel


@pytest.mark.parametrize(
    ("seconds", "f0_hz", "kind"), [(3, 85, "a"), (6, 210, "i"), (35, 130, "o"), (4, 400, "a")]
)
def test_times_a_vowel(seconds, f0_hz, kind):
    check = examine(in_room(1, vowel(seconds, f0_hz, kind=kind), 1))
    assert check.accepted
    assert not check.cut_off
    assert check.phonation_s == pytest.approx(seconds, abs=0.1)
    assert check.f0_hz == pytest.approx(f0_hz, rel=0.01)


def test_gives_no_fvc_without_a_model_and_says_why():
    check = examine(in_room(1, vowel(3), 1))
    assert check.fvc_l is check.fvc_error_l is check.model is None
    assert "no model" in check.reason


@pytest.mark.parametrize(
    ("refusal", "advice", "recording"),
    [
        ("silence", "microphone", silence(5)),
        ("silence", "microphone", noise(5, -75)),
        ("silence", "microphone", silence(0.001)),
        ("no_voice", "quiet place", noise(5, -25)),
        ("no_voice", "quiet place", harmonics(8, 50, [1, 0.5, 0.3, 0.2]) + noise(8, -50)),
        ("no_voice", "quiet place", harmonics(8, 120, [1, 0.5, 0.3, 0.2]) + noise(8, -50)),
        ("no_voice", "quiet place", in_room(1, harmonics(5, 440, [1]), 1)),
        ("speech", "no words", speech(10)),
        ("too_short", "deepest breath", in_room(1, vowel(1.5), 1)),
        ("too_short", "deepest breath", in_room(1, vowel(0.3), 1)),
        ("too_short", "deepest breath", in_room(1, vowel(1.2), 0.5, vowel(1.2), 0.5, vowel(1.2), 1)),
        ("clipping", "gain", in_room(1, vowel(4, level_dbfs=-2), 1).clip(-1, 1)),
        ("clipping", "gain", in_room(1, vowel(4, level_dbfs=0), 1).clip(-1, 1) / 4),
        ("too_long", "machine", in_room(1, np.tile(vowel(25), 3), 1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refuses_with_advice(refusal, advice, recording):
    check = examine(recording)
    assert (check.accepted, check.refusal, check.phonation_s) == (False, refusal, None)
    assert advice in check.reason


@pytest.mark.parametrize("f0_hz", [120, 150, 220])
def test_a_vowel_that_never_wavers_is_not_taken_for_hum(f0_hz):
    check = examine(in_room(1, harmonics(5, f0_hz, 1 / np.arange(1, 16)), 1))
    assert check.phonation_s == pytest.approx(5, abs=0.1)


def test_a_muffled_voice_at_the_pitch_of_hum_is_not_taken_for_it():
    assert examine(vowel(5, 120, kind="i")).phonation_s == pytest.approx(5, abs=0.1)


def test_words_straight_after_the_vowel_do_not_spoil_it():
    check = examine(in_room(1, vowel(5), speech(4, seed=3), 1))
    assert check.phonation_s == pytest.approx(5, abs=0.6)


def test_a_loud_vowel_that_just_reaches_full_scale_is_not_clipped():
    loud = in_room(1, vowel(4), 1)
    assert examine(loud / np.abs(loud).max()).accepted


def test_finds_the_vowel_between_words():
    check = examine(in_room(speech(3), 0.5, vowel(5), 0.5, speech(3, seed=1)))
    assert [one.phonation_s for one in check.tries] == [pytest.approx(5, abs=0.15)]


def test_hum_before_and_after_adds_no_time():
    room = harmonics(10, 100, [1, 0.5, 0.3, 0.2], -42)
    assert examine(in_room(3, vowel(4, 170), 3) + room).phonation_s == pytest.approx(4, abs=0.2)


def test_a_breath_ends_a_try_but_a_brief_break_does_not():
    assert examine(in_room(1, vowel(3), 0.1, vowel(3), 1)).phonation_s == pytest.approx(6.1, abs=0.15)
    assert examine(in_room(1, vowel(3), 0.5, vowel(4), 1)).phonation_s == pytest.approx(4, abs=0.15)


def test_a_vowel_that_fades_and_sinks_is_timed_to_its_end():
    tiring = vowel(12, f0_hz=(150, 125), level_dbfs=(-18, -45))
    assert examine(in_room(1, tiring, 1)).phonation_s == pytest.approx(12, abs=0.2)


def test_the_longest_accepted_try_counts():
    clipped = at_level(vowel(8), 0).clip(-1, 1)
    check = examine(in_room(1, vowel(3), 2, vowel(5, 200), 2), in_room(1, clipped, 2, vowel(1.4), 1))
    assert [one.refusal for one in check.tries] == [None, None, "clipping", "too_short"]
    assert (check.phonation_s, check.f0_hz) == (pytest.approx(5, abs=0.1), pytest.approx(200, abs=2))


def test_a_recording_that_ends_in_the_vowel_gives_a_lower_bound():
    check = examine(vowel(6)[RATE_HZ : 5 * RATE_HZ])
    assert check.cut_off
    assert check.phonation_s == pytest.approx(4, abs=0.1)
    assert "longer" in check.reason


def test_steadiness_measures_a_known_tremor():
    time_s = np.arange(6 * RATE_HZ) / RATE_HZ
    steady, swing = vowel(7)[: len(time_s)], np.sin(2 * np.pi * 4 * time_s)
    warp_s = np.cumsum(2 ** (0.7 * swing / 12)) / RATE_HZ
    trembling = np.interp(warp_s, time_s, steady) * 10 ** (3 * swing / 20)
    calm, shaky = (examine(in_room(1, held.astype(np.float32), 1)) for held in (steady, trembling))
    assert calm.pitch_sd_semitones < 0.1
    assert calm.level_sd_db < 0.5
    assert shaky.pitch_sd_semitones == pytest.approx(0.7 / np.sqrt(2), abs=0.08)
    assert shaky.level_sd_db == pytest.approx(3 / np.sqrt(2), abs=0.3)


def test_gain_and_a_sensors_offset_change_nothing():
    held, words = in_room(1, vowel(4), 1), speech(8)
    assert examine(held / 30 + 0.2).phonation_s == pytest.approx(examine(held).phonation_s, abs=0.05)
    assert examine(words / 30 + 0.2).refusal == "speech"


_PARTS = st.one_of(
    st.floats(0.01, 1.2),
    st.builds(vowel, st.floats(0.03, 2.5), st.floats(70, 500), st.floats(-60, 0)),
    st.builds(noise, st.floats(0.01, 1), st.floats(-60, -10)),
)


@settings(max_examples=25)
@given(st.lists(_PARTS, min_size=1, max_size=5))
def test_any_jumble_gives_a_consistent_result(parts):
    recording = in_room(*parts)
    check = examine(recording)
    assert check.accepted == (check.refusal is None) == any(one.accepted for one in check.tries)
    assert sum(one.phonation_s for one in check.tries) <= len(recording) / RATE_HZ + 0.05


def test_real_vowels_pass_and_real_speech_does_not(shared_data):
    def accepted(folder, step):
        paths = sorted((shared_data / folder).rglob("*.flac"))[::step]
        return np.mean([examine(load_audio(path)).accepted for path in paths])

    assert accepted("vowels", 8) > 0.7
    assert accepted("speech", 12) == 0


def test_a_vowel_that_loses_its_pitch_but_goes_on_is_one_try():
    hoarse = in_room(1, vowel(2), vowel(1.2, breath_db=8), vowel(2), 1)
    assert examine(hoarse).phonation_s == pytest.approx(5.2, abs=0.15)


def test_disordered_vowels_pass_and_music_does_not(shared_data):
    held_out = sorted((shared_data / "voiced").glob("*.flac"))[1::2]
    assert np.mean([examine(load_audio(path)).accepted for path in held_out]) >= 0.9
    for path in (shared_data / "music").glob("*.flac"):
        assert not examine(load_audio(path)[: 15 * RATE_HZ]).accepted, path.name


NOW_S = 1_800_000_000


@pytest.fixture
def log():
    with EventLog.open(None) as opened:
        yield opened


def add_checks(log, phonation_by_days_ago):
    checks = [stored_check(NOW_S - days * DAY_S, held_s) for days, held_s in phonation_by_days_ago.items()]
    log.append(checks)
    return checks


def test_refused_old_and_later_checks_make_no_trend(log):
    add_checks(log, {1: None, 91: 12, -1: 12})
    assert lung_trend(log, NOW_S, 10, cut_off=False) is None


def test_two_checks_give_a_change_but_no_verdict(log):
    add_checks(log, {2: 14, 1: 16})
    found = lung_trend(log, NOW_S, 5, cut_off=False)
    assert (found.earlier_checks, found.usual_phonation_s, found.change_s) == (2, 15, -10)
    assert found.compared is found.slope_s_per_month is None


@pytest.mark.parametrize(
    ("earlier_s", "now_s", "cut_off", "compared"),
    [
        ((15, 15, 15), 13, False, "usual"),
        ((14, 15, 16), 10, False, "shorter"),
        ((14, 15, 16), 10, True, None),
        ((14, 15, 16), 20, True, "longer"),
        ((10, 15, 20), 10, False, "usual"),
    ],
)
def test_compares_against_the_wearers_own_scatter(log, earlier_s, now_s, cut_off, compared):
    add_checks(log, dict(enumerate(earlier_s, 1)))
    assert lung_trend(log, NOW_S, now_s, cut_off=cut_off).compared == compared


def test_one_bad_day_does_not_tilt_the_slope(log):
    add_checks(log, {days: 12 + days / 10 for days in range(5, 40, 5)} | {33: 3})
    assert lung_trend(log, NOW_S, 12, cut_off=False).slope_s_per_month == -3


def test_a_reading_goes_to_the_newest_accepted_check_or_the_named_one(log):
    older, newer, _ = add_checks(log, {3: 10, 2: 11, 1: None})
    for check_id, check in ((None, newer), (event_id(older, "me"), older)):
        reading = attach_spirometry(SpirometryCommand(fvc_l=3.4, check_id=check_id), log, "me", NOW_S)
        assert (reading.check_id, reading.check_time, reading.fvc_l) == (
            event_id(check, "me"),
            check.time,
            3.4,
        )


def test_a_reading_needs_an_accepted_check(log):
    (refused,) = add_checks(log, {1: None})
    for check_id, cause in ((None, "no accepted"), (event_id(refused, "me"), "refused"), ("abc", "'abc'")):
        with pytest.raises(InputError, match=cause):
            attach_spirometry(SpirometryCommand(fvc_l=3.4, check_id=check_id), log, "me", NOW_S)
