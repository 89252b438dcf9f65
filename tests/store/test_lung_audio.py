import csv

import pytest
import soundfile

from edge_monitor.core.events.lung import LungSpirometry
from edge_monitor.outputs.export import write_training_layout
from edge_monitor.store.log import EventLog
from edge_monitor.store.lung_audio import erase_audio, keep_audio, kept_path
from edge_monitor_training.fvc.corpus import Label, read_corpus
from tests.support.lung import stored_check
from tests.support.voices import RATE_HZ, vowel

START_S = 1_800_000_000.123


def reading(check, fvc_l, delay_s=60):
    return LungSpirometry(time=check.time + delay_s, check_id="x", check_time=check.time, fvc_l=fvc_l)


def test_kept_audio_is_faithful_and_private(tmp_path):
    held = vowel(2, level_dbfs=-50)
    keep_audio(tmp_path, stored_check(START_S), held)
    (path,) = (tmp_path / "lung-audio").iterdir()
    samples, rate_hz = soundfile.read(path)
    assert (samples, rate_hz) == (pytest.approx(held, abs=1e-6), RATE_HZ)
    assert path.stat().st_mode & 0o077 == path.parent.stat().st_mode & 0o077 == 0


def test_erasing_a_range_takes_half_written_files_too(tmp_path):
    for offset_s in (0, 10, 20):
        keep_audio(tmp_path, stored_check(START_S + offset_s), vowel(0.1))
    kept_path(tmp_path, START_S + 15).with_suffix(".flac.draft").touch()
    assert erase_audio(tmp_path, START_S + 10, START_S + 20) == 2
    assert set((tmp_path / "lung-audio").iterdir()) == {kept_path(tmp_path, START_S + s) for s in (0, 20)}


def test_training_reads_what_export_writes(tmp_path):
    paired, no_reading, no_audio, too_late = (stored_check(START_S + 100 * n, 3, 4.1) for n in range(4))
    with EventLog.open(tmp_path / "data") as log:
        log.append([paired, no_reading, no_audio, too_late])
        log.append(
            [reading(paired, 2.0), reading(paired, 3.5, 9000), reading(no_audio, 3), reading(too_late, 3)]
        )
        for check in (paired, no_reading, too_late):
            keep_audio(tmp_path / "data", check, vowel(3))
        assert write_training_layout(log, tmp_path / "data", tmp_path / "out", "ana", 0, too_late.time) == 1
    (recording,) = read_corpus([tmp_path / "out"], None, lambda _: None)
    assert recording.label == Label("ana", "a", 3.5, 4.1)
    assert len(recording.samples) / RATE_HZ == pytest.approx(3, abs=0.1)
    with (tmp_path / "out" / "index.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["time"] == "2027-01-15T08:00:00.123Z"


def test_with_nothing_to_pair_no_folder_is_made(tmp_path):
    with EventLog.open(tmp_path / "data") as log:
        assert write_training_layout(log, tmp_path / "data", tmp_path / "out", "ana") == 0
    assert not (tmp_path / "out").exists()
