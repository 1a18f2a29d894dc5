//! Errors as SQL users see them: each with an SQLSTATE and a hint.

use pgrx::PgSqlErrorCode::{self, *};
use pgrx::{PgLogLevel, pg_sys::panic::ErrorReport};
use simenc_core::Error as CoreError;

pub type Result<T> = std::result::Result<T, Error>;

pub enum Error {
    Core(CoreError),
    /// The text form of an encoding is not `\x` and pairs of hexadecimal digits.
    Text,
    /// An array has this many dimensions.
    Dimensions(i32),
    /// The type with this name has no order.
    Unordered(String),
    NullOption,
    ChangedOption,
    /// A support function was called outside an aggregate or window.
    Context,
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
        let (code, message, hint) = self.describe();
        ErrorReport::new(code, message, "simenc").set_hint(hint).report(PgLogLevel::ERROR);
        unreachable!("reporting an ERROR does not return")
    }

    fn describe(self) -> (PgSqlErrorCode, String, &'static str) {
        match self {
            Self::Core(error) => {
                let (code, hint) = classify(&error);
                (code, error.to_string(), hint)
            }
            Self::Text => (
                ERRCODE_INVALID_TEXT_REPRESENTATION,
                "invalid input syntax for type simenc".into(),
                "An encoding is written as \\x and pairs of hexadecimal digits. To encode values, call build_enc().",
            ),
            Self::Dimensions(count) => (
                ERRCODE_ARRAY_ELEMENT_ERROR,
                format!("the array must have one dimension, not {count}"),
                "Flatten it with ARRAY(SELECT unnest(...)).",
            ),
            Self::Unordered(name) => (
                ERRCODE_UNDEFINED_FUNCTION,
                format!("could not identify an ordering operator for type {name}"),
                "Cast the values to a type with a default btree operator class.",
            ),
            Self::NullOption => (
                ERRCODE_NULL_VALUE_NOT_ALLOWED,
                "an option of enc_agg is null".into(),
                "Leave the option out to get its default.",
            ),
            Self::ChangedOption => (
                ERRCODE_INVALID_PARAMETER_VALUE,
                "the options of enc_agg differ between rows".into(),
                "Pass constants, or group by the options.",
            ),
            Self::Context => (
                ERRCODE_FEATURE_NOT_SUPPORTED,
                "this function cannot be called directly".into(),
                "Call enc_agg(), or add an OVER clause.",
            ),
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
