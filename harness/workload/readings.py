"""A seeded generator of awkward tables.

Their positions and values crowd around `edges`. They have NULLs, ties, gaps, late rows and dead
ones, and their statistics may be out of date.
"""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from harness.workload.edges import NUMBERS, Domain, Edge, Zone, domain, made_up_zone, respelled

# Each with a day on which its clocks changed: at night, at midnight, just after it, by half an
# hour, or by a whole day.
CHANGES = {
    "Europe/Berlin": ["2018-03-25 01:00", "2018-10-28 01:00"],
    "America/Sao_Paulo": ["2018-02-18 02:00", "2018-11-04 03:00"],
    "America/Havana": ["2018-03-11 05:00", "2018-11-04 05:00"],
    "America/St_Johns": ["2006-04-02 03:31", "2006-10-29 02:31"],
    "Australia/Lord_Howe": ["2018-03-31 15:00", "2018-10-06 15:30"],
    "Pacific/Apia": ["2011-09-24 14:00", "2011-12-30 10:00"],
    "Asia/Kathmandu": ["1970-01-01 00:00", "1985-12-31 18:30"],
    "MSK": ["2011-03-26 23:00", "2014-10-25 22:00"],
}
POSITIONS = [
    ("timestamptz", Edge.CLOCKS),
    ("bigint", Edge.CARRIES),
    ("timestamp", Edge.LIMITS),
    ("integer", Edge.LIMITS),
    ("timestamptz", Edge.JUMPS),
    ("float8", Edge.LIMITS),
    ("timestamp", Edge.CLOCKS),
    ("bigint", Edge.LIMITS),
    ("timestamptz", Edge.LIMITS),
    ("smallint", Edge.LIMITS),
    ("date", Edge.CLOCKS),
    ("real", Edge.LIMITS),
    ("timestamptz", Edge.JUMPS),
    ("integer", Edge.CARRIES),
    ("date", Edge.LIMITS),
    ("bigint", Edge.CARRIES),
    ("float8", Edge.CARRIES),
]
# What an index may have in place of a column of each type.
EXPRESSIONS = {
    "smallint": ["{}::integer", "{}::bigint"],
    "integer": ["{}::bigint", "{}::bigint", "{}::float8"],
    "bigint": ["{}::float8", "{} / 10"],
    "real": ["{}::float8"],
    "timestamptz": ["{} AT TIME ZONE 'UTC'"],
}
HOSTS = {"integer": "{}", "text": "h{}", "numeric": "{}", "char(4)": "{}"}
ROWS = 10_000

# From how far a series has come and from noise, to a share of the way from the least value to the
# greatest. All lie between 0 and 1.
_SHAPES: list[Callable[[float, float], float]] = [
    lambda time, noise: noise,
    lambda time, noise: noise,
    lambda time, noise: int(noise * 5) / 4,
    lambda time, noise: 0.98 * time + 0.02 * noise,
    lambda time, noise: 0.9 * (1 - time) + 0.1 * noise,
    lambda time, noise: min(1, 0.6 + 0.6 * math.sin(time * 60)),
]
# The share of the steps in time at which each host has a row.
_PRESENCES = [[1, 1, 1, 0.5, 0.5, 0.01], [1, 1, 0.01], [1, 0.05, 0.05, 0.05, 0.01, 0.01]]
_Row = tuple[str | None, ...]


@dataclass(frozen=True)
class Readings:
    """`t (id, site, host, ts, v, w, kind)`, with a simenc index on `v` and `w`, or on each.

    Beside it are `hosts (id, rack, since)`, and `flags (id, host, ts, is_bad)`, of which a row
    has up to three.
    """

    seed: int
    zone: Zone
    # Those of `ts`, `v` and `w`, and what the indexes have for each.
    domains: dict[str, Domain]
    indexed: dict[str, str]
    host: str
    presences: list[float]
    series: tuple[str, ...]
    primary_key: tuple[str, ...]
    # The values whose indexes have only the rows of the usual kind.
    partial: str
    is_partitioned: bool
    # Whether it has one index, with INCLUDE.
    is_wide: bool

    @property
    def session_zone(self) -> str:
        """That of most queries. It cannot be an abbreviation."""
        return "Europe/Moscow" if self.zone.name == "MSK" else self.zone.name

    def host_of(self, number: int) -> str:
        """A value of `host`."""
        return HOSTS[self.host].format(number)

    def statements(self) -> list[str]:
        """They create everything."""
        chance = random.Random(f"rows {self.seed}")
        ts, v, w = (values.type for values in self.domains.values())
        types = ["integer", "text", self.host, ts, v, w, "text"]
        rows = self._rows(chance)
        if chance.random() < 0.2:
            chance.shuffle(rows)
        built = len(rows) * chance.choice([0, 7, 9, 9, 10]) // 10
        late = [row for row in rows[:built] if chance.random() < 0.08]
        early = sorted(set(rows[:built]) - set(late), key=lambda row: int(row[0] or 0))

        def insert(some: list[_Row]) -> str:
            arrays = (f"{_array(row[k] for row in some)}::{name}[]" for k, name in enumerate(types))
            return f"INSERT INTO t SELECT * FROM unnest({', '.join(arrays)}) ON CONFLICT DO NOTHING"

        key = f", PRIMARY KEY ({', '.join(self.primary_key)})" if self.primary_key else ""
        partitioned = f"PARTITION BY HASH ({(*self.primary_key, 'id')[0]})"
        quiet = "WITH (autovacuum_enabled = off)"
        is_stale = built > 0 and chance.random() < 0.2
        hosts = _array(self.host_of(number % 8) for number in range(10))
        return [
            f"""CREATE TABLE t (id integer, site text, host {self.host}, ts {ts}, v {v}, w {w},
                kind text{key}) {partitioned if self.is_partitioned else quiet}""",
            *(
                f"""CREATE TABLE t{k} PARTITION OF t
                    FOR VALUES WITH (MODULUS 2, REMAINDER {k}) {quiet}"""
                for k in range(2 * self.is_partitioned)
            ),
            insert(early),
            *(self._index(value) for value in ("v" if self.is_wide else "vw")),
            *["ANALYZE t"] * is_stale,
            insert(rows[built:] + late),
            f"""CREATE TABLE hosts AS SELECT id, n::integer % 3 AS rack,
                    (SELECT ts FROM t WHERE t.id > n * {ROWS // 12} ORDER BY t.id LIMIT 1) AS since
                FROM unnest({hosts}::{self.host}[]) WITH ORDINALITY numbered (id, n)""",
            f"""CREATE TABLE flags {quiet} AS SELECT id, host, ts, hashint4(-id) % 4 <> 0 AS is_bad
                FROM t, generate_series(1, abs(hashint4(id) % 4))""",
            "CREATE INDEX ON flags (ts, host); CREATE INDEX ON flags (id); ANALYZE hosts, flags",
            f"DELETE FROM t WHERE id % 19 = 0 OR host = '{self.host_of(1)}' AND v > w",
            *[chance.choice(["VACUUM ANALYZE t", "ANALYZE t"])] * (not is_stale),
            # The map then vouches for some pages, and for the ends of some HOT chains.
            *["UPDATE t SET kind = kind WHERE id % 41 = 0", "VACUUM t"] * self.is_wide,
            f"""DELETE FROM t WHERE id % 2000 BETWEEN 300 AND 450
                OR host = '{self.host_of(4)}' AND id > {ROWS * 2 // 3 * self.is_wide}""",
        ]

    def _index(self, value: str) -> str:
        columns = [*self.series, f"({self.indexed['ts']})", f"({self.indexed[value]})"]
        predicate = " WHERE kind = 'usual'" * (value in self.partial)
        if self.is_wide:
            predicate = f" INCLUDE (v, w, id, ts){predicate}"
            columns.pop()
        return f"CREATE INDEX ON t USING simenc ({', '.join(columns)}){predicate}"

    def _rows(self, chance: random.Random) -> list[_Row]:
        steps = int(ROWS / sum(self.presences))
        shapes = {value: chance.choice(_SHAPES) for value in "vw"}
        nulls = {value: chance.choice([0, 0.002, 0.3]) for value in "vw"}
        nulls["ts"] = 0 if "ts" in self.primary_key else chance.choice([0, 0.002])

        def cell(column: str, share: float) -> str | None:
            values = self.domains[column]
            if chance.random() < nulls[column]:
                return None
            if values.strays and chance.random() < 0.003:
                return chance.choice(values.strays)
            at = min(int(share * len(values.values)), len(values.values) - 1)
            return respelled(values.type, values.values[at], chance)

        rows: list[_Row] = []
        for step in range(steps):
            for host, presence in enumerate(self.presences):
                if chance.random() >= presence or (step + host * 90) % 700 < 40:
                    continue
                is_unnamed = host == 3 and "host" not in self.primary_key
                rows.append((
                    str(len(rows) + 1),
                    chance.choices(["a", "b", None], [6, 1, 1])[0],
                    None if is_unnamed else respelled(self.host, self.host_of(host), chance),
                    cell("ts", step / steps),
                    *(cell(v, shapes[v](step / steps, chance.random())) for v in "vw"),
                    "odd" if step % 300 < 100 or chance.random() < 0.1 else "usual",
                ))  # fmt: skip
        return rows


def _array(literals: Iterable[str | None]) -> str:
    return "'{" + ",".join("NULL" if text is None else f'"{text}"' for text in literals) + "}'"


def readings(seed: int) -> Readings:
    """The table of a seed. Successive seeds go through the types of positions and both forms."""
    chance = random.Random(seed)
    position, edge = POSITIONS[seed % len(POSITIONS)]
    name = chance.choice(list(CHANGES))
    is_made_up = edge is Edge.JUMPS or chance.random() < 0.25
    zone = made_up_zone(chance) if is_made_up else Zone(name, CHANGES[name])
    presences = chance.choice(_PRESENCES)
    series = chance.choice([(), *[("host",)] * 4, ("site", "host"), ("host", "site")])
    primary_key = chance.choice([(), (), (), ("id",), *[("host", "ts") if series else ("ts",)] * 2])

    steps = int(ROWS / sum(presences))
    size = steps if "ts" in primary_key else chance.choice([60, 300, 300, steps])
    value = chance.choice([*NUMBERS, "float8", "numeric", "numeric", "timestamp", "timestamptz"])
    domains = {"ts": domain(position, edge, size, zone, chance)}
    for column in "vw":
        edge = chance.choice([Edge.LIMITS, Edge.CARRIES if value in NUMBERS else Edge.CLOCKS])
        domains[column] = domain(value, edge, chance.choice([12, 100, 3000]), zone, chance)
    indexed = {column: column for column in domains}
    for column, share in (
        ("ts", 0.5 if domains["ts"].type in ("smallint", "integer") else 0.15),
        ("w", 0.2),
    ):
        if domains[column].type in EXPRESSIONS and chance.random() < share:
            indexed[column] = chance.choice(EXPRESSIONS[domains[column].type]).format(column)
    is_wide = seed // len(POSITIONS) % 2 == 1
    return Readings(
        seed=seed,
        zone=zone,
        domains=domains,
        indexed=indexed | {"w": "w"} if is_wide else indexed,
        host=chance.choice(["integer", *HOSTS]),
        presences=presences,
        series=series,
        primary_key=primary_key,
        partial=chance.choice(["vw", "w", *[""] * 9]),
        is_partitioned=chance.random() < 0.2,
        is_wide=is_wide,
    )
