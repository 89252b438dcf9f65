"""From `train fvc` to the daemon, on vowels with a planted effect and with shuffled labels."""

import asyncio
import hashlib
import json
import shutil

import aiohttp
import numpy as np
import pytest
import soundfile

from edge_monitor.core.model_folder import ModelFolder
from tests.support.cli import json_lines, run_cli
from tests.support.cohorts import planted_vowel, synthetic_cohort
from tests.support.daemon import SECRET, UploadDaemon
from tests.support.live_audio import keep_sending, until
from tests.support.lung import in_room
from tests.support.voices import RATE_HZ

QUICK = ["--filter-size", 10, "--epochs", 6]
SUBJECTS = 24


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    run_cli("train", "fvc", synthetic_cohort(folder / "vowels", SUBJECTS), "--out", folder / "model", *QUICK)
    return folder / "model"


def test_a_planted_effect_is_learned_and_documented(model):
    scores = ModelFolder.open("fvc", model).manifest.scores
    assert scores["mae_l"] < 0.75 * scores["baselines"]["median"]["mae_l"]
    assert f"{scores['mae_l']:.2f} L" in (model / "MODEL_CARD.md").read_text()
    assert str(model.parent) not in (model / "manifest.json").read_text()


def test_the_model_holds_for_new_people(model, tmp_path):
    done = run_cli("evaluate", "fvc", synthetic_cohort(tmp_path, 12, seed=1), "--model", model)
    assert json.loads(done.stdout)["vowels"]["a"]["beats_median"]


def test_shuffled_labels_install_nothing_and_spare_the_old_model(model, tmp_path):
    out = shutil.copytree(model, tmp_path / "model")
    vowels = synthetic_cohort(tmp_path / "vowels", SUBJECTS, shuffled=True)
    done = run_cli("train", "fvc", vowels, "--out", out, *QUICK, expect=2)
    assert not json.loads(done.stdout)["beats_median"]
    assert "does not beat the median" in done.stderr
    assert ModelFolder.open("fvc", out).manifest == ModelFolder.open("fvc", model).manifest


def test_evaluate_sets_each_vowel_beside_every_baseline(tmp_path):
    folders = synthetic_cohort(tmp_path / "a", 16), synthetic_cohort(tmp_path / "i", 2, "i")
    scores = json.loads(run_cli("evaluate", "fvc", *folders, "--filter-size", 5, "--epochs", 1).stdout)[
        "vowels"
    ]
    assert scores["i"] == {"subjects": 2, "mae_l": None, "reason": "fewer than 16 subjects"}
    assert list(scores["a"]["baselines"]) == ["median", "svr", "identity"]
    for baseline in scores["a"]["baselines"].values():
        assert 0 < baseline["mae_l"] < 2
        assert 0 < baseline["p_by_subject"] <= 1
        assert 0 < baseline["p_by_fold"] <= 1
    assert scores["a"]["filter_sizes"]["5"]["test"]["mae_l"] == pytest.approx(scores["a"]["mae_l"], abs=0.002)


def test_an_unusable_out_is_refused_before_any_work(tmp_path):
    (tmp_path / "notes").touch()
    assert "is a file" in run_cli("train", "fvc", "vowels", "--out", "notes/m", expect=2, cwd=tmp_path).stderr


async def test_the_daemon_estimates_with_the_trained_model(model, tmp_path, broker):
    person = '[person]\nage = 30\nsex = "M"\nheight_cm = 175'
    settings = f'[models]\nfvc = "{model}"\n[lung]\nkeep_audio = true\n{person}'
    subscriber, voice = broker.subscribe(), asyncio.Queue()
    headers = {"api-secret": hashlib.sha1(SECRET.encode()).hexdigest()}
    with UploadDaemon(tmp_path, broker, settings) as daemon:

        async def hold_vowel(fvc_l):
            await until(session, daemon.url, lambda state: state["lung"]["listening"])
            voice.put_nowait(np.concatenate([planted_vowel(fvc_l, seed=77, seconds=3), in_room(1)]))

        async with (
            aiohttp.ClientSession(headers=headers) as session,
            session.ws_connect(f"{daemon.url}/api/microphone?rate_hz={RATE_HZ}") as phone,
        ):
            sending = asyncio.create_task(keep_sending(phone, voice))
            await until(session, daemon.url, bool)
            await asyncio.to_thread(subscriber.wait_for, "source.status", source="phone")
            subscriber.publish("edge-monitor/me/command/lung-check", "{}")
            await hold_vowel(2)
            (small,) = await asyncio.to_thread(subscriber.wait_for, "lung.check")
            asking = asyncio.to_thread(run_cli, "lung-check", "--json", "--config", daemon.config)
            done, _ = await asyncio.gather(asking, hold_vowel(5))
            sending.cancel()
        subscriber.publish("edge-monitor/me/command/spirometry", '{"fvc_l": 4.9}')
        (reading,) = subscriber.wait_for("lung.spirometry")
        daemon.stop()

    (large,) = json_lines(done.stdout)
    trained = ModelFolder.open("fvc", model)
    assert small["fvc_l"] < 3 < 4 < large["fvc_l"]
    assert (large["model"], large["fvc_error_l"]) == (
        trained.name,
        round(trained.manifest.scores["mae_l"], 2),
    )
    assert (large["reference_fvc_l"], large["trend"]["earlier_checks"]) == (4.871, 1)
    assert reading["check_id"] == large["id"]
    kept_s = [soundfile.info(path).duration for path in daemon.data_dir.rglob("*.flac")]
    assert kept_s == pytest.approx([3, 3], abs=0.15)
