"""The shards of a Citus table serve extremes and totals. The server needs Citus."""

from pathlib import Path

import pytest

from harness.cluster import checked_cluster, pg_config
from tests.postgres.index_support import plan, rows

pytestmark = pytest.mark.skipif(
    not (Path(pg_config("--sharedir")) / "extension/citus.control").exists(),
    reason="this server has no Citus",
)

TABLES = """
CREATE EXTENSION citus; CREATE EXTENSION simenc; SET citus.shard_count = 2;
CREATE TABLE twin AS
SELECT n % 8 AS host, timestamptz '2026-01-01' + n * interval '1 s' AS ts, n * 37 % 1000 AS cpu
FROM generate_series(1, 100000) n;
CREATE TABLE m AS TABLE twin"""


def test_panels():
    settings = {"shared_preload_libraries": "citus", "citus.enable_statistics_collection": "off"}
    with checked_cluster(**settings) as cluster:
        with cluster.connect() as db:
            # Its only node is the coordinator, which it reaches by this cluster's socket.
            db.execute(f"ALTER SYSTEM SET citus.local_hostname = '{db.info.host}'")
        cluster.stop()
        cluster.start()
        with cluster.connect() as db:
            db.execute(TABLES)
            db.execute("SELECT citus_set_coordinator_host(%s, %s)", [db.info.host, db.info.port])
            db.execute(
                "SELECT citus_set_node_property(%s, %s, 'shouldhaveshards', true)",
                [db.info.host, db.info.port],
            )
            db.execute("SELECT create_distributed_table('m', 'host')")
            db.execute("CREATE INDEX i ON m USING simenc (host, ts) INCLUDE (cpu)")
            db.execute("VACUUM ANALYZE m")
            for shown, line in (
                ("avg(cpu), max(cpu), count(*)", "Totals:"),
                ("max(cpu)", "Keeps:"),
            ):
                for keys in ("date_trunc('hour', ts)", "host"):
                    panel = f"SELECT {keys}, {shown} FROM {{}} GROUP BY 1 ORDER BY 1"
                    assert line in plan(db, panel.format("m")), plan(db, panel.format("m"))
                    assert rows(db, panel.format("m")) == rows(db, panel.format("twin"))
