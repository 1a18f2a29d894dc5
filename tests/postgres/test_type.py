"""What needs more than one SQL session: dumps, binary COPY, collations and the install script."""

import re
import subprocess

import psycopg
import pytest

from harness.cluster import ROOT, staged_extension

TABLE = """
CREATE TABLE ticks (
    id int, prices float8[], enc simenc GENERATED ALWAYS AS (build_enc(prices)) STORED,
    packed simenc
);
CREATE INDEX ON ticks USING hash (enc);
INSERT INTO ticks (id, prices, packed)
SELECT n, a, build_enc(a, 'min', 'compact')
FROM unnest('{0,5,50000}'::int[]) n,
     LATERAL (SELECT ARRAY(SELECT sin(i) FROM generate_series(1, n) i) a) s
"""
CONTENTS = "SELECT id, enc::bytea, packed::bytea FROM ticks ORDER BY id"


def test_dump_and_restore(cluster, db, tmp_path):
    db.execute(TABLE)
    db.execute("CREATE DATABASE restored")
    cluster.client("pg_dump", "-Fc", "-f", tmp_path / "dump", database=db.info.dbname)
    cluster.client("pg_restore", "--exit-on-error", "-d", "restored", tmp_path / "dump")
    with cluster.connect("restored") as restored:
        assert restored.execute(CONTENTS).fetchall() == db.execute(CONTENTS).fetchall()


def test_binary_copy(db):
    db.execute(TABLE)
    before = db.execute(CONTENTS).fetchall()
    with db.cursor().copy("COPY ticks TO STDOUT (FORMAT binary)") as copy:
        data = b"".join(copy)
    db.execute("TRUNCATE ticks")

    def load(data):
        with db.cursor().copy("COPY ticks FROM STDIN (FORMAT binary)") as copy:
            copy.write(data)

    with pytest.raises(psycopg.errors.InvalidBinaryRepresentation, match="checksum"):
        load(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:])
    load(data)
    assert db.execute(CONTENTS).fetchall() == before


def test_collations(db):
    try:
        db.execute(
            "CREATE COLLATION blind "
            "(provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
        )
    except psycopg.errors.FeatureNotSupported:
        pytest.skip("this server was built without ICU")
    query = """
        SELECT rlminq(build_enc(array_agg(word COLLATE {0})), 1, 3),
               rmax_count(enc_agg(word COLLATE {0}), 1, 3),
               (SELECT next_smaller(word COLLATE {0}) OVER () FROM words LIMIT 1)
        FROM words"""
    db.execute("CREATE TABLE words AS SELECT unnest('{b,B,a}'::text[]) AS word")
    assert db.execute(query.format('"C"')).fetchone() == (2, 1, 2)
    assert db.execute(query.format("blind")).fetchone() == (3, 2, 3)


def test_the_install_script_matches_the_code(db):
    """CREATE EXTENSION finds each declared symbol; this finds each exported one declared."""
    [library] = staged_extension().rglob("simenc.so")
    exported = re.findall(
        r"pg_finfo_(\w+)", subprocess.check_output(["nm", "-D", library], text=True)
    )
    declared = db.execute("SELECT DISTINCT prosrc FROM pg_proc WHERE probin = '$libdir/simenc'")
    upgrades = "".join(script.read_text() for script in ROOT.glob("sql/simenc--*--*.sql"))
    passing = set(re.findall(r"DROP FUNCTION (\w+)", upgrades))
    assert {symbol for (symbol,) in declared} | passing == set(exported)

    [version] = re.findall(r'^version = "(.*)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)
    assert db.execute(
        "SELECT extversion FROM pg_extension WHERE extname = 'simenc'"
    ).fetchone() == (version,)
    assert f'"../sql/simenc--{version}.sql"' in (ROOT / "src/lib.rs").read_text()


DEFINITIONS = """
SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::name),
       (SELECT pg_get_functiondef(oid) FROM pg_proc WHERE oid = objid AND prokind <> 'a')
FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
WHERE extname = 'simenc' AND deptype = 'e' ORDER BY 1
"""


def test_every_version_upgrades_to_a_fresh_install(db):
    fresh = db.execute(DEFINITIONS).fetchall()
    versions = db.execute(
        "SELECT version FROM pg_available_extension_versions WHERE name = 'simenc'"
    ).fetchall()
    assert versions
    for (version,) in versions:
        db.execute(f"DROP EXTENSION simenc; CREATE EXTENSION simenc VERSION '{version}'")
        db.execute("ALTER EXTENSION simenc UPDATE")
        assert db.execute(DEFINITIONS).fetchall() == fresh
