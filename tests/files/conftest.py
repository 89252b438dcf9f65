import pytest

from edge_monitor.files.glucose import read_export
from edge_monitor.files.glucose_layouts import Hints
from tests.support.files import BERLIN


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as an export."""

    def read(content, zone=BERLIN, **hints):
        path = tmp_path / "export.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_export(path, zone, Hints(**hints))

    return read
