import pytest

from tests.support.cluster import Cluster
from tests.support.page_scenarios import on_a_feeder


@pytest.fixture(scope="session")
def _lasting_cluster(forker, tmp_path_factory):
    with Cluster(forker, tmp_path_factory.mktemp("cluster"), on_a_feeder(), proxied=True) as cluster:
        yield cluster


@pytest.fixture
def cluster(_lasting_cluster):
    """Running parties, with a proxy before each of the operator's peers."""
    _lasting_cluster.calm()
    return _lasting_cluster.start()
