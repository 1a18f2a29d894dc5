//! The ways into and out of the type. Every way in validates, so queries can trust stored bytes.

use base64::prelude::{BASE64_STANDARD, Engine};
use simenc_core::{memory::TryGrow, validate};

use crate::error::Error;
use crate::pg::{Answer, Call, new_result, new_varlena, sql_functions};

sql_functions! {
    simenc_in => |call| call.softly(input(call)),
    simenc_out => output,
    simenc_recv => |call| accept(call.message(0)),
    simenc_from_bytea => from_bytea,
}

/// The text form is `bytea`'s hexadecimal one.
const HEX: &[u8] = b"\\x";

/// Text has less than 1 GB. So a value with more than [`MOST_HEX_BYTES`] is written in base 64, in
/// which every encoding fits, and can be dumped.
const BASE64: &[u8] = b"base64:";
const MOST_HEX_BYTES: usize = 511 << 20;

fn input(call: &Call) -> Answer {
    let (text, mut bytes) = (call.cstring(0).trim_ascii(), Vec::new());
    if let Some(digits) = text.strip_prefix(BASE64) {
        bytes.try_resize(base64::decoded_len_estimate(digits.len()), 0)?;
        let len = BASE64_STANDARD.decode_slice(digits, &mut bytes).map_err(|_| Error::Text)?;
        bytes.truncate(len);
    } else {
        let digits = text.strip_prefix(HEX).ok_or(Error::Text)?;
        bytes.try_resize(digits.len() / 2, 0)?;
        hex::decode_to_slice(digits, &mut bytes).map_err(|_| Error::Text)?;
    }
    accept(&bytes)
}

fn output(call: &mut Call) -> Answer {
    let bytes = call.varlena(0).detoast();
    if bytes.len() > MOST_HEX_BYTES {
        return new_text(BASE64, 4 * bytes.len().div_ceil(3), |digits| {
            BASE64_STANDARD.encode_slice(&*bytes, digits).expect("four digits for three bytes");
        });
    }
    new_text(HEX, 2 * bytes.len(), |digits| {
        hex::encode_to_slice(&*bytes, digits).expect("two digits a byte");
    })
}

fn new_text(prefix: &[u8], digits: usize, write: impl FnOnce(&mut [u8])) -> Answer {
    let text = new_result(prefix.len() + digits, 1, |text| {
        text[..prefix.len()].copy_from_slice(prefix);
        write(&mut text[prefix.len()..]);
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
