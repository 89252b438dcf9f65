import numpy as np
import pytest
import soundfile

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.voice.own_voice import network
from edge_monitor.voice.own_voice.voiceprint import Voiceprint
from edge_monitor.voice.voicing.tracker import Block, VoicingTracker
from tests.support.people import SAMPLE, other, wearer
from tests.support.voices import RATE_HZ, silence, speech

torch = pytest.importorskip("torch")
training, evaluation = (
    pytest.importorskip(f"edge_monitor_training.own_voice.{name}") for name in ("train", "evaluate")
)
VOICING, MODEL = ModelFolder.open("voicing"), ModelFolder.open("own-voice")


def blocks_of(samples):
    tracker = VoicingTracker(VOICING)
    return [Block._make(column.copy() for column in tracker.block) for _ in tracker.push(samples)]


def test_the_stream_computes_what_was_trained(tmp_path):
    torch.manual_seed(0)
    trained = training.Network().eval()
    model = ModelFolder.write(
        tmp_path, MODEL.manifest, {network.WEIGHTS_FILE: npz_bytes(**trained.weights())}
    )
    sample = network.joined(blocks_of(SAMPLE[: 5 * RATE_HZ]))
    blocks = blocks_of(np.concatenate([wearer(2), silence(3), other(3)]))
    usual, (features, prosody) = network.usual_voice(sample), network.steps_of(network.joined(blocks))
    awake = np.array([block.periodicity.any() for block in blocks], np.float32)
    assert not awake.all()
    heard = network.steps_of(sample)
    columns = (
        heard.features,
        heard.prosody[:, 1],
        features,
        network.against_usual(prosody, *usual),
        awake,
        awake,
    )
    expected = trained(training.Examples._make(torch.from_numpy(column)[None] for column in columns))[0]

    served = network.Network(model)
    embeddings, traits, shares = served.describe(sample)
    learned = {
        "embedding": shares @ embeddings / np.linalg.norm(shares @ embeddings),
        "traits": shares @ traits,
    }
    voiceprint = Voiceprint(time_s=0, model="", level_dbfs=usual[0], f0_hz=usual[1], **learned)
    recogniser, found = served.recogniser(voiceprint), []
    for block in [*blocks, *[network.SILENCE] * network.WAIT_BLOCKS]:
        recogniser.hear(block)
        found.append(recogniser.state["log_odds"][0].copy())
    assert np.concatenate(found[network.WAIT_BLOCKS :]) == pytest.approx(
        expected[0].detach().numpy(), abs=1e-4
    )


def test_training_is_repeatable_and_writes_a_model_that_loads(tmp_path, monkeypatch):
    from edge_monitor_training.installing import Provenance
    from edge_monitor_training.own_voice import scenes
    from edge_monitor_training.synthesis import music
    from edge_monitor_training.voicing import scenes as voicing_scenes

    monkeypatch.setattr(music, "can_play", lambda: False)
    monkeypatch.setattr(voicing_scenes, "ROOMS", 2)
    monkeypatch.setattr(scenes, "NOISES", 2)
    (tmp_path / "speech").mkdir()
    for f0_hz in (110, 170, 230):
        soundfile.write(tmp_path / "speech" / f"{f0_hz}.wav", speech(6, f0_hz), RATE_HZ)
    shares = []
    arguments = tmp_path, VOICING, Provenance.of("own-voice", [tmp_path], None), 6, 0, shares.append
    first, second = (network.Network(training.train(*arguments)).layers["head"] for _ in range(2))
    assert shares[-1] == pytest.approx(1)
    assert np.array_equal(first, second)

    soundfile.write(tmp_path / "speech" / "silent.wav", silence(2), RATE_HZ)
    with pytest.raises(InputError, match=r"silent\.wav: it holds no voice"):
        training.train(*arguments)


def test_the_shipped_model_keeps_the_wearer_and_leaves_out_the_rest(shared_data):
    found = evaluation.evaluate(shared_data, VOICING, MODEL)
    assert found["wearers"] == 7
    assert min(shares["enrolled"] for shares in found["share_kept"].values()) > 0.9
    assert found["share_kept"]["as_enrolled"]["enrolled"] > 0.95
    assert found["dose_error"]["talk_in_pauses_10_db_down"]["enrolled"] < 0.1
    assert found["dose_error"]["talk_in_pauses_3_db_down"]["enrolled"] < 0.11
    assert found["seconds_a_minute_while_silent"]["talk_10_db_down"]["enrolled"] < 1.5
    assert np.median(found["real_vowels"]["share_kept"]) > 0.95
