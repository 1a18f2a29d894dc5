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
