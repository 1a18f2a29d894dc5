//! `build_enc`.

use simenc_core::{Builder, Encoding, Nan, Number, Options};

use crate::error::Result;
use crate::pg::{
    Answer, Array, Call, Datum, NUMERIC_NAN, NumberSink, Order, Scratch, new_varlena, sql_functions,
};
use crate::series::push_sorted;

sql_functions! {
    simenc_build_enc => build_enc,
}

fn build_enc(call: &mut Call) -> Answer {
    let options = Options {
        queries: call.varlena(1).parse()?,
        layout: call.varlena(2).parse()?,
        nan: call.varlena(3).parse()?,
    };
    // An `anyarray` column of the catalogs has another element type in each row.
    let encoding = call.with_site(
        |_| Ok(None),
        |call, known: &mut Option<(_, Order)>| {
            let array = Array::detoast(call.varlena(0))?;
            let element_type = array.header.element_type;
            let order = match *known {
                Some((known_type, order)) if known_type == element_type => order,
                _ => known.insert((element_type, Order::of(call, 0, element_type)?)).1,
            };
            encode(&array, order, options)
        },
    )?;
    new_varlena(encoding.as_bytes()).map(Some)
}

fn encode(array: &Array<'_>, order: Order, options: Options) -> Result<Encoding> {
    match order {
        Order::Native(native) => {
            let mut builder = start(array, options)?;
            native.feed(Extend(&mut builder, array))?;
            Ok(builder.finish()?)
        }
        Order::Sorted(support) => {
            if let Some(encoding) = encode_numerics(array, options)? {
                return Ok(encoding);
            }
            let (mut builder, mut scratch) = (start(array, options)?, Scratch::enter());
            for value in array.values() {
                scratch.run(|| push_sorted(support, options.nan, &mut builder, value))?;
            }
            Ok(builder.finish()?)
        }
    }
}

/// `None` unless the elements are `numeric`, and each has a key.
fn encode_numerics(array: &Array<'_>, options: Options) -> Result<Option<Encoding>> {
    let Some(key_of) = array.header.element_type.numeric_keys() else { return Ok(None) };
    let (mut builder, mut all_fit) = (start(array, options)?, true);
    builder.extend_optional(array.values().map_while(|value| {
        let Some(value) = value else { return Some(None) };
        let key = key_of(&value);
        all_fit &= key.is_some();
        key.map(|key| (key != NUMERIC_NAN || options.nan == Nan::Largest).then_some(key))
    }))?;
    Ok(all_fit.then(|| builder.finish()).transpose()?)
}

fn start<T>(array: &Array<'_>, options: Options) -> Result<Builder<T>> {
    let mut builder = Builder::new(options);
    builder.set_lower_bound(array.header.lower_bound);
    builder.reserve(array.header.len)?;
    Ok(builder)
}

/// Reads the elements where they lie.
struct Extend<'a>(&'a mut Builder, &'a Array<'a>);

impl NumberSink for Extend<'_> {
    fn take<N: Number + bytemuck::Pod>(self, _: fn(Datum) -> N) -> Result<()> {
        let Self(builder, array) = self;
        if !array.header.has_nulls {
            return Ok(builder.extend(array.numbers::<N>())?);
        }
        let mut numbers = array.numbers::<N>().iter().copied();
        Ok(builder.extend_optional(
            array.presence().map(|present| if present { numbers.next() } else { None }),
        )?)
    }
}
