import os
import time

import pytest

from edge_monitor.core.spreadsheet import write_csv
from edge_monitor.outputs.report.render import save_report
from edge_monitor.store.log import EventLog
from tests.support.cli import run_cli
from tests.web.site import readings


@pytest.fixture(autouse=True)
def open_umask():
    earlier = os.umask(0)
    yield
    os.umask(earlier)


def test_an_export_into_an_existing_folder_is_private(tmp_path):
    for name in ("data", "out"):
        (tmp_path / name).mkdir()
    with EventLog.open(tmp_path / "data") as log:
        log.append(readings(time.time(), 1))
        run_cli("export", "--data-dir", tmp_path / "data", "--out", tmp_path / "out")
        files = [*(tmp_path / "out").iterdir(), *(tmp_path / "data").glob("log*")]
        assert {path.stat().st_mode & 0o777 for path in files} == {0o600}
    assert (tmp_path / "out").stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(
    "write", [lambda path: save_report(path, ""), lambda path: write_csv(path, [{"a": 1}])]
)
def test_a_file_that_is_written_over_becomes_private(tmp_path, write):
    (path := tmp_path / "earlier.html").touch()
    write(path)
    assert path.stat().st_mode & 0o777 == 0o600
