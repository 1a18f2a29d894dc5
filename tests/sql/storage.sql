-- Answers do not depend on how an encoding or an array is stored, or on what was read before.
CREATE TABLE source AS
SELECT id, ARRAY(SELECT (hashint4(id * 1000000 + i) % modulus)::float8 FROM generate_series(1, len) i) AS a
FROM (VALUES (1, 20, 9), (2, 2000, 99), (3, 150000, 1000000), (4, 150000, 1000000), (5, 150000, 1), (6, 9000, 1)) t (id, len, modulus);

CREATE TABLE expected AS
SELECT id, i, j, rminq(enc, i, j) AS lo, rlmaxq(enc, i, j) AS hi, nsv(enc, i) AS next, enc_length(enc) AS len
FROM source, build_enc(a) enc, cardinality(a) len, generate_series(1, 400) q,
     LATERAL (SELECT 1 + abs(hashint4(q)) % len AS i, abs(hashint4(-q)) % len + len / 2 AS j) r;

CREATE TABLE stored (id int, external simenc, extended simenc, main simenc, compact simenc);
ALTER TABLE stored ALTER extended SET STORAGE extended, ALTER main SET STORAGE main;
INSERT INTO stored SELECT id, e, e, e, enc_convert(e, layout => 'compact') FROM source, build_enc(a) e;
SELECT id, pg_column_compression(external) AS external, pg_column_compression(extended) AS extended,
       pg_column_compression(main) AS main
FROM stored ORDER BY id;

-- Rows come in an order that changes the encoding at every call.
CREATE VIEW wrong AS
SELECT count(*) AS answers, count(*) FILTER (
    WHERE (rminq(enc, i, j), rlmaxq(enc, i, j), nsv(enc, i), enc_length(enc)) IS DISTINCT FROM (lo, hi, next, len)
) AS wrong
FROM (SELECT * FROM expected ORDER BY i % 7, j OFFSET 0) e JOIN stored USING (id),
     LATERAL (VALUES (external), (extended), (main), (compact)) t (enc);
SELECT * FROM wrong;
SET simenc.cache_size = '64kB';
DELETE FROM expected WHERE j % 10 > 0;
SELECT answers > 500 AS enough, wrong FROM wrong;
RESET simenc.cache_size;
SELECT bool_and(enc_info(external) = enc_info(main)) AS same_info FROM stored;

-- One call site sees each update of a generated column, within a single statement.
CREATE TABLE ticks (prices float8[], enc simenc GENERATED ALWAYS AS (build_enc(prices)) STORED);
INSERT INTO ticks SELECT a FROM source WHERE id = 3;
DO $$
DECLARE t ticks;
BEGIN
    FOR round IN 1..4 LOOP
        UPDATE ticks SET prices[round * 30000] = 1e9 * round RETURNING * INTO t;
        RAISE NOTICE '% % %', rmaxq(t.enc, 1, 150000),
            (SELECT rmaxq(enc, 1, 150000) FROM ticks), (SELECT value_at(prices, rmaxq(enc, 1, 150000)) FROM ticks);
        IF round = 2 THEN COMMIT; END IF;
    END LOOP;
END $$;

-- value_at is subscripting, for elements of every kind in every storage.
CREATE TABLE arrays (sliced float8[], compressed float8[], holes int2[], words text[], uuids uuid[], grid int[]);
ALTER TABLE arrays ALTER sliced SET STORAGE external, ALTER holes SET STORAGE external,
    ALTER uuids SET STORAGE external, ALTER grid SET STORAGE external;
INSERT INTO arrays
SELECT format('[-5:%s]=%s', len - 6, array_agg(i))::float8[], array_agg(i % 3), array_agg(nullif(i % 7, 0)),
       array_agg(nullif(repeat('x', i % 9), 'xx')), array_agg(md5(i::text)::uuid), array_agg(ARRAY[i, i])
FROM unnest('{9,3000}'::int[]) len, generate_series(1, len) i GROUP BY len;
INSERT INTO arrays VALUES ('{}', NULL, '{NULL}', '{}', '{}', '{}');
SELECT count(*), count(*) FILTER (
    WHERE (value_at(sliced, i), value_at(compressed, i), value_at(holes, i), value_at(words, i), value_at(uuids, i), value_at(grid, i))
    IS DISTINCT FROM (sliced[i], compressed[i], holes[i], words[i], uuids[i], grid[i])
) AS wrong
FROM arrays, (SELECT i FROM generate_series(-7, 3002) i ORDER BY hashint4(i)) t;
SELECT count(value_at(sliced, i)) FROM arrays, unnest('{4294967297,-9223372036854775808}'::int8[]) i;
