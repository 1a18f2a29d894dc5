-- Upgrades simenc 0.1.0 to 0.2.0. Stored encodings stay as they are.

-- The planner

CREATE FUNCTION simenc_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME', 'simenc_support'
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION simenc_support(internal) IS
    'planner support: keeps joins from hashing a stored series for every row';

ALTER FUNCTION rminq(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rlminq(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rrminq(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rkminq(simenc, bigint, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rmin_count(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rmaxq(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rlmaxq(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rrmaxq(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rkmaxq(simenc, bigint, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION rmax_count(simenc, bigint, bigint) SUPPORT simenc_support;
ALTER FUNCTION psv(simenc, bigint, boolean) SUPPORT simenc_support;
ALTER FUNCTION nsv(simenc, bigint, boolean) SUPPORT simenc_support;
ALTER FUNCTION nsn(simenc, bigint) SUPPORT simenc_support;
ALTER FUNCTION plv(simenc, bigint, boolean) SUPPORT simenc_support;
ALTER FUNCTION nlv(simenc, bigint, boolean) SUPPORT simenc_support;
ALTER FUNCTION nln(simenc, bigint) SUPPORT simenc_support;
ALTER FUNCTION enc_length(simenc) SUPPORT simenc_support;
ALTER FUNCTION enc_info(simenc) SUPPORT simenc_support;
ALTER FUNCTION enc_convert(simenc, text, text) SUPPORT simenc_support;
ALTER FUNCTION enc_tree(simenc, text) SUPPORT simenc_support;
ALTER FUNCTION value_at(anyarray, bigint) SUPPORT simenc_support;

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
