-- What build_enc and enc_agg take, and what they make of it.
\pset null NULL

SELECT dfuds, colors FROM enc_tree(build_enc(ARRAY[2,5,3,4,4,4,2,1,1,2,4,3]));
SELECT dfuds, colors FROM enc_tree(build_enc(ARRAY[-2,-5,-3,-4,-4,-4,-2,-1,-1,-2,-4,-3], 'basic'), 'MAX');
SELECT * FROM enc_info(build_enc(ARRAY[2,5,3], layout => 'Compact', queries => 'MIN'));
SELECT * FROM enc_info(build_enc('{}'::int[]));

-- Every type gives the encoding of its ranks, from an array and from rows.
CREATE TYPE size AS ENUM ('small', 'medium', 'large');
CREATE TYPE pair AS (a int, b text);
CREATE DOMAIN price AS numeric CHECK (VALUE <> 0);
CREATE DOMAIN reading AS float8;
CREATE FUNCTION is_ranked(series anyarray) RETURNS boolean LANGUAGE sql AS $$
    SELECT build_enc(series) = expected AND enc_agg(series[i] ORDER BY i) = expected
    FROM generate_subscripts(series, 1) i, build_enc('{2,NULL,1,3,2}'::int[]) expected
    GROUP BY expected
$$;
SELECT name FROM (VALUES
    ('int2', is_ranked('{0,NULL,-32768,32767,0}'::int2[])),
    ('int4', is_ranked('{0,NULL,-2147483648,2147483647,0}'::int4[])),
    ('int8', is_ranked('{9007199254740992,NULL,-9223372036854775808,9007199254740993,9007199254740992}'::int8[])),
    ('float4', is_ranked('{-0,NULL,-Infinity,NaN,0}'::float4[])),
    ('float8', is_ranked('{Infinity,NULL,1e308,NaN,Infinity}'::float8[])),
    ('numeric', is_ranked('{9007199254740992,NULL,-Infinity,9007199254740992.000000000001,9007199254740992.00}'::numeric[])),
    ('date', is_ranked('{1999-12-31,NULL,-infinity,infinity,1999-12-31}'::date[])),
    ('time', is_ranked('{12:00,NULL,00:00,24:00,12:00}'::time[])),
    ('timestamp', is_ranked('{2000-01-01,NULL,1970-01-01,infinity,2000-01-01}'::timestamp[])),
    ('timestamptz', is_ranked('{2000-01-01 01:00+01,NULL,2000-01-01 01:00+02,infinity,2000-01-01 00:00+00}'::timestamptz[])),
    ('timetz', is_ranked('{12:00+00,NULL,12:00+01,13:00+00,12:00+00}'::timetz[])),
    ('interval', is_ranked('{1 day,NULL,23 hours,1 month,24 hours}'::interval[])),
    ('text', is_ranked(ARRAY['b', NULL, '', repeat('b', 5000), 'b'])),
    ('bpchar', is_ranked(ARRAY['b', NULL, 'a', 'c', 'b  ']::bpchar[])),
    ('name', is_ranked('{b,NULL,a,c,b}'::name[])),
    ('"char"', is_ranked('{b,NULL,a,c,b}'::"char"[])),
    ('bytea', is_ranked(ARRAY['\x7f', NULL, '\x', '\x80', '\x7f']::bytea[])),
    ('oid', is_ranked('{2,NULL,1,4294967295,2}'::oid[])),
    ('macaddr', is_ranked('{020000000000,NULL,010000000000,ff0000000000,020000000000}'::macaddr[])),
    ('uuid', is_ranked(ARRAY[repeat('7', 32), NULL, repeat('0', 32), repeat('f', 32), repeat('7', 32)]::uuid[])),
    ('jsonb', is_ranked('{2,NULL,1,[3],2.0}'::jsonb[])),
    ('enum', is_ranked('{medium,NULL,small,large,medium}'::size[])),
    ('composite', is_ranked(ARRAY[(1,'b'), NULL, (1,'a'), (2,'a'), (1,'b')]::pair[])),
    ('domain over numeric', is_ranked('{2,NULL,1,NaN,2}'::price[])),
    ('domain over float8', is_ranked('{2,NULL,1,NaN,2}'::reading[]))
) t (name, ranked) WHERE ranked IS NOT TRUE;

-- NaN
SELECT rlminq(build_enc('{NaN,8,9,NULL}'::float8[]), 1, 4) AS min,
       rmaxq(build_enc('{NaN,8,9,NULL}'::float8[]), 1, 4) AS largest,
       rmaxq(build_enc('{NaN,8,9,NULL}'::float4[], nan => 'skip'), 1, 4) AS skip,
       rmaxq(build_enc('{NaN,8,9,NULL}'::price[], nan => 'skip'), 1, 4) AS skip_numeric,
       (SELECT rmaxq(enc_agg(x, 'max', 'compact', 'skip'), 1, 4) FROM unnest('{NaN,8,9,NULL}'::numeric[]) x) AS skip_rows;

-- Missing values, signed zero, infinity, and the least integer
SELECT rminq(build_enc('{NULL,NULL}'::int[]), 1, 2) AS no_value,
       rmin_count(build_enc('{NULL,NULL}'::text[]), 1, 2) AS no_count,
       nlv(build_enc('{NULL,NULL,4,NULL,6}'::int[]), 3) AS leading,
       rmin_count(build_enc('{0,-0}'::float8[]), 1, 2) AS zeros,
       rmaxq(build_enc('{2,Infinity,7}'::float8[]), 1, 3) AS infinity,
       rlmaxq(build_enc('{NULL,-9223372036854775808,-9223372036854775808}'::int8[]), 1, 3) AS least,
       rminq(build_enc((array_fill(NULL::float8, '{9}') || 5.0::float8)[9:]), 1, 2) AS sliced,
       build_enc(NULL::int[]) AS null_array;

-- Positions are the array's own subscripts.
SELECT a, rminq(e, -9223372036854775808, 9223372036854775807), a[rmaxq(e, array_lower(a, 1), array_upper(a, 1))],
       nlv(e, array_lower(a, 1)), enc_convert(e, layout => 'compact') = build_enc(a, layout => 'compact') AS converts
FROM (VALUES ('[0:2]={5,9,1}'::int[]), ('[-2147483648:-2147483646]={5,9,1}'), ('[2147483644:2147483646]={5,9,1}')) t (a),
     build_enc(a) e;

-- An expanded array, as PL/pgSQL keeps one
DO $$
DECLARE a float8[] := '{}';
BEGIN
    FOR i IN 1..5 LOOP
        a[i] := i % 3;
        RAISE NOTICE '% %', rmaxq(build_enc(a), 1, i), value_at(a, i);
    END LOOP;
END $$;

-- As a window aggregate, with a growing and a moving frame
SELECT count(*), bool_and(growing = build_enc(so_far)) AS growing, bool_and(moving = build_enc(recent)) AS moving
FROM (
    SELECT enc_agg(x) OVER g AS growing, array_agg(x) OVER g AS so_far, enc_agg(x) OVER m AS moving, array_agg(x) OVER m AS recent
    FROM (SELECT i, nullif(i * i % 17, 2)::text AS x FROM generate_series(1, 2500) i) t
    WINDOW g AS (PARTITION BY i % 2 ORDER BY i), m AS (ORDER BY i ROWS 9 PRECEDING)
) t;

-- No rows give NULL, as with array_agg; groups may be hashed or rolled up.
SELECT enc_agg(i) FROM generate_series(1, 0) i;
SELECT i % 2 AS parity, enc_length(enc_agg(i::numeric)) FROM generate_series(1, 5) i GROUP BY ROLLUP (1) ORDER BY 1;
