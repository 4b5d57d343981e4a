from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.support.browser import browser, page  # noqa: F401
from tests.support.cluster import Cluster
from tests.support.cluster_forker import Forker
from tests.support.cluster_scenario import scenario

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def forker():
    with Forker() as forker:
        yield forker


@pytest.fixture
def prepare(forker, tmp_path):
    """Makes a cluster for this test alone, and does not start it."""
    with ExitStack() as stack:
        yield lambda document, **options: stack.enter_context(Cluster(forker, tmp_path, document, **options))


@pytest.fixture(scope="session")
def _lasting_cluster(forker, tmp_path_factory):
    with Cluster(forker, tmp_path_factory.mktemp("cluster"), scenario(), proxied=True) as cluster:
        yield cluster


@pytest.fixture
def cluster(_lasting_cluster):
    """A running cluster behind proxies, shared by the tests that leave its consumers and market as they are."""
    _lasting_cluster.calm()
    return _lasting_cluster.start()


@pytest.fixture(scope="session")
def expected(_lasting_cluster):
    """The outcome of the small scenario with no faults, by method."""
    cluster = _lasting_cluster.start()
    cluster.calm()
    return {method: cluster.outcome(cluster.run(method=method)["id"]) for method in ("newton", "secant", "algorithm1")}
