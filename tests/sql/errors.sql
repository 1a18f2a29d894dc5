-- Each error with its SQLSTATE and hint.
CREATE FUNCTION refusal(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE hint text;
BEGIN
    EXECUTE 'SELECT ' || query;
    RETURN 'accepted';
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    RETURN format(E'%s\n    %s %s\n    %s', query, SQLSTATE, SQLERRM, hint);
END $$;

\pset format unaligned
\pset tuples_only on
SELECT refusal(query) FROM unnest(ARRAY[
    $$build_enc('{1}'::int[], 'most')$$,
    $$build_enc('{1}'::int[], layout => '')$$,
    $$build_enc('{1}'::int[], nan => 'zero')$$,
    $$build_enc('{{1},{2}}'::int[])$$,
    $$build_enc('{}'::point[])$$,
    $$enc_agg('{}'::json)$$,
    $$enc_agg(1, NULL)$$,
    $$enc_agg(1, q) FROM unnest('{min,max}'::text[]) q$$,
    $$next_smaller(point(1, 2)) OVER ()$$,
    $$rolling_argmax(1, 0) OVER ()$$,
    $$rolling_argmin(1, -9223372036854775808) OVER ()$$,
    $$rolling_argmax(1, 1, 'middle') OVER ()$$,
    $$rkminq(build_enc('{1}'::int[]), 1, 1, 0)$$,
    $$nsv(build_enc('{1}'::int[], 'basic'), 1)$$,
    $$psv(build_enc('{1}'::int[], 'basic'), 1, or_equal => true)$$,
    $$rmaxq(build_enc('{1}'::int[], 'min', 'compact'), 1, 1)$$,
    $$enc_convert(build_enc('{1}'::int[], 'min'), 'all')$$,
    $$enc_tree(build_enc('{1}'::int[], 'min'), 'max')$$,
    $$enc_tree(build_enc('{1}'::int[]), 'left')$$,
    $$'{1,2}'::simenc$$,
    $$'\x534'::simenc$$,
    $$'\x'::simenc$$,
    $$'hello'::bytea::simenc$$,
    $$substr(build_enc('{1}'::int[])::bytea, 1, 30)::simenc$$,
    $$set_byte(build_enc('{1}'::int[])::bytea, 3, 2)::simenc$$
]) query;

-- An error of the server's own, raised in the middle of a build
SELECT split_part(refusal($$build_enc(ARRAY[ROW(point(1, 2)), ROW(point(2, 1))])$$), E'\n', 2);
SELECT split_part(refusal($$next_larger((1 / (5 - i))::numeric) OVER () FROM generate_series(1, 9) i$$), E'\n', 2);
