"""The SQL examples of the docs. Each page starts from an empty database."""

import time
from pathlib import Path

import pytest

from doc_examples import check_sql, examples, pages_with
from harness import dashboard
from harness.cluster import pg_config, throwaway_cluster
from tests.postgres.index_support import info, plan, rows

PAGES = pages_with("sql")
README, SHARDING = PAGES.pop("README.md"), PAGES.pop("sharding.md")


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_examples(cluster, db, page):
    db.execute("DROP EXTENSION simenc")
    check_sql(cluster, db.info.dbname, examples(page, "sql"))


def test_the_readme(cluster, db):
    """It opens with the query that the demo and the benchmark time, on a table that they make."""
    (panel, _), *others = examples(README, "sql")
    assert panel == f"{dashboard.PANEL};\n"
    assert dashboard.INDEX in others[0][0]
    for statement in ["DROP EXTENSION simenc", *dashboard.table(1_000_000)]:
        db.execute(statement)
    expected = rows(db, panel)
    check_sql(cluster, db.info.dbname, others)
    assert "Totals" in plan(db, panel)
    assert dashboard.are_alike(rows(db, panel), expected)
    assert 4 < info(db, "bytes_per_row", "metrics_host_ts_cpu_idx") < 9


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

        # Sessions report their counts as they end.
        scans = "SELECT sum(idx_scan), sum(idx_tup_fetch) < 2000 FROM pg_stat_user_indexes"
        with b.connect() as shard:
            deadline = time.monotonic() + 60
            while shard.execute(scans).fetchone()[0] < 2 and time.monotonic() < deadline:
                time.sleep(0.05)
            assert shard.execute(scans).fetchone() == (2, True)
            shard.execute("""CREATE VIEW series AS
                SELECT symbol, enc_agg(price ORDER BY ts) AS enc FROM ticks GROUP BY symbol""")

        db.execute("""
            CREATE EXTENSION simenc;
            ALTER SERVER b OPTIONS (ADD extensions 'simenc');
            IMPORT FOREIGN SCHEMA public LIMIT TO (series) FROM SERVER b INTO public""")
        pushed = "SELECT min(rmaxq(enc, 100, 5000)) FROM series "
        pushed += "WHERE symbol = 'NOVA' AND nlv(enc, 1) < 9"
        [*_, (remote,)] = db.execute(f"EXPLAIN VERBOSE {pushed}")
        assert "public.rmaxq(enc" in remote
        assert "public.nlv(enc" in remote
        prices = db.execute("SELECT price FROM ticks WHERE symbol = 'NOVA' ORDER BY ts").fetchall()
        assert db.execute(pushed).fetchone() == (
            max(range(5000, 99, -1), key=lambda i: prices[i - 1]),
        )
        assert a.crashes() + b.crashes() == []
