-- Tables, and queries that a careless planner makes slow with a simenc index, or that it has to make fast.
SELECT setseed(.4);
CREATE TABLE t AS SELECT n*10+s id, s, timestamptz '2024-01-01'+n*interval '1 min' ts, 100+n/1000.0+10*sin(n/3000.0)+random() price, random()*1000 noise, least(100,round(95+20*sin(n/700.0)))::float8 pct, CASE WHEN n<100 THEN 'old' ELSE 'new' END kind, n/1000 batch FROM generate_series(0,99999) n, generate_series(0,9) s ORDER BY 1;
ALTER TABLE t ADD PRIMARY KEY(id);
CREATE INDEX ON t(s,ts);
CREATE INDEX ON t(s,batch);
CREATE INDEX ON t USING simenc(s,ts,price);
CREATE INDEX ON t USING simenc(s,ts,noise);
CREATE INDEX ON t USING simenc(s,ts,pct);
CREATE TABLE u AS SELECT * FROM t;
CREATE INDEX ON u(s,ts);
CREATE INDEX ON u((ts AT TIME ZONE 'UTC'));
CREATE INDEX ON u(((ts AT TIME ZONE 'UTC')::date));
CREATE INDEX ON u(batch,ts);
CREATE INDEX ON u(ts);
CREATE INDEX ON u USING simenc(ts,price);
CREATE TABLE cov AS SELECT * FROM t;
CREATE INDEX ON cov(s,ts) INCLUDE (price,noise);
CREATE INDEX ON cov(s,price,ts);
CREATE INDEX ON cov USING simenc(s,ts,price);
CREATE INDEX ON cov USING simenc(s,ts,noise);
CREATE TABLE ii AS SELECT n::bigint clock,(random()*1000)::bigint v, md5(n::text) pad FROM generate_series(1,1000000) n;
CREATE INDEX ON ii(clock);
CREATE INDEX ON ii USING simenc(clock,v);
CREATE TABLE orders AS SELECT n id, n%10 s, timestamptz '2024-01-01'+n*interval '8 h' ts, 100+n/2.0 lim, random()*1000 nz FROM generate_series(1,200) n;
VACUUM ANALYZE;
CREATE TABLE ret AS SELECT n%10 s, timestamptz '2024-01-01'+n*interval '6 s' ts, n::float8 v FROM generate_series(1,1000000) n;
CREATE INDEX ON ret(s,ts);
CREATE INDEX ON ret USING simenc(s,ts,v);
VACUUM ANALYZE ret;
DELETE FROM ret WHERE v<=150000;
CREATE TABLE w AS SELECT id,s,ts,price,CASE WHEN batch<20 THEN 'A' ELSE 'B' END venue FROM t;
CREATE INDEX ON w(s,venue,ts);
CREATE INDEX ON w(s,venue,price);
CREATE INDEX ON w USING simenc(s,ts,price);
CREATE TABLE w2 AS SELECT * FROM t;
CREATE INDEX ON w2(s,ts);
CREATE INDEX ON w2 USING simenc(ts,price);
VACUUM ANALYZE w,w2;

-- max, batch= (own btree)
SELECT max(price) FROM t WHERE s=3 AND batch=2;

-- max, id range (pk)
SELECT max(price) FROM t WHERE s=3 AND id BETWEEN 1000 AND 21000;

-- max, ts::date =
SELECT max(price) FROM t WHERE s=3 AND ts::date='2024-01-03';

-- max, date_trunc =
SELECT max(price) FROM t WHERE s=3 AND date_trunc('day',ts)='2024-01-03';

-- max, local date with its own btree
SELECT max(price) FROM u WHERE (ts AT TIME ZONE 'UTC')::date='2024-01-03';

-- max, rare filter
SELECT max(price) FROM t WHERE s=3 AND kind='old';

-- max, two OR ranges
SELECT max(price) FROM t WHERE s=3 AND (ts BETWEEN '2024-01-02' AND '2024-01-03' OR ts BETWEEN '2024-01-09' AND '2024-01-10');

-- max, tstzrange @>
SELECT max(price) FROM t WHERE s=3 AND ts <@ tstzrange('2024-01-02','2024-01-03');

-- max, ($1 IS NULL OR) generic
PREPARE p(timestamptz) AS SELECT max(price) FROM t WHERE s=3 AND ($1 IS NULL OR ts<$1);
SET plan_cache_mode=force_generic_plan;
EXECUTE p('2024-01-03');

-- max, series col not in index
SELECT max(price) FROM u WHERE s=3 AND ts BETWEEN '2024-01-02' AND '2024-02-03';

-- max, absent series, no series col
SELECT max(price) FROM u WHERE s=(SELECT 99);

-- crossing, btree has better prefix
SELECT ts FROM u WHERE batch=90 AND price>50 ORDER BY ts LIMIT 1;

-- prev crossing, better prefix
SELECT ts FROM u WHERE batch=(SELECT 2) AND price>50 ORDER BY ts DESC LIMIT 1;

-- prev crossing, absent series
SELECT ts FROM u WHERE s=(SELECT 99) AND price>50 ORDER BY ts DESC LIMIT 1;

-- lateral latest per s, price>0
SELECT * FROM generate_series(0,11) g, LATERAL (SELECT ts FROM u WHERE s=g AND price>0 ORDER BY ts DESC LIMIT 1) x;

-- latest, price>0, limit 100
SELECT ts FROM t WHERE s=3 AND price>0 ORDER BY ts DESC LIMIT 100;

-- latest, covering, limit 1000
SELECT ts,price FROM cov WHERE s=3 AND price>0 ORDER BY ts DESC LIMIT 1000;

-- top10 ties, tiebreak id
SELECT id FROM t WHERE s=3 ORDER BY pct DESC, id LIMIT 10;

-- top 1000 noise
SELECT noise FROM t WHERE s=3 ORDER BY noise DESC LIMIT 1000;

-- top 20000 noise
SELECT noise FROM t WHERE s=3 ORDER BY noise DESC LIMIT 20000;

-- keyset by value vs btree
SELECT price FROM cov WHERE s=3 AND ts>'2024-01-02' AND price<150 ORDER BY price DESC LIMIT 20;

-- keyset by noise value
SELECT noise FROM t WHERE s=3 AND ts>'2024-01-02' AND noise<500 ORDER BY noise DESC LIMIT 20;

-- top100 vs (s,price) btree
SELECT price FROM cov WHERE s=3 AND ts>'2024-01-02' ORDER BY price DESC LIMIT 100;

-- band noise 1%
SELECT count(*) FROM t WHERE s=3 AND noise BETWEEN 500 AND 510;

-- band noise covering
SELECT count(*) FROM cov WHERE s=3 AND noise BETWEEN 500 AND 500.1;

-- equality noise covering
SELECT count(*) FROM cov WHERE s=3 AND noise = 500;

-- beyond 10% noise
SELECT sum(id) FROM t WHERE s=3 AND noise>900;

-- beyond 1% covering
SELECT count(*) FROM cov WHERE s=3 AND noise>990;

-- beyond, generic, all rows
PREPARE p(int,timestamptz,timestamptz,float8) AS SELECT sum(id) FROM t WHERE s=$1 AND ts BETWEEN $2 AND $3 AND noise>$4;
SET plan_cache_mode=force_generic_plan;
EXECUTE p(3,'2024-01-01','2025-01-01',1);

-- band, generic, covering
PREPARE p(int,timestamptz,timestamptz,float8,float8) AS SELECT count(*) FROM cov WHERE s=$1 AND ts BETWEEN $2 AND $3 AND noise BETWEEN $4 AND $5;
SET plan_cache_mode=force_generic_plan;
EXECUTE p(3,'2024-01-01','2025-01-01',100,900);

-- sort all, generic
PREPARE p(int,timestamptz,timestamptz) AS SELECT noise FROM t WHERE s=$1 AND ts BETWEEN $2 AND $3 ORDER BY noise;
SET plan_cache_mode=force_generic_plan;
EXECUTE p(3,'2024-01-01','2025-01-01');

-- LIMIT $n generic
PREPARE p(int,int) AS SELECT noise FROM t WHERE s=$1 ORDER BY noise LIMIT $2;
SET plan_cache_mode=force_generic_plan;
EXECUTE p(3,100000);

-- same-type opposite bounds
SELECT sum(length(pad)) FROM ii WHERE clock>500000 AND v<500;

-- same-type, join
SELECT count(*) FROM ii JOIN t ON t.id=ii.clock WHERE clock>500000 AND v<500;

-- plain range scan
SELECT sum(id) FROM t WHERE s=3 AND ts BETWEEN '2024-01-02' AND '2024-01-20';

-- join fills
SELECT count(*) FROM orders o JOIN t ON t.s=o.s AND t.ts BETWEEN o.ts AND o.ts+interval '1 day' AND t.price>o.lim;

-- join on value equality
SELECT count(*) FROM orders o JOIN t ON t.s=o.s AND t.noise=o.nz WHERE o.id<=20;

-- join back on max
SELECT t.id FROM t JOIN (SELECT s,max(noise) m FROM t GROUP BY s) x ON t.s=x.s AND t.noise=x.m;

-- top1 with join filter
SELECT price FROM t JOIN orders o ON o.id=t.batch WHERE t.s=3 AND o.s=1 AND o.id<5 ORDER BY price DESC LIMIT 1;

-- exists band
SELECT count(*) FROM orders o WHERE EXISTS (SELECT FROM cov t WHERE t.s=o.s AND t.noise BETWEEN o.nz AND o.nz+0.1);

-- not exists higher
SELECT id FROM t a WHERE s=3 AND ts<'2024-01-03' AND NOT EXISTS (SELECT FROM t b WHERE b.s=a.s AND b.ts<'2024-01-03' AND b.price>a.price);

-- after DELETE 15%: min(v)
SELECT min(v) FROM ret WHERE s=3 AND ts<'2024-01-12';

-- after DELETE 15%: first row
SELECT ts FROM ret WHERE s=3 AND v>0 ORDER BY ts LIMIT 1;

-- after DELETE 15%: min(ts)
SELECT min(ts) FROM ret WHERE s=3;

-- a better btree, (s,venue,ts) btree
SELECT ts FROM w WHERE s=3 AND venue='A' AND price>0 ORDER BY ts DESC LIMIT 1;

-- control no price bound
SELECT ts FROM w WHERE s=3 AND venue='A' ORDER BY ts DESC LIMIT 1;

-- a better btree, (s,venue,price) btree
SELECT max(price) FROM w WHERE s=3 AND venue='A' AND ts>'2024-01-02';

-- control no ts bound
SELECT max(price) FROM w WHERE s=3 AND venue='A';

-- max beside that of the primary key
SELECT max(id), max(price) FROM t WHERE s=3 AND ts BETWEEN '2024-01-02' AND '2024-01-04';

-- limit above a sorted subquery
SELECT * FROM (SELECT noise, ts FROM t WHERE s=3 ORDER BY noise DESC) sorted LIMIT 1000;

-- limit from a subquery, 3%
SELECT * FROM t WHERE s=3 ORDER BY noise LIMIT (SELECT 3000);

-- limit from a subquery, 20%
SELECT * FROM t WHERE s=3 ORDER BY noise LIMIT (SELECT 20000);

-- limit from a subquery, all
SELECT noise FROM t WHERE s=3 ORDER BY noise LIMIT (SELECT 200000);

-- limit from a subquery, under a bound
SELECT * FROM t WHERE s=3 AND noise<500 ORDER BY noise DESC LIMIT (SELECT 20);

-- a page and the total
SELECT *, count(*) OVER () FROM t WHERE s=3 ORDER BY noise DESC LIMIT 10;
