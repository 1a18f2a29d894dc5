-- Every query against plain SQL. Each SELECT counts answers, and those that differ.
CREATE TABLE series AS
SELECT format('[%s:%s]=%s', s % 3 - 1, s % 3 - 2 + s, (
    SELECT array_agg(nullif(abs(hashint4(s * 100 + i)) % 5, 0)) FROM generate_series(1, s) i
))::int[] AS a
FROM generate_series(1, 14) s;

CREATE TABLE encoded AS
SELECT a, build_enc(a, layout => layout) AS enc FROM series, unnest('{fast,compact}'::text[]) layout;

CREATE FUNCTION places(a int[], i int, j int, sign int) RETURNS int[] LANGUAGE sql AS $$
    SELECT coalesce(array_agg(p ORDER BY p), '{}') FROM generate_series(i, j) p
    WHERE sign * a[p] = (SELECT min(sign * a[q]) FROM generate_series(i, j) q)
$$;

SELECT count(*), count(*) FILTER (
    WHERE (rminq(enc, i, j), rlminq(enc, i, j), rrminq(enc, i, j), rkminq(enc, i, j, 2), rmin_count(enc, i, j),
           rmaxq(enc, i, j), rlmaxq(enc, i, j), rrmaxq(enc, i, j), rkmaxq(enc, i, j, 2), rmax_count(enc, i, j))
    IS DISTINCT FROM (lo[cardinality(lo)], lo[1], lo[cardinality(lo)], lo[2], cardinality(lo),
                      hi[cardinality(hi)], hi[1], hi[cardinality(hi)], hi[2], cardinality(hi))
) AS wrong
FROM encoded, generate_series(-2, 16) i, generate_series(-2, 16) j, places(a, i, j, 1) lo, places(a, i, j, -1) hi;

CREATE FUNCTION neighbours(a int[], i int, sign int, or_equal boolean, OUT before int, OUT after int, OUT nearest int)
LANGUAGE sql AS $$
    SELECT max(p) FILTER (WHERE p < i), min(p) FILTER (WHERE p > i), (array_agg(p ORDER BY abs(p - i), p))[1]
    FROM generate_subscripts(a, 1) p WHERE sign * a[p] < sign * a[i] OR (or_equal AND a[p] = a[i])
$$;

SELECT count(*), count(*) FILTER (
    WHERE (psv(enc, i, eq), nsv(enc, i, eq), plv(enc, i, eq), nlv(enc, i, or_equal => eq))
          IS DISTINCT FROM (lo.before, lo.after, hi.before, hi.after)
       OR NOT eq AND (nsn(enc, i), nln(enc, i), psv(enc, i)) IS DISTINCT FROM (lo.nearest, hi.nearest, lo.before)
) AS wrong
FROM encoded, generate_series(-2, 16) i, unnest('{t,f}'::boolean[]) eq, neighbours(a, i, 1, eq) lo, neighbours(a, i, -1, eq) hi;

-- The window functions, on a native and a sorted type, over several partitions
CREATE TABLE rows AS
SELECT a, i, a[i] AS x, i - array_lower(a, 1) + 1 AS n, array_lower(a, 1) - 1 AS shift FROM series, generate_subscripts(a, 1) i;

SELECT count(*), count(*) FILTER (
    WHERE (ps + shift, ns + shift, pl + shift, nl + shift, rmin + shift, rmax + shift)
    IS DISTINCT FROM (lo.before, lo.after, hi.before, hi.after, least_at[cardinality(least_at)], greatest_at[1])
) AS wrong
FROM (
    SELECT *, prev_smaller(x, eq) OVER w AS ps, next_smaller(x::numeric, eq) OVER w AS ns,
           prev_larger(x::text, eq) OVER w AS pl, next_larger(x::float8, eq) OVER w AS nl,
           rolling_argmin(x, size) OVER w AS rmin, rolling_argmax(x::numeric, size, ties => 'first') OVER w AS rmax
    FROM rows, unnest('{t,f}'::boolean[]) eq, unnest('{1,3,50}'::int[]) size
    WINDOW w AS (PARTITION BY a, eq, size ORDER BY i ROWS CURRENT ROW)
) t, neighbours(a, i, 1, eq) lo, neighbours(a, i, -1, eq) hi,
     places(a, i - size + 1, i, 1) least_at, places(a, i - size + 1, i, -1) greatest_at;

\pset null NULL
SELECT x, rolling_argmax(x, 3) OVER w AS last, rolling_argmax(x, n) OVER w AS own_size,
       rolling_argmin(x, 9223372036854775807) OVER w AS huge, rolling_argmin(x, nullif(n, 1)) OVER w AS null_size,
       next_larger(x) OVER w
FROM unnest('{3,7,3,NaN,3}'::float8[]) WITH ORDINALITY t (x, n) WINDOW w AS (ORDER BY n);

-- A partition that spills to disk
SET work_mem = '64kB';
SELECT count(*), count(*) FILTER (WHERE high IS DISTINCT FROM greatest(i / 1000 * 1000 - 1, least(i, 999)) AND i % 1000 < 999) AS wrong
FROM (SELECT i, rolling_argmax((i % 1000)::numeric, 1000) OVER (ORDER BY i) AS high FROM generate_series(1, 30000) i) t;
