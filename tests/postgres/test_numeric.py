"""Arrays of `numeric` are encoded from keys where they can be, and as the server orders them."""

import random

import pytest

EDGES = ["0", "0.00", "NaN", "Infinity", "-Infinity", None, "1." + "0" * 70, "1", "9999", "10000"]


@pytest.mark.parametrize(
    ("digits", "exponents"), [(3, 3), (17, 2), (17, 27), (18, 1), (2, 47), (30, 300)]
)
def test_the_order_is_the_servers(db, digits, exponents):
    rng, values = random.Random(digits), list(EDGES)
    for _ in range(700):
        mantissa = rng.randrange(10 ** rng.choice([digits, rng.randint(1, digits)]) - 1)
        sign, exponent = rng.choice("+-"), rng.randint(-exponents, exponents)
        values += [f"{sign}{mantissa + step}e{exponent}" for step in (0, 1, rng.randrange(2))]
    db.execute("CREATE DOMAIN price AS numeric")
    for order in (values, rng.sample(values, len(values))):
        assert db.execute(
            """SELECT build_enc(array_agg(x ORDER BY i)) = enc_agg(rank ORDER BY i),
                      build_enc(array_agg(x::price ORDER BY i), nan => 'skip')
                          = enc_agg(CASE WHEN x <> 'NaN' THEN rank END ORDER BY i),
                      build_enc(array_agg(x ORDER BY x)) = enc_agg(rank ORDER BY x)
               FROM (SELECT *, CASE WHEN x IS NOT NULL THEN rank() OVER (ORDER BY x) END AS rank
                     FROM unnest(%s::text[]::numeric[]) WITH ORDINALITY t (x, i)) ranked""",
            [order],
        ).fetchone() == (True, True, True)
