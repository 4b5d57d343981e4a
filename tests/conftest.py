import pytest
from hypothesis import HealthCheck, settings

from tests.support.cluster_forker import Forker

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def forker():
    with Forker() as forker:
        yield forker
