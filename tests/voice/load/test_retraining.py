import subprocess
import sys

import numpy as np
import pytest

from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad, VoiceMinute
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.store.log import EventLog
from edge_monitor.voice.load import retraining
from edge_monitor.voice.load.regressor import STATE_KEY
from edge_monitor.voice.load.retraining import recent_encodings, retrain
from tests.support import voices
from tests.support.listening import START_S, encoding_stage, hear, made_up_wear, only

ENCODER = ModelFolder.open("voice-encoder").name
LATER_S = START_S + 5 * 3600
SPEECH = voices.speech(20)


@pytest.fixture
def log():
    log = EventLog.open(None, "me")
    yield log
    log.close()


@pytest.fixture(scope="module")
def state():
    log = EventLog.open(None, "me")
    log.append(made_up_wear(4, effect=1, model=ENCODER))
    yield retrain(log, LATER_S)
    log.close()


def last_load(stage, samples=SPEECH, start_s=LATER_S):
    return only(VoiceLoad, hear(samples, stage, start_s))[-1]


def test_too_little_wear_trains_nothing(log):
    assert retrain(log, LATER_S) is None
    log.append(made_up_wear(1.5, effect=1))
    assert retrain(log, LATER_S) is None


def test_it_trains_again_only_on_new_wear(log):
    log.append(made_up_wear(3, effect=1))
    log.append([], {STATE_KEY: retrain(log, LATER_S)})
    assert retrain(log, LATER_S) is None
    log.append(made_up_wear(1, effect=1, start_s=START_S + 4 * 3600))
    assert retrain(log, LATER_S)["wear_until_s"] > log.state(STATE_KEY)["wear_until_s"]


def test_it_reads_only_the_newest_encodings_of_the_current_encoder(log, monkeypatch):
    log.append(made_up_wear(1, effect=1, model="old", units=20))
    log.append(made_up_wear(3, effect=1, start_s=START_S + 3600))
    ours = [event.time for event in log.read(VoiceEncoding) if event.model == "test"]
    assert recent_encodings(log, log.latest(VoiceEncoding)).times_s.tolist() == ours
    monkeypatch.setattr(retraining, "MAX_ENCODINGS", 2000)
    assert recent_encodings(log, log.latest(VoiceEncoding)).times_s.tolist() == ours[-2000:]


def test_an_adopted_regressor_predicts_with_its_r_squared(state):
    stage = encoding_stage()
    stage.adopt(state)
    load = last_load(stage)
    assert 0 <= load.predicted_fraction <= 1
    assert load.r_squared == state["r_squared"] > 0.5
    assert (load.model[:11], load.reason) == ("voice-load/", None)


def test_the_stored_regressor_survives_a_restart(log, state):
    log.append([], {STATE_KEY: state})
    assert last_load(encoding_stage(log)).predicted_fraction is not None


def test_the_last_ten_minutes_survive_a_restart(log):
    unknown = dict.fromkeys(("distance_m", "f0_hz", "level_dbfs", "level_db_spl"))
    log.append(
        [VoiceMinute(start=START_S, time=START_S + 60, monitored_s=60, phonation_s=35, cycles=0, **unknown)]
    )
    load = last_load(encoding_stage(log), voices.silence(10), START_S + 120)
    assert (load.measured_fraction, load.monitored_s) == pytest.approx((0.5, 70), abs=0.02)


@pytest.mark.parametrize("samples", [SPEECH[:30_000], np.concatenate([SPEECH, voices.silence(130)])])
def test_no_prediction_without_recent_speech(state, samples):
    stage = encoding_stage()
    stage.adopt(state)
    load = last_load(stage, samples)
    assert load.predicted_fraction is None
    assert "recent speech" in load.reason


def test_a_regressor_does_not_predict_the_wear_it_was_fitted_to(state):
    stage = encoding_stage()
    stage.adopt(state)
    assert last_load(stage, start_s=START_S).predicted_fraction is None


@pytest.mark.parametrize("change", [{"format": 2}, {"encoder": "another"}, {"hidden_bias": [0]}])
def test_a_regressor_that_does_not_fit_is_ignored(state, change):
    stage = encoding_stage()
    stage.adopt(state | change)
    assert last_load(stage).predicted_fraction is None


def test_training_on_the_device_needs_no_training_library():
    check = f"import sys, {retraining.__name__}; assert not {{'torch', 'sklearn'}} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
