import numpy as np
import torch

from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad
from edge_monitor.voice.load.regressor import LOAD_WINDOW_S, Regressor, fit, mae_gradients
from edge_monitor.voice.load.retraining import MAX_LABEL_SPACING_S, fit_and_validate, label, split_in_time
from tests.support.listening import START_S, made_up_wear, only


def labelled(events):
    return label(only(VoiceEncoding, events), only(VoiceLoad, events), 30)


def test_the_gradients_are_torchs():
    rng = np.random.default_rng(0)
    network = Regressor(*(rng.standard_normal(shape) for shape in ((5, 4), 4, 4, 1)))
    batch, labels = rng.standard_normal((16, 10, 5)), rng.standard_normal(16)
    parts = [torch.tensor(part, requires_grad=True) for part in network]
    outputs = torch.relu(torch.tensor(batch) @ parts[0] + parts[1]).mean(dim=1) @ parts[2] + parts[3]
    torch.nn.functional.l1_loss(outputs, torch.tensor(labels)).backward()
    for ours, part in zip(mae_gradients(network, batch, labels), parts, strict=True):
        np.testing.assert_allclose(ours, part.grad, atol=1e-12)


def test_outliers_do_not_pull_the_prediction():
    encodings = np.random.default_rng(0).standard_normal((2000, 4)).astype(np.float32)
    windows = np.arange(2000)[:, np.newaxis]
    labels = np.where(np.arange(2000) % 5, 0.1, 0.9).astype(np.float32)
    assert abs(fit(encodings, windows, labels).predict(encodings, windows).mean() - 0.1) < 0.02


def test_training_and_validation_labels_share_no_audio():
    wear = labelled(made_up_wear(4, effect=0))
    earlier, later = split_in_time(wear, wear.windows(10))
    assert wear.times_s[later].min() - wear.times_s[earlier].max() > LOAD_WINDOW_S + 2 * MAX_LABEL_SPACING_S


def test_labels_need_a_well_monitored_load_on_both_sides():
    loads = [
        VoiceLoad(
            time=START_S + at_s, measured_fraction=fraction, monitored_s=seconds, predicted_fraction=None
        )
        for at_s, fraction, seconds in ((0, 0.9, 100), (60, 0.2, 600), (120, 0.4, 600), (900, 0.4, 600))
    ]
    encodings = [VoiceEncoding(time=START_S + at_s, encoding=[0], model="") for at_s in (30, 90, 500, 930)]
    np.testing.assert_allclose(label(encodings, loads, 1).labels, [np.nan, 0.3, np.nan, np.nan])


def test_r_squared_is_high_only_if_the_encodings_tell_the_load():
    assert fit_and_validate(labelled(made_up_wear(6, effect=1))).r_squared > 0.6
    assert fit_and_validate(labelled(made_up_wear(6, effect=0))).r_squared < 0.05


def test_a_voice_that_only_drifts_with_time_earns_no_r_squared():
    """Validation on shuffled windows would reward it, since the drift tells which label is near."""
    wear = labelled(made_up_wear(4, effect=0))
    phases = (wear.times_s[:, np.newaxis] - START_S) / np.geomspace(100, 3000, 30)
    assert fit_and_validate(wear._replace(encodings=np.sin(phases).astype(np.float32))).r_squared < 0.05
