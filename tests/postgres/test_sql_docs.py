"""The SQL examples of the docs. Each page starts from an empty database."""

from pathlib import Path

import pytest

from doc_examples import check_sql, examples, pages_with
from scripts.cluster import pg_config, throwaway_cluster

PAGES = pages_with("sql")
SHARDING = PAGES.pop("sharding.md")


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_examples(cluster, db, page):
    db.execute("DROP EXTENSION simenc")
    check_sql(cluster, db.info.dbname, examples(page, "sql"))


@pytest.mark.skipif(
    not (Path(pg_config("--sharedir")) / "extension/postgres_fdw.control").exists(),
    reason="this server comes without postgres_fdw",
)
def test_sharding(cluster, db):
    db.execute("DROP EXTENSION simenc")
    on_shards, *on_coordinator = examples(SHARDING, "sql")
    with throwaway_cluster() as a, throwaway_cluster() as b:
        for shard in (a, b):
            check_sql(shard, "postgres", [on_shards])
        check_sql(
            cluster, db.info.dbname, on_coordinator, f"-vhost_a={a.folder}", f"-vhost_b={b.folder}"
        )

        db.execute("SET enable_partitionwise_aggregate = on")
        pushed = (
            "SELECT symbol, min(rmaxq(enc, 100, 5000)) FROM ticks GROUP BY symbol ORDER BY symbol"
        )
        filtered = "SELECT symbol FROM ticks WHERE nlv(enc, 1) < 9 ORDER BY symbol"
        for query, call in ((pushed, "public.rmaxq(enc"), (filtered, "public.nlv(enc")):
            plan = [line for (line,) in db.execute(f"EXPLAIN VERBOSE {query}")]
            assert sum("Remote SQL" in line and call in line for line in plan) == 2

        series = db.execute("SELECT symbol, prices FROM ticks ORDER BY symbol").fetchall()
        highs = [(symbol, max(range(5000, 99, -1), key=lambda i: p[i - 1])) for symbol, p in series]
        assert db.execute(pushed).fetchall() == highs
        assert db.execute(filtered).fetchall() == [
            (symbol,) for symbol, p in series if max(p[1:8]) > p[0]
        ]
        assert a.crashes() + b.crashes() == []
