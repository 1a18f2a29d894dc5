//! Under a correct checksum, bytes are valid only if they survive a trip through the other layout.

#![no_main]

use simenc_core::{Header, Layout, convert, validate};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = simenc_testkit::resealed(bytes.to_vec());
    if validate(&bytes).is_ok() {
        let layout = Header::read(&bytes[..]).unwrap().layout;
        let other = if layout == Layout::Fast { Layout::Compact } else { Layout::Fast };
        let converted = convert(&bytes, None, Some(other)).unwrap();
        assert!(convert(converted.as_bytes(), None, Some(layout)).unwrap().as_bytes() == bytes);
    }
});
