//! The options of an encoding and of its queries, and their names.

use crate::Error;

/// Declares an enum that is parsed from and shown as lower-case names.
macro_rules! named {
    ($(#[$doc:meta])* $type:ident, $option:literal:
     $($(#[$variant_doc:meta])* $variant:ident = $name:literal),+) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub enum $type { $($(#[$variant_doc])* $variant),+ }

        impl $type {
            /// Every value.
            pub const VALUES: &[Self] = &[$(Self::$variant),+];

            /// The name that SQL and Python use.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
                let known = Self::VALUES.iter().find(|v| v.name().eq_ignore_ascii_case(text));
                known.copied().ok_or_else(|| $crate::Error::UnknownOption {
                    option: $option,
                    value: text.chars().take(64).collect(),
                    valid: concat!($("'", $name, "', "),+).trim_end_matches(", "),
                })
            }
        }
    };
}

pub(crate) use named;

named! {
    /// The queries an encoding answers.
    Queries, "queries":
    /// Every query.
    #[default] All = "all",
    /// The last minimum and maximum of a range, and the previous strictly smaller and larger value.
    Basic = "basic",
    /// Every query on minima and smaller values.
    Min = "min",
    /// Every query on maxima and larger values.
    Max = "max"
}

named! {
    /// How the steps are stored.
    Layout, "layout":
    /// Queried in place.
    #[default] Fast = "fast",
    /// Smallest; unpacked before it is queried.
    Compact = "compact"
}

named! {
    /// What a floating-point NaN is.
    Nan, "nan":
    /// Equal to itself and above infinity.
    Largest = "largest",
    /// A missing value.
    #[default] Skip = "skip"
}

named! {
    /// Which extreme a query is about.
    Side, "side":
    /// Minima and smaller values.
    #[default] Min = "min",
    /// Maxima and larger values.
    Max = "max"
}

named! {
    /// Which of several equal extremes in a window is the answer.
    Ties, "ties":
    /// The latest.
    #[default] Last = "last",
    /// The earliest.
    First = "first"
}

/// How to build an encoding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// The queries it answers.
    pub queries: Queries,
    /// How it is stored.
    pub layout: Layout,
    /// What a NaN among the values is. The encoding does not record this.
    pub nan: Nan,
}

impl Options {
    /// Parses the three options from their names, in any letter case.
    pub fn parse(queries: &str, layout: &str, nan: &str) -> Result<Self, Error> {
        Ok(Self { queries: queries.parse()?, layout: layout.parse()?, nan: nan.parse()? })
    }
}

impl Queries {
    /// The smallest set with every query of `side`.
    pub fn of(side: Side) -> Self {
        match side {
            Side::Min => Self::Min,
            Side::Max => Self::Max,
        }
    }

    /// The sides whose stack the steps describe.
    pub(crate) fn sides(self) -> &'static [Side] {
        match self {
            Self::All | Self::Basic => &[Side::Min, Side::Max],
            Self::Min => &[Side::Min],
            Self::Max => &[Side::Max],
        }
    }

    #[inline]
    pub(crate) fn is_two_sided(self) -> bool {
        matches!(self, Self::All | Self::Basic)
    }

    /// Refuses `what`, which asks for the last minimum and maximum, unless this set has both.
    pub(crate) fn require_both(self, what: &'static str) -> Result<(), Error> {
        let refusal = Error::Unsupported { what, needs: "'all' or 'basic'", built: self };
        self.is_two_sided().then_some(()).ok_or(refusal)
    }

    /// Refuses `what`, a query of `side`, unless this set has it. `basic` says whether
    /// [`Queries::Basic`] does.
    #[inline]
    pub(crate) fn require(self, what: &'static str, side: Side, basic: bool) -> Result<(), Error> {
        if self == Self::All || self == Self::of(side) || (basic && self == Self::Basic) {
            return Ok(());
        }
        let needs = match (side, basic) {
            (Side::Min, true) => "'all', 'basic' or 'min'",
            (Side::Max, true) => "'all', 'basic' or 'max'",
            (Side::Min, false) => "'all' or 'min'",
            (Side::Max, false) => "'all' or 'max'",
        };
        Err(Error::Unsupported { what, needs, built: self })
    }
}
