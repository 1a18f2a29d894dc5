-- Upgrades simenc 0.2.0 to 0.3.0. Stored encodings stay as they are, and the next VACUUM of each index
-- raises its format.

-- An index now depends on the btree operator classes that order its columns.
CREATE FUNCTION simenc_index_add_dependencies(oid) RETURNS void
    AS 'MODULE_PATHNAME', 'simenc_index_add_dependencies'
    LANGUAGE c VOLATILE STRICT;
SELECT simenc_index_add_dependencies(c.oid)
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_am a ON a.oid = c.relam
WHERE a.amname = 'simenc';
DROP FUNCTION simenc_index_add_dependencies(oid);
