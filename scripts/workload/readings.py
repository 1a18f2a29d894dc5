"""A seeded generator of awkward tables for queries with groups, and of the buckets that suit each.

Their rows crowd around changes of the clocks, and have NULLs, NaN, infinities, ties, gaps,
late rows and dead ones.
"""

import random
from dataclasses import dataclass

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
# Of an instant `t`.
POSITIONS = {
    "timestamptz": "t",
    "timestamp": "t AT TIME ZONE '{zone}'",
    "date": "(t + (t - middle) * 40)::date",
    "int": "extract(epoch FROM t)",
    "bigint": "extract(epoch FROM t) * 1000",
    "float8": "extract(epoch FROM t)",
    "real": "extract(epoch FROM t - middle) / 7",
}
VALUES = [
    "random() * 1000",
    "floor(random() * 5) * 200",
    "n / 3.0 + random()",
    "least(800, round(700 + 400 * sin(n / 40.0 + host)))",
]
HOSTS = {"int": "{}", "text": "'h' || {}", "numeric": "round({}, i % 2)", "char(4)": "{}"}

_LOCAL = ["ts", "ts AT TIME ZONE {zone}"]
_OF_ANY_TIME = [
    "date_trunc({unit}, {time})",
    "date_bin({stride}, {time}, '2001-02-03 04:05')",
    "({time})::date",
    "floor(extract(epoch FROM {time}) / {seconds}) * {seconds}",
    "to_timestamp(floor(date_part('epoch', {time}) / {seconds}) * {seconds})",
    "to_char(date_trunc('day', {time}), 'Dy')",
    "to_char({time}, 'YYYY-MM-DD HH24')",
    "extract(hour FROM {time})",
    "extract(isodow FROM {time})",
    "date_trunc('hour', {time} - interval '20 min')",
    "date_trunc('day', {time}) AT TIME ZONE {zone}",
    "ceil(extract(epoch FROM ({time}) - '2018-01-01') / {seconds})",
]
_OF_TIMES = [bucket.replace("{time}", time) for bucket in _OF_ANY_TIME for time in _LOCAL]
_OF_INTEGERS = [
    "ts / {seconds}",
    "ts - ts % {seconds}",
    "ts - mod(ts::bigint, {seconds})",
    "ts::numeric - mod(ts::numeric, {seconds})",
    "(ts::bigint + 1800) / {seconds} * {seconds}",
    "round(1000 * (ts::numeric - 17) / 9000000)",
    "floor(ts::float8 / {seconds})",
    "ts / 3600 % 24",
]
BUCKETS = {
    "timestamptz": [*_OF_TIMES, *["date_trunc({unit}, ts, {zone})"] * 3],
    "timestamp": [*_OF_TIMES, *["date_trunc({unit}, ts::timestamptz AT TIME ZONE {zone})"] * 3],
    "date": ["ts", "date_trunc('month', ts)", "extract(week FROM ts)", "extract(year FROM ts)"],
    "int": [*_OF_INTEGERS, "date_trunc({unit}, to_timestamp(ts))", "to_timestamp(ts)::date"],
    "bigint": [
        *(bucket.replace("{seconds}", "({seconds} * 1000)") for bucket in _OF_INTEGERS[:4]),
        "date_trunc({unit}, to_timestamp(ts / 1000.0) AT TIME ZONE {zone})",
    ],
    "float8": ["floor(ts / {seconds})", "round(ts / {seconds}) * 5", "trunc(ts * 0.001)"],
    "real": ["floor(ts / {seconds})", "ceil(ts / 100::real)", "round(ts / 1000)"],
}


@dataclass(frozen=True)
class Readings:
    """`t (id, site, host, ts, v, w, kind)`, and `hosts (id, rack, since)`."""

    seed: int
    zone: str
    position: str
    host: str
    value: str
    series: tuple[str, ...]
    is_partitioned: bool

    @property
    def partial(self) -> str:
        """The values whose indexes have only the rows of the usual kind."""
        return {3: "vw", 8: "w"}.get(self.seed % 11, "")

    def host_of(self, number: int) -> str:
        """A constant of the type of `host`."""
        return f"({HOSTS[self.host].format(number).replace('i % 2', '0')})::{self.host}"

    def statements(self) -> list[str]:
        """They leave an index on each of `v` and `w`."""
        chance = random.Random(self.seed)
        middles = ", ".join(f"(timestamptz '{at}+00')" for at in CHANGES[self.zone])
        is_exact = self.value == "int"
        odd = "NULL" if is_exact else "(ARRAY[NULL, 'NaN', '-Infinity']::float8[])[i % 3 + 1]"
        value = f"CASE WHEN random() < {chance.choice([0, 0.002, 0.3])} THEN {odd} ELSE {{}} END"
        columns = f"""i, (ARRAY['a', 'b', NULL])[i % 3 + 1],
            {HOSTS[self.host].format("nullif(host, 5)")},
            {POSITIONS[self.position].format(zone=self.zone)},
            {value.format(chance.choice(VALUES))}, {value.format(chance.choice(VALUES))},
            CASE WHEN n % 300 < 100 OR random() < 0.1 THEN 'odd' ELSE 'usual' END"""
        rows = f"""INSERT INTO t SELECT {columns} FROM (
            SELECT row_number() OVER ()::int AS i, n, host, middle,
                   middle + sign(n - 600) * ((n - 600) ^ 2 * 0.3 + abs(n - 600) * 20)
                   * interval '1 s'
                   + {chance.choice(["0", "random() * 50"])} * interval '1 s' AS t
            FROM (VALUES {middles}) m (middle), generate_series(0, 1200) n,
                 generate_series(1, 6) host, generate_series(1, {chance.choice([1, 2])})
            WHERE (n + host * 90) % 500 > 60 AND (host < 6 OR n % 200 = 0)) r"""
        ends = ["NULL"] if "int" in self.position else ["NULL", "'infinity'", "'-infinity'"]
        ends += ["'NaN'", "0", "1e-30"] if self.position in ("float8", "real") else []
        by = "PARTITION BY HASH (id)" if self.is_partitioned else ""
        return [
            f"SELECT setseed({self.seed % 1000 / 1000})",
            f"""CREATE TABLE t (id int, site text, host {self.host}, ts {self.position},
                v {self.value}, w {self.value}, kind text) {by}""",
            *(
                f"CREATE TABLE t{k} PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER {k})"
                for k in range(2 * self.is_partitioned)
            ),
            f"{rows} WHERE i % 11 > 0",
            *(
                f"CREATE INDEX ON t USING simenc ({', '.join((*self.series, 'ts', v))})"
                + " WHERE kind = 'usual'" * (v in self.partial)
                for v in "vw"
            ),
            f"{rows} WHERE i % 11 = 0",
            *(f"UPDATE t SET ts = {end} WHERE id % 997 = {k}" for k, end in enumerate(ends)),
            f"DELETE FROM t WHERE random() < 0.05 OR (v > 700 AND host = {self.host_of(2)})",
            chance.choice(["VACUUM ANALYZE t", "ANALYZE t"]),
            f"DELETE FROM t WHERE id % 2000 < 150 OR host = {self.host_of(4)}",
            f"""CREATE TABLE hosts AS
                SELECT ({HOSTS[self.host].format("i % 8")})::{self.host} AS id, i % 3 AS rack,
                       (SELECT ts FROM t WHERE id > i * 1000 ORDER BY id LIMIT 1) AS since
                FROM generate_series(0, 9) i""",
            "ANALYZE hosts",
        ]


def readings(seed: int) -> Readings:
    """The table of a seed. Successive seeds go through the types of positions and the zones."""
    chance = random.Random(seed)
    positions = ["timestamptz", "timestamp", "timestamptz", *POSITIONS]
    return Readings(
        seed=seed,
        zone=list(CHANGES)[(seed + seed // 40) % len(CHANGES)],
        position=positions[seed % len(positions)],
        host=chance.choice(["int", *HOSTS]),
        value=chance.choice(["float8", "float8", "numeric", "int"]),
        series=chance.choice([("host",), ("host",), ("site", "host"), ("host", "site")]),
        is_partitioned=chance.random() < 0.2,
    )
