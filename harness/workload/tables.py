"""A seeded generator of tables, with a simenc index and some of the indexes that users have."""

import random
from dataclasses import dataclass

# Of the row's number `i`, its step in time `n` out of `steps`, and its series `s`.
SHAPES = {
    "noise": "random() * 1000",
    "rising": "1000.0 * n / {steps} + random()",
    "falling": "1000 - 1000.0 * n / {steps} + random()",
    "waves": "500 + 450 * sin(n * 40.0 / {steps} + s) + random() * 20",
    "walk": "500 + sum(random() - 0.5) OVER (PARTITION BY s ORDER BY n) * 900 / sqrt({steps})",
    "ties": "floor(random() * 4) * 300",
    "saturated": "least(800, round(700 + 400 * sin(n * 25.0 / {steps})))",
    "spikes": "CASE WHEN random() < 0.001 THEN 1000 * random() ELSE random() END",
}
LAYOUTS = {"by time": "i", "by series": "s, i", "shuffled": "random()"}
OTHER_INDEXES = [
    "(id)",
    "(ts)",
    "(s, ts)",
    "(s, ts DESC) INCLUDE (v)",
    "(s, ts, v)",
    "(ts, s)",
    "(s, v)",
    "(v)",
    "(s)",
    "(s, kind, ts)",
    "(batch, ts)",
    "(s, ts) WHERE kind = 'old'",
    "(ts) WHERE v > 900",
    "USING brin (ts)",
]
START = "timestamptz '2024-01-01 00:00+00'"


@dataclass(frozen=True)
class Table:
    """`t (id, s, ts, v, kind, batch, pad)`, and `o (id, s, ts, level)` to join it with."""

    seed: int
    rows: int
    series: int
    shape: str
    layout: str
    value_type: str
    nulls: float
    partitions: str
    index: str
    others: tuple[str, ...]
    # Whether the newest rows have come after the last ANALYZE, and are a tenth of those before.
    is_behind: bool = False

    @property
    def steps(self) -> int:
        """The minutes that each series lasts, with a row in each."""
        return self.rows // self.series

    @property
    def predicate(self) -> str | None:
        """That of the simenc index, if it is partial."""
        return {3: "kind = 'new'", 10: "id % 3 = 0"}.get(self.seed % 14)

    def statements(self) -> list[str]:
        """They create everything, and name the simenc index `t_simenc`."""
        analyzed = self.steps * 10 // 11 if self.is_behind else self.rows
        return [
            f"""CREATE TABLE t (id int, s int, ts timestamptz, v {self.value_type}, kind text,
                batch int, pad text) {self._partition_key()}""",
            *self._partitions(),
            *self._filling(f"n < {analyzed}"),
            *(f"CREATE INDEX ON t {other}" for other in self.others),
            f"CREATE INDEX t_simenc ON t USING simenc {self.index}"
            + (f" WHERE {self.predicate}" if self.predicate else ""),
            f"""CREATE TABLE o AS SELECT i AS id, i % {self.series + 1} AS s,
                    {START} + random() * {self.steps} * interval '1 min' AS ts,
                    (random() * 1000)::{self.value_type} AS level
                FROM generate_series(0, 199) i""",
            "ALTER TABLE o ADD PRIMARY KEY (id)",
            "VACUUM ANALYZE",
            *(self._filling(f"n >= {analyzed}") if self.is_behind else []),
        ]

    def _filling(self, wanted: str) -> list[str]:
        value = SHAPES[self.shape].format(steps=self.steps)
        made = f"""SELECT i, s, {START} + n * interval '1 min' ts,
                CASE WHEN random() >= {self.nulls} THEN {value} END v,
                CASE WHEN n < {self.steps} / 50 THEN 'old' ELSE 'new' END kind,
                n * 100 / {self.steps} batch, repeat('x', {self.seed % 3 * 30}) pad, n
            FROM (SELECT i, i % {self.series} s, i / {self.series} n
                  FROM generate_series(0, {self.rows - 1}) i) numbers
            ORDER BY {LAYOUTS[self.layout]} OFFSET 0"""
        return [
            f"SELECT setseed({self.seed % 1000 / 1000})",
            f"INSERT INTO t SELECT i, s, ts, v, kind, batch, pad FROM ({made}) made WHERE {wanted}",
        ]

    def _partition_key(self) -> str:
        keys = {"none": "", "time": "PARTITION BY RANGE (ts)", "series": "PARTITION BY HASH (s)"}
        return keys[self.partitions]

    def _partitions(self) -> list[str]:
        count = (4, 12, 40)[self.seed % 3]
        ends = [f"{START} + interval '{self.steps * k // count} min'" for k in range(1, count)]
        bounds = {
            "none": [],
            "time": [
                f"FROM ({low}) TO ({high})"
                for low, high in zip(["MINVALUE", *ends], [*ends, "MAXVALUE"], strict=True)
            ],
            "series": [f"WITH (MODULUS 4, REMAINDER {k})" for k in range(4)],
        }[self.partitions]
        return [f"CREATE TABLE t{k} PARTITION OF t FOR VALUES {b}" for k, b in enumerate(bounds)]


def table(seed: int, rows: int, is_behind: bool = False, is_wide: bool = False) -> Table:
    """The table of a seed."""
    chance = random.Random(seed)
    series = chance.choice([1, 4, 10, 10, 100, rows // 200])
    value = ") INCLUDE (v, batch" if is_wide else ", v"
    return Table(
        seed=seed,
        rows=rows,
        series=series,
        shape=chance.choice(list(SHAPES)),
        layout=chance.choices(list(LAYOUTS), [4, 2, 1])[0],
        value_type=chance.choice(["float8", "float8", "int", "numeric(9, 3)"]),
        nulls=chance.choice([0, 0, 0.02, 0.5]),
        partitions=chance.choices(["none", "time", "series"], [5, 2, 1])[0],
        index=f"(ts{value})"
        if chance.random() < (0.7 if series == 1 else 0.15)
        else f"(s, ts{value})",
        others=tuple(chance.sample(OTHER_INDEXES, chance.choice([0, 1, 1, 2, 2, 3, 4]))),
        is_behind=is_behind,
    )
