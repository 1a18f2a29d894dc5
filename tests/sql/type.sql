-- The type, its operators, and how the extension's objects are declared.
SELECT e, e::text::simenc = e AS text, e::bytea::simenc = e AS bytes, simenc_send(e) = e::bytea AS sent
FROM build_enc(ARRAY[3,1,2]) e;

CREATE TABLE shapes (prices int[], enc simenc GENERATED ALWAYS AS (build_enc(prices)) STORED);
INSERT INTO shapes SELECT ARRAY[i % 3, i / 3 % 3, i / 9] FROM generate_series(0, 26) i;
SET enable_seqscan = off;
SET enable_bitmapscan = off;

CREATE INDEX by_hash ON shapes USING hash (enc);
EXPLAIN (COSTS OFF) SELECT prices FROM shapes WHERE enc = build_enc(ARRAY[10,10,20]);
SELECT prices FROM shapes WHERE enc = build_enc(ARRAY[10,10,20]) ORDER BY 1;
DROP INDEX by_hash;

CREATE INDEX by_bytes ON shapes (enc);
EXPLAIN (COSTS OFF) SELECT prices FROM shapes ORDER BY enc;
SELECT count(DISTINCT enc) AS sorted, (SELECT count(*) FROM (SELECT FROM shapes GROUP BY enc) g) AS grouped FROM shapes;
SELECT bool_and((a.enc < b.enc, a.enc <= b.enc, a.enc = b.enc, a.enc <> b.enc, a.enc >= b.enc, a.enc > b.enc)
              = (x < y, x <= y, x = y, x <> y, x >= y, x > y)) AS as_bytes
FROM shapes a, shapes b, CAST(a.enc AS bytea) x, CAST(b.enc AS bytea) y;
RESET enable_seqscan;
SELECT bool_and(amvalidate(oid)) AS valid FROM pg_opclass WHERE opcname = 'simenc_ops';

CREATE VIEW members AS
SELECT classid, objid FROM pg_depend
WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'simenc');

SELECT pg_describe_object(classid, objid, 0) AS uncommented FROM members
WHERE NOT EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) = (classid, objid))
  AND (classid, objid) <> ('pg_type'::regclass::oid, 'simenc[]'::regtype::oid);

SELECT provolatile, proparallel, proisstrict, prokind, count(*),
       CASE WHEN NOT proisstrict THEN string_agg(DISTINCT proname, ' ') END AS names
FROM members JOIN pg_proc ON (classid, objid) = ('pg_proc'::regclass::oid, oid) GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4;

-- In parallel workers
CREATE TABLE many AS SELECT build_enc(ARRAY[i % 5, 2, 3], layout => 'compact') AS enc FROM generate_series(1, 5000) i;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
EXPLAIN (COSTS OFF) SELECT sum(rminq(enc, 1, 3)) FROM many;
SELECT sum(rminq(enc, 1, 3)) FROM many;

-- In another schema, off the search path
CREATE SCHEMA elsewhere;
ALTER EXTENSION simenc SET SCHEMA elsewhere;
SET search_path = '';
INSERT INTO public.shapes VALUES ('{7,8,6}') RETURNING elsewhere.nsv(enc, 1), enc::bytea::elsewhere.simenc OPERATOR(elsewhere.=) enc AS same;
SELECT elsewhere.rmaxq(elsewhere.enc_agg(i::text ORDER BY i), 1, 12) FROM generate_series(1, 12) i;
ALTER EXTENSION simenc SET SCHEMA public;
