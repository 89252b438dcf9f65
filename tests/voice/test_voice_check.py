import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter, oaconvolve

from edge_monitor.core.events.voice_check import VoiceCheck
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.audio import load_audio
from edge_monitor.store.log import EventLog
from edge_monitor.voice.phonation import acoustics
from edge_monitor.voice.phonation.sound import Sound
from tests.support.lung import in_room
from tests.support.voice_check import NOW_S, measure, stored_check
from tests.support.voices import RATE_HZ, at_level, harmonics, noise, silence, speech, vowel

HELD, SPOKEN = in_room(1, vowel(3), 2), in_room(1, speech(4), 2)


def in_hall(samples):
    tail = noise(1.5, 0) * 10 ** (-3 * np.arange(round(1.5 * RATE_HZ)) / RATE_HZ / 1.5)
    return samples + oaconvolve(samples, tail / np.linalg.norm(tail))[: len(samples)].astype(np.float32) / 2


def pulses(jitter, shimmer):
    """Cycles of 100 Hz that are alternately long and short, and strong and weak."""
    sign = (-1) ** np.arange(200)
    times = np.cumsum(1 + sign * jitter / 2) * RATE_HZ / 100
    train = (1 + sign * shimmer / 2) @ np.exp(-(((np.arange(2 * RATE_HZ) - times[:, None]) / 2) ** 2))
    return at_level(lfilter([1], [1, -1.7, 0.88], train), -20)


@pytest.mark.parametrize(("jitter", "shimmer"), [(0, 0), (0.002, 0), (0, 0.03), (0.02, 0.1)])
def test_jitter_and_shimmer_are_the_planted_ones(jitter, shimmer):
    found = acoustics.jitter_and_shimmer_percent(pulses(jitter, shimmer), np.full(195, 100.0))
    assert found == (pytest.approx(100 * jitter, abs=0.06), pytest.approx(100 * shimmer, abs=0.5))


@pytest.mark.parametrize("ratio_db", [10, 20, 30])
def test_hnr_is_the_planted_ratio(ratio_db):
    mixed = harmonics(2, 130, 1 / np.arange(1, 20), -20) + noise(2, -20 - ratio_db)
    assert acoustics.hnr_db(mixed) == pytest.approx(ratio_db, abs=1)


def test_a_vowel_gets_every_measure_and_breath_lowers_them():
    clear, breathy = measure(HELD, effort=3), measure(in_room(1, vowel(3, breath_db=-10), 2))
    assert (clear.accepted, clear.task, clear.effort, clear.reason, clear.warnings) == (
        True,
        "vowel",
        3,
        None,
        (),
    )
    assert clear.f0_hz == pytest.approx(140, abs=1)
    assert breathy.cpps_db < clear.cpps_db - 3
    assert breathy.hnr_db < clear.hnr_db - 10
    assert breathy.shimmer_percent > 2 * clear.shimmer_percent
    assert breathy.jitter_percent > clear.jitter_percent


def test_speech_gets_pitch_and_cpps_alone():
    check = measure(SPOKEN)
    assert (check.accepted, check.task, check.warnings) == (True, "speech", ())
    assert check.f0_hz == pytest.approx(140, abs=10)
    assert 5 < check.cpps_db < measure(HELD).cpps_db
    assert check.hnr_db is check.jitter_percent is check.shimmer_percent is None


@pytest.mark.parametrize("samples", [HELD, SPOKEN], ids=["vowel", "speech"])
def test_gain_an_offset_and_longer_pauses_change_nothing(samples):
    changed = np.concatenate([in_room(3), samples]) / 8 + np.float32(0.1)
    assert measure(changed).cpps_db == pytest.approx(measure(samples).cpps_db, abs=0.2)


@pytest.mark.parametrize(
    ("refusal", "task", "samples"),
    [
        ("silence", None, silence(0)),
        ("silence", None, silence(3)),
        ("no_voice", None, noise(3, -25)),
        ("no_voice", None, in_room(1, harmonics(3, 440, [1]), 1)),
        ("too_short", None, in_room(1, vowel(0.7), 1)),
        ("clipping", None, in_room(1, vowel(3, level_dbfs=-2), 1).clip(-1, 1)),
        ("wrong_task", "vowel", SPOKEN),
        ("wrong_task", "speech", HELD),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refuses_with_a_reason_and_no_figures(refusal, task, samples):
    check = measure(samples, task=task)
    assert (check.accepted, check.refusal, check.cpps_db, check.f0_hz) == (False, refusal, None, None)
    assert check.reason


def test_a_vowel_with_no_pause_says_what_it_could_not_measure():
    check = measure(vowel(4)[RATE_HZ // 2 : -RATE_HZ // 2])
    assert (check.accepted, check.snr_db, check.echo_db, check.warnings) == (True, None, None, ())
    assert "no pause" in check.reason


@pytest.mark.parametrize(
    "samples", [in_room(1, vowel(3, (150, 135), breath_db=-15), 2), SPOKEN], ids=["vowel", "speech"]
)
def test_loud_noise_or_a_hall_warns_even_at_a_first_check(samples):
    assert measure(samples + noise(len(samples) / RATE_HZ, -36)).warnings == ("noise",)
    assert measure(in_hall(samples)).warnings == ("echo",)


def test_the_trend_uses_only_checks_that_are_like_this_one():
    now_db = measure(HELD).cpps_db
    with EventLog.open(None) as log:
        log.append(stored_check(NOW_S - days * DAY_S, now_db + days / 2) for days in range(4, 24, 4))
        unlike = [
            {"task": "speech"},
            {"distance_cm": 50},
            {"sensor": "accelerometer"},
            {"snr_db": 22},
            {"echo_db": -8},
        ]
        log.append(stored_check(NOW_S - 1 - index, 2, **fields) for index, fields in enumerate(unlike))
        check, noisy = measure(HELD, log), measure(HELD + noise(6, -47), log)
    assert (check.trend.earlier_checks, check.trend.change_db, check.trend.slope_db_per_month) == (5, -6, -15)
    assert (check.trend.compared, check.warnings) == ("lower", ())
    assert measure(HELD + noise(6, -47)).warnings == (), "mild enough, had it always been there"
    assert noisy.warnings == ("noise",)
    assert "unlike" in noisy.reason
    assert noisy.trend.earlier_checks == 1


_PARTS = st.one_of(
    st.floats(0.01, 1.2),
    st.builds(vowel, st.floats(0.03, 1.6), st.floats(70, 500), st.floats(-60, 0)),
    st.builds(speech, st.floats(0.3, 2)),
    st.builds(noise, st.floats(0.01, 1), st.floats(-60, -10)),
)


@settings(max_examples=20)
@given(st.lists(_PARTS, min_size=1, max_size=4))
def test_any_jumble_gives_a_valid_event(parts):
    check = measure(in_room(*parts))
    assert VoiceCheck.model_validate(check.model_dump()) == check
    assert check.accepted == (check.refusal is None) == (check.cpps_db is not None)


def test_the_measures_agree_with_praat():
    pytest.importorskip("parselmouth")
    from benchmarks.voice_check import praat

    for f0_hz, breath_db in ((110, -25), (220, -12)):
        samples = vowel(1.5, f0_hz, breath_db=breath_db)
        sound, theirs = Sound.of(samples), praat(samples)
        perturbation = theirs["jitter_percent"], theirs["shimmer_percent"]
        assert np.median(sound.f0_hz) == pytest.approx(theirs["f0_hz"], abs=0.2)
        assert acoustics.cepstral_prominence_db(samples).mean() == pytest.approx(theirs["cpps_db"], abs=0.5)
        assert acoustics.hnr_db(samples) == pytest.approx(theirs["hnr_db"], abs=0.5)
        assert acoustics.jitter_and_shimmer_percent(samples, sound.f0_hz) == pytest.approx(
            perturbation, rel=0.2
        )


def test_cpps_falls_with_clinicians_ratings(shared_data):
    with (shared_data / "rated" / "index.csv").open() as index:
        rows = [row for row in csv.DictReader(index) if row["task"] == "speech"]
    cpps_db = [
        measure(load_audio(shared_data / "rated" / row["file"])[: 8 * RATE_HZ]).cpps_db for row in rows
    ]
    assert np.corrcoef(cpps_db, [float(row["capev_severity"]) for row in rows])[0, 1] < -0.6
