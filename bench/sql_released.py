"""`build_enc` on prices of type `numeric`, beside release 0.1.0."""

from bench.sql import SETTINGS, N, running
from bench.timing import heading, medians, row
from scripts.cluster import released_extension, throwaway_cluster

SETUP = f"""
CREATE EXTENSION simenc;
SELECT setseed(0.5);
CREATE TABLE ticks AS
SELECT array_agg(round(x::numeric, 2)) AS cents, array_agg(x::numeric) AS digits,
       array_agg(x) AS doubles
FROM (SELECT 10000 + sum(random() - 0.5) OVER (ORDER BY i) AS x
      FROM generate_series(1, {N}) i) walk"""

if __name__ == "__main__":
    with (
        throwaway_cluster(None, **SETTINGS) as new,
        throwaway_cluster(released_extension(), **SETTINGS) as old,
        new.connect() as ours,
        old.connect() as theirs,
    ):
        heading(
            f"build_enc on a stored walk of {N:,}, ns per value",
            "type",
            "simenc",
            "0.1.0",
            "faster",
        )
        for db in (ours, theirs):
            db.execute(SETUP)
        kinds = {
            "cents": "numeric[], 2 decimals",
            "digits": "numeric[], 15 digits",
            "doubles": "float8[]",
        }
        for column, kind in kinds.items():
            digest = f"SELECT md5(build_enc({column})::bytea) FROM ticks"
            assert running(ours, digest)() == running(theirs, digest)()
            query = f"SELECT enc_length(build_enc({column})) FROM ticks"
            a, b = medians({"new": running(ours, query), "old": running(theirs, query)}).values()
            row(kind, a * 1e9 / N, b * 1e9 / N, b / a)
