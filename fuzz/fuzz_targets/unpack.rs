//! Whatever unpacks or converts under a correct checksum is a valid encoding.

#![no_main]

use simenc_core::{Layout, Side, convert, heap, unpack, validate};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = simenc_testkit::resealed(bytes.to_vec());
    let unpacked = unpack(&bytes);
    if let Ok(fast) = convert(&bytes, None, Some(Layout::Fast)) {
        validate(fast.as_bytes()).unwrap();
        let unpacked = unpacked.unwrap();
        assert!(unpacked == fast.as_bytes() || unpacked == bytes);
        assert_eq!(heap(&bytes, Side::Max), heap(fast.as_bytes(), Side::Max));
    }
});
