//! Any bytes open or are refused, and describe themselves consistently.

#![no_main]

use simenc_core::{Header, Info, View, verify_checksum};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let header = Header::read(bytes);
    if let Ok(checked) = verify_checksum(bytes) {
        assert_eq!(Ok(checked), header);
    }
    if let Ok(view) = View::open(bytes) {
        assert_eq!(Ok(*view.header()), header);
    }
    if let Ok(info) = Info::read(bytes) {
        assert_eq!(
            info.payload_bits + info.directory_bits,
            8 * (bytes.len() - Header::SIZE) as u64
        );
    }
});
