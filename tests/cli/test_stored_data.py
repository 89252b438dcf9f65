"""`report`, `export` and `erase`, on a data folder."""

import time

import pytest

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.files import BERLIN, at, estimate, minute, note, readings

START = at("2025-03-01", BERLIN)
TENTH = at("2025-03-10", BERLIN)
ON_THE_TENTH = ("--from", "2025-03-10", "--to", "2025-03-10")
NAME = "Grandmother's dumplings"


@pytest.fixture
def data_dir(tmp_path):
    """Twenty days of readings. The last events about the tenth are stamped on the eleventh."""
    supper_s = TENTH + 23 * 3600
    with EventLog.open(tmp_path / "data") as log:
        log.append(readings(START, [100] * 20 * 24, 3600))
        log.append([estimate("a", supper_s), note("a", supper_s, "correct", 86400, name=NAME)])
        log.append([minute(TENTH - 60), minute(TENTH + 86400 - 60)])
    return tmp_path / "data"


@pytest.fixture
def run(data_dir, tmp_path):
    def run(*arguments, **options):
        return run_cli(*arguments, "--data-dir", data_dir, "--tz", BERLIN.key, cwd=tmp_path, **options)

    return run


def stored(data_dir):
    with LogReader.open(data_dir) as log:
        return list(log.records())


@pytest.mark.parametrize(
    ("options", "dates"), [((), "7 to 20 March 2025"), (("--from", "2025-03-02"), "2 to 20 March 2025")]
)
def test_a_report_covers_the_last_14_days_unless_told(run, tmp_path, options, dates):
    assert dates in run("report", "--units", "mmol/l", *options).stdout
    page = (tmp_path / "report.html").read_text()
    assert dates in page and "<strong>5.6</strong> mmol/L" in page


def test_export_lists_what_it_wrote(run, tmp_path):
    printed = run("export", *ON_THE_TENTH, "--type", "glucose", "--format", "csv").stdout
    assert printed.split() == ["24", "export/glucose_reading.csv"]
    assert "2025-03-10 23:00:00" in (tmp_path / "export" / "glucose_reading.csv").read_text()


def test_erasing_a_day_leaves_no_trace_of_it_and_spares_the_others(run, data_dir):
    def is_about_the_tenth(record):
        if record.type == "glucose.reading":
            return TENTH <= record.time_s < TENTH + 86400
        return record.time_s > TENTH + 1

    others = [record for record in stored(data_dir) if not is_about_the_tenth(record)]
    assert "24  glucose.reading" in run("erase", *ON_THE_TENTH, input="y\n").stderr
    assert stored(data_dir) == others
    assert not any(NAME.encode() in path.read_bytes() for path in data_dir.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("options", "answer"),
    [(["--all"], ""), (["--all"], "n\n"), (["--yes"], ""), (["--all", *ON_THE_TENTH], "y\n")],
)
def test_nothing_is_erased_without_a_clear_request_and_consent(run, data_dir, options, answer):
    before = stored(data_dir)
    run("erase", *options, input=answer, expect=2)
    assert stored(data_dir) == before


def test_erasing_everything_takes_the_damaged_logs_too(run, data_dir):
    (data_dir / "log.damaged-1.sqlite3").write_text(NAME)
    assert "log.damaged-1.sqlite3" in run("erase", "--all", "--yes").stdout
    assert stored(data_dir) == []
    assert not any(NAME.encode() in path.read_bytes() for path in data_dir.rglob("*") if path.is_file())


@pytest.mark.parametrize("command", [["report"], ["export"], ["erase", "--all", "--yes"]], ids=lambda c: c[0])
def test_a_mistyped_folder_is_named_and_not_created(tmp_path, command):
    assert "dta holds no log" in run_cli(*command, "--data-dir", "dta", cwd=tmp_path, expect=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_all_three_work_beside_a_running_daemon(tmp_path):
    now_s = int(time.time())
    with UploadDaemon(tmp_path) as daemon:
        daemon.upload([(now_s - 600, 111), (now_s - 300, 113)])
        for command in (["report"], ["export"], ["erase", "--all", "--yes"]):
            run_cli(*command, "--config", daemon.config, cwd=tmp_path)
        daemon.upload([(now_s - 300, 113), (int(time.time()) + 1, 120)])
        daemon.stop()
    assert "<strong>112</strong> mg/dL" in (tmp_path / "report.html").read_text()
    assert len((tmp_path / "export" / "glucose_reading.csv").read_text().splitlines()) == 3
    with LogReader.open(daemon.data_dir) as log:
        assert [reading.mg_dl for reading in log.read(GlucoseReading)] == [120]
