"""However audio is cut on its way in, the log gets the same events."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.config import Config
from edge_monitor.core.commands import CalibrateCommand
from edge_monitor.core.resample import Resampler
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.store.log import EventLog
from edge_monitor.voice.settings import VoiceSettings
from tests.support.dosimetry import at
from tests.support.voices import RATE_HZ, silence, speech, vowel

CONFIG = Config(time_zone="UTC", voice=VoiceSettings(loud_dbfs=-30, talk_limit_min=0.1))


@cache
def audio(rate_hz):
    fade = vowel(3, level_dbfs=(-15, -40), rate_hz=rate_hz)
    return np.concatenate([fade, silence(2, rate_hz), speech(7, rate_hz=rate_hz)])


@cache
def logged(rate_hz, sizes):
    samples = audio(rate_hz)
    cuts = np.cumsum(np.resize(sizes, len(samples)))
    with EventLog.open(None) as log:
        pipeline = VoicePipeline(CONFIG, log, log.append)
        pipeline.dosimeter.request(CalibrateCommand(loud_db_spl=85, soft_db_spl=60))
        pipeline.start("neck", "accelerometer", rate_hz, at("2026-03-02T23:59:52.3Z"))
        for piece in np.split(samples, cuts[cuts < len(samples)]):
            pipeline.add_samples(piece)
        pipeline.finish()
        return [record for _, record in log.records_after(0, 1000)]


@settings(max_examples=15)
@given(
    st.sampled_from([RATE_HZ, 8000, 48000]),
    st.lists(st.integers(0, 3) | st.integers(100, 30_000), min_size=1, max_size=6).filter(
        lambda s: sum(s) > 99
    ),
)
def test_chunk_size_changes_no_event(rate_hz, sizes):
    whole = logged(rate_hz, (10**9,))
    kinds = {record.type.removeprefix("voice.") for record in whole}
    assert kinds == {"encoding", "minute", "load", "day", "alert", "calibration"}
    assert logged(rate_hz, tuple(sizes)) == whole


@pytest.mark.parametrize("rate_hz", [4000, 8000, RATE_HZ, 16000, 44100, 96000])
def test_resampling_keeps_a_tone_and_its_timing(rate_hz):
    def tone(rate_hz):
        return np.sin(2 * np.pi * 440 * np.arange(rate_hz) / rate_hz)

    resampler = Resampler(rate_hz)
    converted = np.concatenate([*map(resampler.push, np.array_split(tone(rate_hz), 7)), resampler.flush()])
    assert converted[500:-500] == pytest.approx(tone(RATE_HZ)[500:-500], abs=0.002)


def test_resampling_does_not_fold_high_sound_down():
    whistle = np.sin(2 * np.pi * 10_800 * np.arange(48000) / 48000)
    assert np.abs(Resampler(48000).push(whistle)[500:]).max() < 1e-4
