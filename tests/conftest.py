import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # a test may import onnxruntime before the package

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=3, help="how often the crash test kills the daemon")


@pytest.fixture(scope="session")
def shared_data():
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the public recordings in ../shared/data")
    return SHARED / "data"


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep tests away from the developer's own configuration and log."""
    home = tmp_path_factory.getbasetemp() / "home"
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "data"))
    monkeypatch.setenv("EDGE_MONITOR_CONFIG", str(home / "config" / "absent.toml"))


@pytest.fixture
def broker(tmp_path):
    from tests.support.mosquitto import Mosquitto

    with Mosquitto(tmp_path / "broker") as running:
        yield running


@pytest.fixture(autouse=True)
def no_real_food_facts(monkeypatch):
    """A test that switches look-up on must name its stand-in. This is no address, so nothing is opened."""
    monkeypatch.setattr("edge_monitor.sources.open_food_facts.URL", "nowhere")
