//! The errors of the index.

use pgrx::PgSqlErrorCode::{self, *};
use simenc_index::Error as IndexError;

/// What cannot be done with an index. The bytes are the name of a type or of the index.
pub enum Refusal {
    OneColumn,
    Position(Vec<u8>),
    Unique,
    Included(Vec<u8>),
    NotUpdated,
    Options,
    NoHeap,
    NoIndex,
    Denied(Vec<u8>),
    Invalid(Vec<u8>),
    TooNew(Vec<u8>),
    Sharded(Vec<u8>),
    /// Verification has found what a scan has done wrong.
    Disproved(Vec<u8>, String),
}

pub const REINDEX: &str = "REINDEX it. The table is not affected.";

impl Refusal {
    pub(super) fn describe(self) -> (PgSqlErrorCode, Vec<u8>, &'static str) {
        let (unsupported, state) =
            (ERRCODE_FEATURE_NOT_SUPPORTED, ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE);
        match self {
            Self::OneColumn => (
                unsupported,
                "a simenc index needs a position and a value".into(),
                "List any series columns, then the position, then the value, as in (symbol, ts, price), or write (symbol, ts) INCLUDE (price, volume).",
            ),
            Self::Position(name) => (
                unsupported,
                [&b"the position of a simenc index cannot have type "[..], &name].concat(),
                "The position is the last column but one, or with INCLUDE the last before that: a smallint, integer, bigint, real, double precision, date, timestamp or timestamptz.",
            ),
            Self::Unique => (
                unsupported,
                "a simenc index cannot be unique".into(),
                "Leave out UNIQUE, and enforce it with a btree index.",
            ),
            Self::Included(name) => (
                unsupported,
                [&b"a simenc index cannot include a column of type "[..], &name].concat(),
                "It includes a smallint, integer, bigint, real, double precision, numeric, boolean, date, timestamp or timestamptz. Make a label a series column, before the position, or leave the column to the table.",
            ),
            Self::NotUpdated => (
                state,
                "a simenc index with INCLUDE needs version 0.4 of the extension".into(),
                "Run ALTER EXTENSION simenc UPDATE, once every standby has the new library.",
            ),
            Self::Options => (
                ERRCODE_INVALID_PARAMETER_VALUE,
                "a simenc index has no storage parameters".into(),
                "Leave out the parameters.",
            ),
            Self::NoHeap => (
                unsupported,
                "a simenc index needs a table of the heap access method".into(),
                "Create the table with USING heap.",
            ),
            Self::NoIndex => (
                ERRCODE_WRONG_OBJECT_TYPE,
                "the relation is not a simenc index".into(),
                "Pass the name of an index that was created with USING simenc.",
            ),
            Self::Denied(name) => (
                ERRCODE_INSUFFICIENT_PRIVILEGE,
                [&b"permission denied for "[..], &about_index(&name, "")]
                    .concat()
                    .trim_ascii()
                    .into(),
                "It takes the SELECT privilege on the index's table.",
            ),
            Self::Invalid(name) => (state, about_index(&name, "is not valid"), REINDEX),
            Self::TooNew(name) => (
                state,
                about_index(&name, "is newer than the transaction's snapshot"),
                "Check it in a new transaction.",
            ),
            Self::Disproved(name, fault) => (
                ERRCODE_INTERNAL_ERROR,
                [&b"verification failed: a scan of "[..], &about_index(&name, &fault)].concat(),
                "If simenc_index_check() fails too, REINDEX the index. If not, report the query, and set simenc.enable to off for it.",
            ),
            Self::Sharded(name) => (
                unsupported,
                about_index(&name, "is on a Citus table, whose rows are in the shards"),
                "Call the function on the index of each shard, through run_command_on_placements().",
            ),
        }
    }
}

fn about_index(name: &[u8], rest: &str) -> Vec<u8> {
    [b"index \"", name, b"\" ", rest.as_bytes()].concat()
}

fn classify(error: &IndexError) -> (PgSqlErrorCode, &'static str) {
    match error {
        IndexError::OtherFormat(_) => {
            (ERRCODE_FEATURE_NOT_SUPPORTED, "Upgrade simenc on this server, or REINDEX it.")
        }
        IndexError::TooLarge { what: "row", .. } => (
            ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            "Round the row's numerics to fewer digits, or include fewer columns.",
        ),
        IndexError::TooLarge { .. } => (
            ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            "Index a shorter expression, such as a prefix of the value or a hash of the series.",
        ),
        IndexError::OutOfMemory => {
            (ERRCODE_OUT_OF_MEMORY, "Lower maintenance_work_mem or work_mem.")
        }
        _ => (ERRCODE_INDEX_CORRUPTED, REINDEX),
    }
}

pub(super) fn describe(name: &[u8], error: &IndexError) -> (PgSqlErrorCode, Vec<u8>, &'static str) {
    let (code, hint) = classify(error);
    (code, about_index(name, &error.to_string()), hint)
}
