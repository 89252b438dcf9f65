"""`enrol`, through the real command line."""

import json

import numpy as np
import pytest
import soundfile

from edge_monitor.store.log_file import RESERVE_NAME
from edge_monitor.store.log_reader import LogReader
from tests.support.cli import json_lines, run_cli
from tests.support.people import SAMPLE, other, wearer
from tests.support.voices import RATE_HZ


def test_a_replay_counts_the_wearer_alone_until_they_are_forgotten(tmp_path):
    sample, talk, data = tmp_path / "me.wav", tmp_path / "talk.wav", ("--data-dir", tmp_path / "data")
    soundfile.write(sample, SAMPLE, RATE_HZ)
    soundfile.write(talk, np.append(wearer(6), other(6)), RATE_HZ)

    def other_voicing_s(start):
        events = json_lines(run_cli("replay", talk, "--json", "--start", start, *data).stdout)
        return next(event["other_voicing_s"] for event in events if event["type"] == "voice.minute")

    assert json.loads(run_cli("enrol", sample, "--json", *data).stdout)["accepted"]
    assert other_voicing_s("2026-03-02T12:00Z") > 1.5
    assert "removed" in run_cli("enrol", "--forget", *data).stdout
    assert not any(b"embedding" in path.read_bytes() for path in (tmp_path / "data").iterdir())
    assert other_voicing_s("2026-03-02T13:00Z") is None


def test_what_is_stored_is_far_too_small_to_hold_the_audio(tmp_path):
    soundfile.write(tmp_path / "me.wav", SAMPLE, RATE_HZ)
    run_cli("enrol", tmp_path / "me.wav", "--data-dir", tmp_path / "data")
    with LogReader.open(tmp_path / "data") as log:
        stored = [record.json for _, record in log.records_after(0, 100)]
        stored += [json.dumps(log.state(key)) for key in log.state_keys()]
        files = [path for path in (tmp_path / "data").rglob("*") if log.path.name not in path.name]
    (reserve,) = (path for path in files if path.name == RESERVE_NAME)
    assert not any(reserve.read_bytes())
    files.remove(reserve)
    assert "embedding" in "".join(stored)
    assert len("".join(stored)) + sum(path.stat().st_size for path in files) < 4000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["short.wav"], "short.wav: enrolment refused: the sample is too short"), ([], "no daemon runs")],
)
def test_a_refusal_names_the_cause_and_stores_nothing(tmp_path, arguments, message):
    soundfile.write(tmp_path / "short.wav", wearer(6), RATE_HZ)
    assert message in run_cli("enrol", *arguments, "--data-dir", "data", expect=2, cwd=tmp_path).stderr
    assert not (tmp_path / "data").exists()
