import pytest

from tests.support.cluster_postgres import Postgres
from tests.support.small_disk import SmallDisk


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def new_url(request, tmp_path_factory):
    if request.param == "sqlite":
        return lambda: f"sqlite:///{tmp_path_factory.mktemp('store') / 'data.sqlite3'}"
    return request.getfixturevalue("postgres").new_database


@pytest.fixture
def url(new_url):
    return new_url()


@pytest.fixture
def disk(tmp_path):
    with SmallDisk(tmp_path / "disk", 4) as disk:
        yield disk
