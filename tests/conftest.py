import pytest
from hypothesis import settings

from harness.cluster import checked_cluster

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cluster():
    with checked_cluster() as running:
        yield running


@pytest.fixture
def db(cluster):
    """A connection to a new database that has the extension."""
    name = cluster.new_database()
    with cluster.connect(name) as connection:
        connection.execute("CREATE EXTENSION simenc")
        yield connection


@pytest.fixture
def icu(db):
    """Skips the test on a server without ICU."""
    if not db.execute("SELECT FROM pg_collation WHERE collname = 'en-x-icu'").fetchall():
        pytest.skip("this server has no ICU")
