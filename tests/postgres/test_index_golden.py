"""The index files of each released format open, answer and go on."""

import gzip
import struct

import pytest

from harness.cluster import ROOT, checked_cluster
from tests.postgres.index_support import agrees, info, prefer_index, rows

GOLDEN = ROOT / "tests/golden"
# The indexes that each format has samples of.
SAMPLES = {1: ["doubles", "numerics"], 2: ["doubles", "numerics", "merged"], 3: ["wide"]}
INDEXES = ["doubles", "numerics", "merged", "wide"]

# Never change it: the files hold the TIDs of these rows. It leaves runs with regular and
# irregular positions, each lane, late and loose rows, and rows that a vacuum has marked.
HISTORY = """
CREATE TABLE ticks (symbol text, n int, ts timestamp, price float8, cents numeric);
CREATE VIEW source AS
SELECT CASE WHEN n % 97 > 0 THEN 'S' || n % 3 END AS symbol, n,
       CASE WHEN n % 89 > 0
            THEN timestamp '2026-01-01' + (n * 1000 + n * n % 997) * interval '1 ms' END AS ts,
       CASE n % 83 WHEN 0 THEN NULL WHEN 1 THEN 'NaN' ELSE (n * n / 7 % 41 - 20) / 4.0::float8 END
           AS price,
       round(nullif(n * 7919 % 1009, 5) / 100.0, 2)
FROM generate_series(1, 12000) n;
INSERT INTO ticks SELECT * FROM source WHERE n <= 7000 AND n % 500 > 0;
CREATE INDEX doubles ON ticks USING simenc (symbol, ts, price);
CREATE INDEX numerics ON ticks USING simenc (n, cents);
INSERT INTO ticks SELECT * FROM source WHERE n > 7000 OR n % 500 = 0;
DELETE FROM ticks WHERE n % 211 = 0"""

# Nor this. From format 2 on, its vacuum leaves merged pages with stamps, and free ones.
THINNED = """
CREATE TABLE thinned (s int, n int, v float8);
CREATE VIEW thick AS
SELECT n % 40 AS s, n * 100 + n * n % 97 AS n, n * 7919 % 1009 FROM generate_series(1, 30000) n;
INSERT INTO thinned TABLE thick;
CREATE INDEX merged ON thinned USING simenc (s, n, v);
DELETE FROM thinned WHERE s BETWEEN 5 AND 30 OR n % 211 = 0"""

# Nor this, which has each kind of column, with odd values.
WIDE = """
CREATE TABLE bars (s numeric, ts timestamp, n int, price float8, third real, cents numeric);
CREATE VIEW bar AS
SELECT round(1, n % 2), ts, n, CASE WHEN n % 101 = 0 THEN '-0' ELSE price END, price / 3,
       CASE WHEN n % 103 = 0 THEN cents / 7 ELSE cents END
FROM source AS own (symbol, n, ts, price, cents);
INSERT INTO bars SELECT * FROM bar WHERE n <= 7000 AND n % 500 > 0;
CREATE INDEX wide ON bars USING simenc (s, ts) INCLUDE (n, price, third, cents, ts);
INSERT INTO bars SELECT * FROM bar WHERE n > 7000 OR n % 500 = 0;
DELETE FROM bars WHERE n % 211 = 0"""

QUESTIONS = [
    "SELECT * FROM bars WHERE s = 1 ORDER BY n LIMIT 3000",
    "SELECT max(price), min(third), max(cents) FROM bars WHERE ts > '2026-01-01 01:00'",
    *(
        f"SELECT price, ts FROM ticks WHERE symbol {symbol} ORDER BY price DESC, ts LIMIT 9000"
        for symbol in ("= 'S0'", "= 'S2'", "IS NULL")
    ),
    "SELECT ts FROM ticks WHERE symbol = 'S1' AND ts > '2026-01-01 01:00' "
    "AND price < -4 ORDER BY ts",
    "SELECT min(cents), max(cents) FROM ticks WHERE n BETWEEN 4000 AND 4300",
    "SELECT n FROM ticks WHERE cents > 10 ORDER BY n DESC",
    "SELECT v, n FROM thinned WHERE s = 31 ORDER BY v DESC, n LIMIT 50",
    "SELECT s, min(v), max(v) FROM thinned GROUP BY s ORDER BY s",
]


def sample(number, name):
    return GOLDEN / f"index-format-{number}/{name}.gz"


def replay(cluster):
    """Gives each index's file and format, with the server stopped."""
    with cluster.connect() as db:
        db.execute(f"CREATE EXTENSION simenc; {HISTORY}; {THINNED}; {WIDE}")
        db.execute("VACUUM (ANALYZE, INDEX_CLEANUP on) ticks, thinned, bars")
        files = {name: rows(db, f"SELECT pg_relation_filepath('{name}')")[0][0] for name in INDEXES}
        formats = {name: info(db, "format", name) for name in INDEXES}
    cluster.stop("fast")
    return {name: cluster.data / path for name, path in files.items()}, formats


def test_the_current_format_has_a_sample():
    """The first run after the format was raised writes one."""
    with checked_cluster(autovacuum="off") as cluster:
        files, formats = replay(cluster)
        samples = {name: sample(formats[name], name) for name in INDEXES}
        lacking = {name: path for name, path in files.items() if not samples[name].exists()}
        for name, path in lacking.items():
            pages = bytearray(path.read_bytes())
            for start in range(0, len(pages), 8192):
                struct.pack_into("10x", pages, start)  # The place in the log, and the checksum.
            samples[name].parent.mkdir(exist_ok=True)
            samples[name].write_bytes(gzip.compress(pages, mtime=0))
    assert not lacking, f"commit {GOLDEN}"
    merged = gzip.decompress(samples["merged"].read_bytes())
    headers = [struct.unpack_from("<IB", merged, at + 20) for at in range(8192, len(merged), 8192)]
    assert {level for stamp, level in headers if stamp > 0} == {0, 1, 255}


@pytest.mark.parametrize("number", SAMPLES)
def test_a_sample_answers_and_goes_on(number):
    with checked_cluster(autovacuum="off", ignore_checksum_failure="on") as cluster:
        files, formats = replay(cluster)
        assert all(name in SAMPLES[number] for name, number in formats.items())
        for name in SAMPLES[number]:
            files[name].write_bytes(gzip.decompress(sample(number, name).read_bytes()))
        cluster.start()
        with cluster.connect() as db:
            prefer_index(db)
            for name in ("doubles", "numerics"):
                kinds = (
                    f"SELECT least(runs, loose_rows, dead_rows) FROM simenc_index_info('{name}')"
                )
                assert rows(db, kinds)[0][0] > 0
            for change in (
                "SELECT",
                "INSERT INTO ticks TABLE source; INSERT INTO thinned TABLE thick",
                "INSERT INTO bars SELECT s, ts, -n, price, third, cents FROM bars",
                "DELETE FROM ticks WHERE n % 3 = 0; DELETE FROM bars WHERE n % 3 = 0",
                "VACUUM",
            ):
                db.execute(change)
                for name in INDEXES:
                    db.execute(f"SELECT simenc_index_check('{name}')")
                for question in QUESTIONS:
                    agrees(db, question)
        assert cluster.crashes() == []
