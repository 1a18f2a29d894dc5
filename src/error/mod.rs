//! Errors as SQL users see them: each with an SQLSTATE and a hint.

mod index;

pub use index::{REINDEX, Refusal};
use pgrx::PgSqlErrorCode::{self, *};
use simenc_core::Error as CoreError;
use simenc_index::Error as IndexError;

pub type Result<T> = std::result::Result<T, Error>;

pub enum Error {
    Core(CoreError),
    /// The text form of an encoding is malformed.
    Text,
    /// An array has this many dimensions.
    Dimensions(i32),
    /// The type with this name has no order.
    Unordered(Vec<u8>),
    /// The names of the values' type and of the level's.
    Incomparable(Vec<u8>, Vec<u8>),
    /// Those of an encoding and of its array.
    LowerBounds(i32, i32),
    /// With the name of the aggregate.
    NullOption(&'static str),
    ChangedOption(&'static str),
    /// A support function was called outside an aggregate or window.
    Context,
    /// The caller takes no set.
    NoSet,
    /// The index with this name has failed.
    Index(Vec<u8>, IndexError),
    Refused(Refusal),
}

const OWN_VALUES: &str = "Pass the array that the encoding was built from.";

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<CoreError> for Error {
    fn from(error: CoreError) -> Self {
        Self::Core(error)
    }
}

impl From<std::collections::TryReserveError> for Error {
    fn from(_: std::collections::TryReserveError) -> Self {
        Self::Core(CoreError::OutOfMemory)
    }
}

impl Error {
    /// Unwinds to the function's entry, which hands the error to the server.
    #[cold]
    pub fn raise(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }

    /// Whether it is about the text or the bytes given, and not about the server's means.
    #[cfg(not(feature = "pg15"))]
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Core(CoreError::OutOfMemory))
    }

    /// The message is in the database's encoding: ASCII, but for names that the server gave.
    pub fn describe(self) -> (PgSqlErrorCode, Vec<u8>, &'static str) {
        match self {
            Self::Core(error) => {
                let (code, hint) = classify(&error);
                (code, error.to_string().into(), hint)
            }
            Self::Text => (
                ERRCODE_INVALID_TEXT_REPRESENTATION,
                "invalid input syntax for type simenc".into(),
                "An encoding is written as \\x and pairs of hexadecimal digits. To encode values, call build_enc().",
            ),
            Self::Dimensions(count) => (
                ERRCODE_ARRAY_ELEMENT_ERROR,
                format!("the array must have one dimension, not {count}").into(),
                "Flatten it with ARRAY(SELECT unnest(...)).",
            ),
            Self::Unordered(name) => (
                ERRCODE_UNDEFINED_FUNCTION,
                [&b"could not identify an ordering operator for type "[..], &name].concat(),
                "Cast the values to a type with a default btree operator class.",
            ),
            Self::Incomparable(values, level) => (
                ERRCODE_DATATYPE_MISMATCH,
                [&b"cannot compare values of type "[..], &values, b" with type ", &level].concat(),
                "Cast the level to the type of the values.",
            ),
            Self::LowerBounds(encoding, array) => (
                ERRCODE_INVALID_PARAMETER_VALUE,
                format!(
                    "the encoding's subscripts start at {encoding}, but the array's at {array}"
                )
                .into(),
                OWN_VALUES,
            ),
            Self::NullOption(name) => (
                ERRCODE_NULL_VALUE_NOT_ALLOWED,
                format!("an option of {name} is null").into(),
                "Leave the option out to get its default.",
            ),
            Self::ChangedOption(name) => (
                ERRCODE_INVALID_PARAMETER_VALUE,
                format!("the options of {name} differ between rows").into(),
                "Pass constants, or group by the options.",
            ),
            Self::Context => (
                ERRCODE_FEATURE_NOT_SUPPORTED,
                "this function cannot be called directly".into(),
                "Call enc_agg(), or add an OVER clause.",
            ),
            Self::NoSet => (
                ERRCODE_FEATURE_NOT_SUPPORTED,
                "set-valued function called in context that cannot accept a set".into(),
                "Call it in FROM or in the select list.",
            ),
            Self::Index(name, error) => index::describe(&name, &error),
            Self::Refused(refusal) => refusal.describe(),
        }
    }
}

fn classify(error: &CoreError) -> (PgSqlErrorCode, &'static str) {
    let argument = ERRCODE_INVALID_PARAMETER_VALUE;
    match error {
        CoreError::UnknownOption { .. } => {
            (argument, "Pass one of the valid values, in any letter case.")
        }
        CoreError::NotPositive { .. } => (argument, "Counting starts at 1."),
        CoreError::Unsupported { .. } => (argument, "Build the encoding again with other queries."),
        CoreError::OtherLength(..) | CoreError::OtherValues => (argument, OWN_VALUES),
        CoreError::NotMultiple { .. } => (argument, "Each bin gives that many positions."),
        CoreError::TooLong => {
            (ERRCODE_PROGRAM_LIMIT_EXCEEDED, "Split the series, for example by day.")
        }
        CoreError::OutOfMemory => (
            ERRCODE_OUT_OF_MEMORY,
            "A build holds every value that no later one has reached, so all of a sorted series. Split the series.",
        ),
        CoreError::NewerFormat(_) => {
            (ERRCODE_INVALID_BINARY_REPRESENTATION, "Upgrade simenc on this server.")
        }
        _ => (ERRCODE_INVALID_BINARY_REPRESENTATION, "Build the encoding again from its values."),
    }
}
