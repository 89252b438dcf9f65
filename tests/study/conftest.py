import pytest

from edge_monitor.study.database import Database
from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "study #1?.sqlite3")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(location):
    with Database.open(location, write=True) as opened:
        yield opened
