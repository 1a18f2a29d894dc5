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
