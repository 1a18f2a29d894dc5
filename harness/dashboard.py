"""The README's example: a table of many series, and a panel of a dashboard on it."""

import math
from collections.abc import Sequence

HOSTS = 100
BTREE = "CREATE INDEX btree ON metrics (host, ts)"
INDEX = "CREATE INDEX ON metrics USING simenc (host, ts) INCLUDE (cpu)"
MONTH = "ts BETWEEN '2026-03-01T00:00:00Z' AND '2026-03-31T00:00:00Z'"

# As Grafana's `$__timeGroup` and `$__timeFilter` write it.
PANEL = f"""SELECT floor(extract(epoch FROM ts) / 21600) * 21600 AS time, host, avg(cpu), max(cpu)
FROM metrics
WHERE {MONTH} AND host IN (1, 2, 3, 4, 5)
GROUP BY 1, 2 ORDER BY 1, 2"""


def readings(rows: int, first: int = 0, last: int | None = None) -> str:
    """A month has so many rows. Hosts report at random times, in tenths: waves under noise."""
    return f"""
        SELECT host, timestamptz '2026-03-01 00:00+00' + days * interval '24 h' AS ts,
               round(400 + 250 * sin(days * 6.283 + host) + 90 * sin(days * host / 99)
                     + 200 * random()) / 10 AS cpu
        FROM (SELECT 1 + floor(random() * {HOSTS})::int AS host,
                     (n + random()) * 30 / {rows} AS days
              FROM (SELECT generate_series({first}, {last or rows} - 1) AS n) numbers) steps"""


def table(rows: int) -> list[str]:
    """The statements that make `metrics`, with the btree that such a table usually has."""
    return [
        "SELECT setseed(0.5)",
        f"CREATE TABLE metrics AS {readings(rows)}",
        BTREE,
        "VACUUM ANALYZE metrics",
    ]


def are_alike(a: Sequence[Sequence[object]], b: Sequence[Sequence[object]]) -> bool:
    """Whether two results are the same, but for the last digits of their floats."""
    cells = (pair for rows in zip(a, b, strict=True) for pair in zip(*rows, strict=True))
    return all(
        math.isclose(x, y) if isinstance(x, float) and isinstance(y, float) else x == y
        for x, y in cells
    )
