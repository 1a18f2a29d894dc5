-- simenc 0.4.0. A released script never changes: docs/contributing.md says how to add a version.

-- The type

CREATE TYPE simenc;

CREATE FUNCTION simenc_in(cstring) RETURNS simenc
    AS 'MODULE_PATHNAME', 'simenc_in'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION simenc_in(cstring) IS
    'text input, validated';

CREATE FUNCTION simenc_out(simenc) RETURNS cstring
    AS 'MODULE_PATHNAME', 'simenc_out'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION simenc_out(simenc) IS
    'text output';

CREATE FUNCTION simenc_recv(internal) RETURNS simenc
    AS 'MODULE_PATHNAME', 'simenc_recv'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION simenc_recv(internal) IS
    'binary input, validated';

CREATE FUNCTION simenc_send(simenc) RETURNS bytea
    AS 'byteasend' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_send(simenc) IS
    'binary output';

-- External storage is uncompressed, so a query can read just the slices that it needs.
CREATE TYPE simenc (
    INPUT = simenc_in,
    OUTPUT = simenc_out,
    RECEIVE = simenc_recv,
    SEND = simenc_send,
    STORAGE = external
);
COMMENT ON TYPE simenc IS
    'where the extremes of a series are, in about 4 bits per value';

CREATE FUNCTION simenc_from_bytea(bytea) RETURNS simenc
    AS 'MODULE_PATHNAME', 'simenc_from_bytea'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION simenc_from_bytea(bytea) IS
    'the encoding with these bytes, validated';

CREATE CAST (bytea AS simenc) WITH FUNCTION simenc_from_bytea(bytea) AS ASSIGNMENT;
COMMENT ON CAST (bytea AS simenc) IS 'the encoding with these bytes, validated';

CREATE CAST (simenc AS bytea) WITHOUT FUNCTION AS ASSIGNMENT;
COMMENT ON CAST (simenc AS bytea) IS 'the portable bytes of an encoding';

-- Comparison is that of the bytes. Series of the same shape have the same bytes.

CREATE FUNCTION simenc_eq(simenc, simenc) RETURNS boolean
    AS 'byteaeq' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_eq(simenc, simenc) IS
    'implementation of the = operator';

CREATE OPERATOR = (
    LEFTARG = simenc, RIGHTARG = simenc, FUNCTION = simenc_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES
);
COMMENT ON OPERATOR = (simenc, simenc) IS 'equal bytes';

CREATE FUNCTION simenc_ne(simenc, simenc) RETURNS boolean
    AS 'byteane' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_ne(simenc, simenc) IS
    'implementation of the <> operator';

CREATE OPERATOR <> (
    LEFTARG = simenc, RIGHTARG = simenc, FUNCTION = simenc_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel
);
COMMENT ON OPERATOR <> (simenc, simenc) IS 'different bytes';

CREATE FUNCTION simenc_lt(simenc, simenc) RETURNS boolean
    AS 'bytealt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_lt(simenc, simenc) IS
    'implementation of the < operator';

CREATE OPERATOR < (
    LEFTARG = simenc, RIGHTARG = simenc, FUNCTION = simenc_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel
);
COMMENT ON OPERATOR < (simenc, simenc) IS 'bytes sort before';

CREATE FUNCTION simenc_le(simenc, simenc) RETURNS boolean
    AS 'byteale' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_le(simenc, simenc) IS
    'implementation of the <= operator';

CREATE OPERATOR <= (
    LEFTARG = simenc, RIGHTARG = simenc, FUNCTION = simenc_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel
);
COMMENT ON OPERATOR <= (simenc, simenc) IS 'bytes sort before or are equal';

CREATE FUNCTION simenc_gt(simenc, simenc) RETURNS boolean
    AS 'byteagt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_gt(simenc, simenc) IS
    'implementation of the > operator';

CREATE OPERATOR > (
    LEFTARG = simenc, RIGHTARG = simenc, FUNCTION = simenc_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel
);
COMMENT ON OPERATOR > (simenc, simenc) IS 'bytes sort after';

CREATE FUNCTION simenc_ge(simenc, simenc) RETURNS boolean
    AS 'byteage' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_ge(simenc, simenc) IS
    'implementation of the >= operator';

CREATE OPERATOR >= (
    LEFTARG = simenc, RIGHTARG = simenc, FUNCTION = simenc_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel
);
COMMENT ON OPERATOR >= (simenc, simenc) IS 'bytes sort after or are equal';

CREATE FUNCTION simenc_cmp(simenc, simenc) RETURNS integer
    AS 'byteacmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_cmp(simenc, simenc) IS
    'btree comparison of the bytes';

CREATE FUNCTION simenc_hash(simenc) RETURNS integer
    AS 'hashvarlena' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_hash(simenc) IS
    'hash of the bytes';

CREATE FUNCTION simenc_hash_extended(simenc, bigint) RETURNS bigint
    AS 'hashvarlenaextended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_hash_extended(simenc, bigint) IS
    'seeded hash of the bytes';

CREATE OPERATOR CLASS simenc_ops DEFAULT FOR TYPE simenc USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 simenc_cmp(simenc, simenc);
COMMENT ON OPERATOR CLASS simenc_ops USING btree IS 'orders encodings by their bytes';
COMMENT ON OPERATOR FAMILY simenc_ops USING btree IS 'orders encodings by their bytes';

CREATE OPERATOR CLASS simenc_ops DEFAULT FOR TYPE simenc USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 simenc_hash(simenc),
    FUNCTION 2 simenc_hash_extended(simenc, bigint);
COMMENT ON OPERATOR CLASS simenc_ops USING hash IS 'finds series of the same shape';
COMMENT ON OPERATOR FAMILY simenc_ops USING hash IS 'finds series of the same shape';

-- The planner

CREATE FUNCTION simenc_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME', 'simenc_support'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_support(internal) IS
    'planner support: keeps joins from hashing a stored series for every row';

-- Building

CREATE FUNCTION build_enc(
    series anyarray,
    queries text DEFAULT 'all',
    layout text DEFAULT 'fast',
    nan text DEFAULT 'largest'
) RETURNS simenc
    AS 'MODULE_PATHNAME', 'simenc_build_enc'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION build_enc(anyarray, text, text, text) IS
    'the encoding of a one-dimensional array';

CREATE FUNCTION enc_agg_final(internal) RETURNS simenc
    AS 'MODULE_PATHNAME', 'simenc_agg_final'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION enc_agg_final(internal) IS
    'final function of enc_agg';

CREATE FUNCTION enc_agg_step(internal, anyelement) RETURNS internal
    AS 'MODULE_PATHNAME', 'simenc_agg_step'
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION enc_agg_step(internal, anyelement) IS
    'transition function of enc_agg';

CREATE AGGREGATE enc_agg(value anyelement) (
    SFUNC = enc_agg_step, STYPE = internal, SSPACE = 8192,
    FINALFUNC = enc_agg_final, FINALFUNC_MODIFY = READ_ONLY, PARALLEL = SAFE
);
COMMENT ON AGGREGATE enc_agg(anyelement) IS
    'the encoding of the values in the order of their rows';

CREATE FUNCTION enc_agg_step(internal, anyelement, text) RETURNS internal
    AS 'MODULE_PATHNAME', 'simenc_agg_step'
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION enc_agg_step(internal, anyelement, text) IS
    'transition function of enc_agg';

CREATE AGGREGATE enc_agg(value anyelement, queries text) (
    SFUNC = enc_agg_step, STYPE = internal, SSPACE = 8192,
    FINALFUNC = enc_agg_final, FINALFUNC_MODIFY = READ_ONLY, PARALLEL = SAFE
);
COMMENT ON AGGREGATE enc_agg(anyelement, text) IS
    'the encoding of the values in the order of their rows';

CREATE FUNCTION enc_agg_step(internal, anyelement, text, text) RETURNS internal
    AS 'MODULE_PATHNAME', 'simenc_agg_step'
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION enc_agg_step(internal, anyelement, text, text) IS
    'transition function of enc_agg';

CREATE AGGREGATE enc_agg(value anyelement, queries text, layout text) (
    SFUNC = enc_agg_step, STYPE = internal, SSPACE = 8192,
    FINALFUNC = enc_agg_final, FINALFUNC_MODIFY = READ_ONLY, PARALLEL = SAFE
);
COMMENT ON AGGREGATE enc_agg(anyelement, text, text) IS
    'the encoding of the values in the order of their rows';

CREATE FUNCTION enc_agg_step(internal, anyelement, text, text, text) RETURNS internal
    AS 'MODULE_PATHNAME', 'simenc_agg_step'
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION enc_agg_step(internal, anyelement, text, text, text) IS
    'transition function of enc_agg';

CREATE AGGREGATE enc_agg(value anyelement, queries text, layout text, nan text) (
    SFUNC = enc_agg_step, STYPE = internal, SSPACE = 8192,
    FINALFUNC = enc_agg_final, FINALFUNC_MODIFY = READ_ONLY, PARALLEL = SAFE
);
COMMENT ON AGGREGATE enc_agg(anyelement, text, text, text) IS
    'the encoding of the values in the order of their rows';

-- Range queries

CREATE FUNCTION rminq(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rrminq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rminq(simenc, bigint, bigint) IS
    'a position of the minimum of [i:j]: the last';

CREATE FUNCTION rlminq(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rlminq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rlminq(simenc, bigint, bigint) IS
    'the first position of the minimum of [i:j]';

CREATE FUNCTION rrminq(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rrminq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rrminq(simenc, bigint, bigint) IS
    'the last position of the minimum of [i:j]';

CREATE FUNCTION rkminq(enc simenc, i bigint, j bigint, k bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rkminq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rkminq(simenc, bigint, bigint, bigint) IS
    'the k-th position of the minimum of [i:j]';

CREATE FUNCTION rmin_count(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rmin_count'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rmin_count(simenc, bigint, bigint) IS
    'the number of positions of the minimum of [i:j]';

CREATE FUNCTION rmaxq(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rrmaxq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rmaxq(simenc, bigint, bigint) IS
    'a position of the maximum of [i:j]: the last';

CREATE FUNCTION rlmaxq(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rlmaxq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rlmaxq(simenc, bigint, bigint) IS
    'the first position of the maximum of [i:j]';

CREATE FUNCTION rrmaxq(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rrmaxq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rrmaxq(simenc, bigint, bigint) IS
    'the last position of the maximum of [i:j]';

CREATE FUNCTION rkmaxq(enc simenc, i bigint, j bigint, k bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rkmaxq'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rkmaxq(simenc, bigint, bigint, bigint) IS
    'the k-th position of the maximum of [i:j]';

CREATE FUNCTION rmax_count(enc simenc, i bigint, j bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rmax_count'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION rmax_count(simenc, bigint, bigint) IS
    'the number of positions of the maximum of [i:j]';

-- Neighbour queries

CREATE FUNCTION psv(enc simenc, i bigint, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_psv'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION psv(simenc, bigint, boolean) IS
    'the position of the previous smaller value';

CREATE FUNCTION nsv(enc simenc, i bigint, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_nsv'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION nsv(simenc, bigint, boolean) IS
    'the position of the next smaller value';

CREATE FUNCTION nsn(enc simenc, i bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_nsn'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20 SUPPORT simenc_support;
COMMENT ON FUNCTION nsn(simenc, bigint) IS
    'the position of the nearest smaller value; the earlier at equal distance';

CREATE FUNCTION plv(enc simenc, i bigint, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_plv'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION plv(simenc, bigint, boolean) IS
    'the position of the previous larger value';

CREATE FUNCTION nlv(enc simenc, i bigint, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_nlv'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT simenc_support;
COMMENT ON FUNCTION nlv(simenc, bigint, boolean) IS
    'the position of the next larger value';

CREATE FUNCTION nln(enc simenc, i bigint) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_nln'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20 SUPPORT simenc_support;
COMMENT ON FUNCTION nln(simenc, bigint) IS
    'the position of the nearest larger value; the earlier at equal distance';

-- An encoding as a whole

CREATE FUNCTION enc_length(enc simenc) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_enc_length'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE SUPPORT simenc_support;
COMMENT ON FUNCTION enc_length(simenc) IS
    'the number of positions';

CREATE FUNCTION enc_info(
    enc simenc,
    OUT length integer,
    OUT queries text,
    OUT layout text,
    OUT format integer,
    OUT bytes bigint,
    OUT payload_bits bigint,
    OUT directory_bits bigint,
    OUT bits_per_value double precision
)
    AS 'MODULE_PATHNAME', 'simenc_enc_info'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 SUPPORT simenc_support;
COMMENT ON FUNCTION enc_info(simenc) IS
    'the options and sizes of an encoding';

CREATE FUNCTION enc_convert(
    enc simenc,
    queries text DEFAULT NULL,
    layout text DEFAULT NULL
) RETURNS simenc
    AS 'MODULE_PATHNAME', 'simenc_enc_convert'
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000 SUPPORT simenc_support;
COMMENT ON FUNCTION enc_convert(simenc, text, text) IS
    'the encoding in another layout or for fewer queries; NULL keeps an option';

CREATE FUNCTION enc_tree(
    enc simenc,
    side text DEFAULT 'min',
    OUT dfuds text,
    OUT colors text
)
    AS 'MODULE_PATHNAME', 'simenc_enc_tree'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 1000 SUPPORT simenc_support;
COMMENT ON FUNCTION enc_tree(simenc, text) IS
    'the strings D and V of the coloured 2d-heap';

-- Arrays

CREATE FUNCTION value_at(series anyarray, i bigint) RETURNS anyelement
    AS 'MODULE_PATHNAME', 'simenc_value_at'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5 SUPPORT simenc_support;
COMMENT ON FUNCTION value_at(anyarray, bigint) IS
    'series[i], without reading a large stored array again for every row';

-- Window functions. They read the whole partition and ignore the frame.

CREATE FUNCTION prev_smaller(value anyelement, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_prev_smaller'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 15;
COMMENT ON FUNCTION prev_smaller(anyelement, boolean) IS
    'the row number of the previous smaller value';

CREATE FUNCTION next_smaller(value anyelement, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_next_smaller'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 15;
COMMENT ON FUNCTION next_smaller(anyelement, boolean) IS
    'the row number of the next smaller value';

CREATE FUNCTION prev_larger(value anyelement, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_prev_larger'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 15;
COMMENT ON FUNCTION prev_larger(anyelement, boolean) IS
    'the row number of the previous larger value';

CREATE FUNCTION next_larger(value anyelement, or_equal boolean DEFAULT false) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_next_larger'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 15;
COMMENT ON FUNCTION next_larger(anyelement, boolean) IS
    'the row number of the next larger value';

CREATE FUNCTION rolling_argmin(
    value anyelement,
    window_size bigint,
    ties text DEFAULT 'last'
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rolling_argmin'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 15;
COMMENT ON FUNCTION rolling_argmin(anyelement, bigint, text) IS
    'the row number of the minimum of the window_size rows that end at this one';

CREATE FUNCTION rolling_argmax(
    value anyelement,
    window_size bigint,
    ties text DEFAULT 'last'
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_rolling_argmax'
    LANGUAGE c WINDOW IMMUTABLE PARALLEL SAFE COST 15;
COMMENT ON FUNCTION rolling_argmax(anyelement, bigint, text) IS
    'the row number of the maximum of the window_size rows that end at this one';

-- By level and by time. These are STABLE because a level of another type may be read in the
-- session's time zone.

CREATE FUNCTION prev_below(
    value anyelement,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_prev_below'
    LANGUAGE c WINDOW STABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION prev_below(anyelement, anycompatible, boolean) IS
    'the row number of the previous value below a level';

CREATE FUNCTION prev_above(
    value anyelement,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_prev_above'
    LANGUAGE c WINDOW STABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION prev_above(anyelement, anycompatible, boolean) IS
    'the row number of the previous value above a level';

CREATE FUNCTION next_below(
    value anyelement,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_next_below'
    LANGUAGE c WINDOW STABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION next_below(anyelement, anycompatible, boolean) IS
    'the row number of the next value below a level';

CREATE FUNCTION next_above(
    value anyelement,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_next_above'
    LANGUAGE c WINDOW STABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION next_above(anyelement, anycompatible, boolean) IS
    'the row number of the next value above a level';

CREATE FUNCTION prev_below(
    enc simenc,
    series anyarray,
    i bigint,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_prev_below_in'
    LANGUAGE c STABLE STRICT PARALLEL SAFE COST 50 SUPPORT simenc_support;
COMMENT ON FUNCTION prev_below(simenc, anyarray, bigint, anycompatible, boolean) IS
    'the previous position with a value below a level';

CREATE FUNCTION prev_above(
    enc simenc,
    series anyarray,
    i bigint,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_prev_above_in'
    LANGUAGE c STABLE STRICT PARALLEL SAFE COST 50 SUPPORT simenc_support;
COMMENT ON FUNCTION prev_above(simenc, anyarray, bigint, anycompatible, boolean) IS
    'the previous position with a value above a level';

CREATE FUNCTION next_below(
    enc simenc,
    series anyarray,
    i bigint,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_next_below_in'
    LANGUAGE c STABLE STRICT PARALLEL SAFE COST 50 SUPPORT simenc_support;
COMMENT ON FUNCTION next_below(simenc, anyarray, bigint, anycompatible, boolean) IS
    'the next position with a value below a level';

CREATE FUNCTION next_above(
    enc simenc,
    series anyarray,
    i bigint,
    level anycompatible,
    or_equal boolean DEFAULT false
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_next_above_in'
    LANGUAGE c STABLE STRICT PARALLEL SAFE COST 50 SUPPORT simenc_support;
COMMENT ON FUNCTION next_above(simenc, anyarray, bigint, anycompatible, boolean) IS
    'the next position with a value above a level';

CREATE FUNCTION search_sorted(
    series anyarray,
    value anycompatible,
    side text DEFAULT 'left'
) RETURNS integer
    AS 'MODULE_PATHNAME', 'simenc_search_sorted'
    LANGUAGE c STABLE STRICT PARALLEL SAFE COST 20 SUPPORT simenc_support;
COMMENT ON FUNCTION search_sorted(anyarray, anycompatible, text) IS
    'where a value belongs in an ascending array';

-- The extreme of a group or a frame

CREATE FUNCTION simenc_extreme_serialize(internal) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_serialize(internal) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_deserialize(bytea, internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_deserialize(bytea, internal) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_combine(internal, internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_combine(internal, internal) IS 'aggregate support';

CREATE FUNCTION simenc_min_step(internal, anyelement) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_min_step(internal, anyelement) IS 'aggregate support';
CREATE FUNCTION simenc_max_step(internal, anyelement) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_max_step(internal, anyelement) IS 'aggregate support';
CREATE FUNCTION simenc_min_enter(internal, anyelement) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_min_enter(internal, anyelement) IS 'aggregate support';
CREATE FUNCTION simenc_max_enter(internal, anyelement) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_max_enter(internal, anyelement) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_leave(internal, anyelement) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_leave(internal, anyelement) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_final(internal, anyelement) RETURNS anyelement
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_final(internal, anyelement) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_current(internal, anyelement) RETURNS anyelement
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_current(internal, anyelement) IS 'aggregate support';

CREATE AGGREGATE moving_min(value anyelement) (
    STYPE = internal, SSPACE = 160, SFUNC = simenc_min_step,
    FINALFUNC = simenc_extreme_final, FINALFUNC_EXTRA,
    MSTYPE = internal, MSFUNC = simenc_min_enter, MINVFUNC = simenc_extreme_leave,
    MFINALFUNC = simenc_extreme_current, MFINALFUNC_EXTRA,
    SERIALFUNC = simenc_extreme_serialize, DESERIALFUNC = simenc_extreme_deserialize,
    COMBINEFUNC = simenc_extreme_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE moving_min(anyelement) IS
    'min(), in constant time per row on a sliding frame';

CREATE AGGREGATE moving_max(value anyelement) (
    STYPE = internal, SSPACE = 160, SFUNC = simenc_max_step,
    FINALFUNC = simenc_extreme_final, FINALFUNC_EXTRA,
    MSTYPE = internal, MSFUNC = simenc_max_enter, MINVFUNC = simenc_extreme_leave,
    MFINALFUNC = simenc_extreme_current, MFINALFUNC_EXTRA,
    SERIALFUNC = simenc_extreme_serialize, DESERIALFUNC = simenc_extreme_deserialize,
    COMBINEFUNC = simenc_extreme_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE moving_max(anyelement) IS
    'max(), in constant time per row on a sliding frame';

CREATE FUNCTION simenc_min_step(internal, anyelement, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_min_step(internal, anyelement, anycompatible) IS 'aggregate support';
CREATE FUNCTION simenc_max_step(internal, anyelement, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_max_step(internal, anyelement, anycompatible) IS 'aggregate support';
CREATE FUNCTION simenc_min_enter(internal, anyelement, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_min_enter(internal, anyelement, anycompatible) IS 'aggregate support';
CREATE FUNCTION simenc_max_enter(internal, anyelement, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_max_enter(internal, anyelement, anycompatible) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_leave(internal, anyelement, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_leave(internal, anyelement, anycompatible) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_final(internal, anyelement, anycompatible) RETURNS anyelement
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_final(internal, anyelement, anycompatible) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_current(internal, anyelement, anycompatible) RETURNS anyelement
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_current(internal, anyelement, anycompatible) IS 'aggregate support';

CREATE AGGREGATE arg_min(result anyelement, value anycompatible) (
    STYPE = internal, SSPACE = 160, SFUNC = simenc_min_step,
    FINALFUNC = simenc_extreme_final, FINALFUNC_EXTRA,
    MSTYPE = internal, MSFUNC = simenc_min_enter, MINVFUNC = simenc_extreme_leave,
    MFINALFUNC = simenc_extreme_current, MFINALFUNC_EXTRA,
    SERIALFUNC = simenc_extreme_serialize, DESERIALFUNC = simenc_extreme_deserialize,
    COMBINEFUNC = simenc_extreme_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE arg_min(anyelement, anycompatible) IS
    'the result from the row with the least value';

CREATE AGGREGATE arg_max(result anyelement, value anycompatible) (
    STYPE = internal, SSPACE = 160, SFUNC = simenc_max_step,
    FINALFUNC = simenc_extreme_final, FINALFUNC_EXTRA,
    MSTYPE = internal, MSFUNC = simenc_max_enter, MINVFUNC = simenc_extreme_leave,
    MFINALFUNC = simenc_extreme_current, MFINALFUNC_EXTRA,
    SERIALFUNC = simenc_extreme_serialize, DESERIALFUNC = simenc_extreme_deserialize,
    COMBINEFUNC = simenc_extreme_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE arg_max(anyelement, anycompatible) IS
    'the result from the row with the greatest value';

CREATE FUNCTION simenc_min_step(internal, anyelement, anycompatible, text) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_min_step(internal, anyelement, anycompatible, text) IS 'aggregate support';
CREATE FUNCTION simenc_max_step(internal, anyelement, anycompatible, text) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_max_step(internal, anyelement, anycompatible, text) IS 'aggregate support';
CREATE FUNCTION simenc_min_enter(internal, anyelement, anycompatible, text) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_min_enter(internal, anyelement, anycompatible, text) IS 'aggregate support';
CREATE FUNCTION simenc_max_enter(internal, anyelement, anycompatible, text) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_max_enter(internal, anyelement, anycompatible, text) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_leave(internal, anyelement, anycompatible, text) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_leave(internal, anyelement, anycompatible, text) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_final(internal, anyelement, anycompatible, text) RETURNS anyelement
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_final(internal, anyelement, anycompatible, text) IS 'aggregate support';
CREATE FUNCTION simenc_extreme_current(internal, anyelement, anycompatible, text) RETURNS anyelement
    AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION simenc_extreme_current(internal, anyelement, anycompatible, text) IS 'aggregate support';

CREATE AGGREGATE arg_min(result anyelement, value anycompatible, ties text) (
    STYPE = internal, SSPACE = 160, SFUNC = simenc_min_step,
    FINALFUNC = simenc_extreme_final, FINALFUNC_EXTRA,
    MSTYPE = internal, MSFUNC = simenc_min_enter, MINVFUNC = simenc_extreme_leave,
    MFINALFUNC = simenc_extreme_current, MFINALFUNC_EXTRA,
    SERIALFUNC = simenc_extreme_serialize, DESERIALFUNC = simenc_extreme_deserialize,
    COMBINEFUNC = simenc_extreme_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE arg_min(anyelement, anycompatible, text) IS
    'the result from the row with the least value';

CREATE AGGREGATE arg_max(result anyelement, value anycompatible, ties text) (
    STYPE = internal, SSPACE = 160, SFUNC = simenc_max_step,
    FINALFUNC = simenc_extreme_final, FINALFUNC_EXTRA,
    MSTYPE = internal, MSFUNC = simenc_max_enter, MINVFUNC = simenc_extreme_leave,
    MFINALFUNC = simenc_extreme_current, MFINALFUNC_EXTRA,
    SERIALFUNC = simenc_extreme_serialize, DESERIALFUNC = simenc_extreme_deserialize,
    COMBINEFUNC = simenc_extreme_combine, PARALLEL = SAFE
);
COMMENT ON AGGREGATE arg_max(anyelement, anycompatible, text) IS
    'the result from the row with the greatest value';

-- Zooming

CREATE FUNCTION downsample(
    enc simenc,
    i bigint,
    j bigint,
    n_out bigint,
    method text DEFAULT 'minmax'
) RETURNS SETOF integer
    AS 'MODULE_PATHNAME', 'simenc_downsample'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20 ROWS 1000 SUPPORT simenc_support;
COMMENT ON FUNCTION downsample(simenc, bigint, bigint, bigint, text) IS
    'the positions of [i:j] that a plot needs';

-- The index

CREATE FUNCTION simenc_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME', 'simenc_handler'
    LANGUAGE c;
COMMENT ON FUNCTION simenc_handler(internal) IS 'the handler of the simenc access method';

CREATE ACCESS METHOD simenc TYPE INDEX HANDLER simenc_handler;
COMMENT ON ACCESS METHOD simenc IS
    'finds the extremes of a range and the crossings of a level: (series..., position, value)';

-- Each column is ordered by the default btree class of its type, so one empty class serves them all.
CREATE OPERATOR CLASS simenc_any_ops DEFAULT FOR TYPE anyelement USING simenc AS STORAGE anyelement;
COMMENT ON OPERATOR CLASS simenc_any_ops USING simenc IS 'any type with a default btree class';
COMMENT ON OPERATOR FAMILY simenc_any_ops USING simenc IS 'any type with a default btree class';

CREATE FUNCTION simenc_index_info(
    index regclass,
    OUT format integer,
    OUT rows bigint,
    OUT bytes bigint,
    OUT bytes_per_row double precision,
    OUT runs bigint,
    OUT loose_rows bigint,
    OUT dead_rows bigint,
    OUT levels integer
)
    AS 'MODULE_PATHNAME', 'simenc_index_info'
    LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION simenc_index_info(regclass) IS 'the format, rows and size of a simenc index';

CREATE FUNCTION simenc_index_check(index regclass) RETURNS void
    AS 'MODULE_PATHNAME', 'simenc_index_check'
    LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION simenc_index_check(regclass) IS
    'raises an error if a simenc index is inconsistent in itself or with its table';
