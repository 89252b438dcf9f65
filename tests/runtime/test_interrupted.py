import numpy as np
import pytest
import soundfile

from edge_monitor.config import Config
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.timestamps import iso_utc
from edge_monitor.runtime.inputs import Options, open_inputs
from edge_monitor.runtime.replay import play
from edge_monitor.store.log import EventLog
from tests.support import voices
from tests.support.days import MIDNIGHT_S

CONFIG = Config(time_zone="UTC")


def test_an_interrupted_recording_is_finished_and_nothing_counts_twice(tmp_path):
    soundfile.write(path := tmp_path / "talk.wav", np.tile(voices.speech(5), 20), voices.RATE_HZ)

    def steps(start_s=MIDNIGHT_S + 50):
        return play(open_inputs([path], CONFIG.zone, Options(iso_utc(start_s))), CONFIG, log)

    def monitored_s():
        return sum(minute.monitored_s for minute in log.read(VoiceMinute))

    with EventLog.open(None) as log:
        next(share for share in steps() if log.latest(VoiceMinute))
        assert 0 < monitored_s() < 100
        for start_s in (MIDNIGHT_S + 50, MIDNIGHT_S + 50, MIDNIGHT_S + 90):
            list(steps(start_s))
            assert monitored_s() == pytest.approx(100, abs=0.05)
