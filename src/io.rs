//! The ways into and out of the type. Every way in validates, so queries can trust stored bytes.

use simenc_core::validate;

use crate::error::Error;
use crate::pg::{Answer, Call, new_result, new_varlena, sql_functions};

sql_functions! {
    simenc_in => input,
    simenc_out => output,
    simenc_recv => |call| accept(call.message(0)),
    simenc_from_bytea => from_bytea,
}

/// The text form is `bytea`'s hexadecimal one.
const PREFIX: &[u8] = b"\\x";

fn input(call: &mut Call) -> Answer {
    let digits = call.cstring(0).trim_ascii().strip_prefix(PREFIX).ok_or(Error::Text)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(digits.len() / 2)?;
    bytes.resize(digits.len() / 2, 0);
    hex::decode_to_slice(digits, &mut bytes).map_err(|_| Error::Text)?;
    accept(&bytes)
}

fn output(call: &mut Call) -> Answer {
    let bytes = call.varlena(0).detoast();
    let text = new_result(PREFIX.len() + 2 * bytes.len(), 1, |text| {
        let (prefix, digits) = text.split_at_mut(PREFIX.len());
        prefix.copy_from_slice(PREFIX);
        hex::encode_to_slice(&*bytes, digits).expect("two digits a byte");
    });
    text.map(Some)
}

fn from_bytea(call: &mut Call) -> Answer {
    let bytes = call.varlena(0).detoast();
    validate(&bytes)?;
    Ok(Some(bytes.into_datum()))
}

fn accept(bytes: &[u8]) -> Answer {
    validate(bytes)?;
    new_varlena(bytes).map(Some)
}
