//! Encodes a series that arrives one datum at a time.

use simenc_core::{Builder, Encoding, Nan, Number, Options};

use crate::error::Result;
use crate::pg::{Datum, Native, NumberSink, Order, SortSupport, Value};

pub enum Series {
    Native(Native, Builder),
    Sorted(SortSupport, Nan, Builder<Value<'static>>),
}

impl Series {
    pub fn new(order: Order, options: Options) -> Self {
        match order {
            Order::Native(native) => Self::Native(native, Builder::new(options)),
            Order::Sorted(support) => Self::Sorted(support, options.nan, Builder::new(options)),
        }
    }

    /// Appends a value, which need not outlive the call.
    pub fn push(&mut self, datum: Option<Datum>) -> Result<()> {
        match self {
            Self::Native(native, builder) => native.feed(Push(builder, datum)),
            Self::Sorted(support, nan, builder) => {
                let value = datum.map(|datum| support.value_type.copy(datum)).transpose()?;
                push_sorted(*support, *nan, builder, value)
            }
        }
    }

    /// The encoding of the values so far.
    pub fn snapshot(&self) -> Result<Encoding> {
        Ok(match self {
            Self::Native(_, builder) => builder.snapshot(),
            Self::Sorted(_, _, builder) => builder.snapshot(),
        }?)
    }
}

pub fn push_sorted<'a>(
    support: SortSupport,
    nan: Nan,
    builder: &mut Builder<Value<'a>>,
    value: Option<Value<'a>>,
) -> Result<()> {
    let value = value.filter(|value| !support.skips(value, nan));
    Ok(builder.push_by(value, |a, b| support.compare(a, b))?)
}

struct Push<'a>(&'a mut Builder, Option<Datum>);

impl NumberSink for Push<'_> {
    fn take<N: Number>(self, from_datum: fn(Datum) -> N) -> Result<()> {
        Ok(self.0.push_number(self.1.map(from_datum))?)
    }
}
