"""What a release had in SQL is all still there, and works before the extension is updated."""

import hashlib

import pytest

from harness.cluster import ROOT

INTERFACE = """
SELECT pg_describe_object(classid, objid, 0), pg_get_function_arguments(p.oid),
       pg_get_function_result(p.oid), prokind, provolatile, proisstrict, proparallel
FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
     LEFT JOIN pg_proc p ON classid = 'pg_proc'::regclass AND p.oid = objid
WHERE extname = 'simenc' AND deptype = 'e'
"""


@pytest.mark.parametrize(
    "release", sorted((ROOT / "tests/released").iterdir()), ids=lambda p: p.name
)
def test_sql(db, release):
    script = (ROOT / f"sql/simenc--{release.name}.sql").read_bytes()
    assert hashlib.sha256(script).hexdigest() == (release / "sql.sha256").read_text().strip()
    current = set(db.execute(INTERFACE))
    # The server checks that the library has each symbol that the script names.
    db.execute(f"DROP EXTENSION simenc; CREATE EXTENSION simenc VERSION '{release.name}'")
    assert set(db.execute(INTERFACE)) <= current
    assert db.execute("SELECT nsv(build_enc('{5, 7, 4}'::int[]), 1)").fetchone() == (3,)
