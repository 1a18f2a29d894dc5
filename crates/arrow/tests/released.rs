//! Names every public item of 0.1.0 with its type, so that this stops compiling if one changes.

#![allow(clippy::type_complexity)]

use std::borrow::Cow;
use std::cmp::Ordering;
use std::num::NonZeroUsize;

#[test]
fn the_core_of_0_1_0() {
    use simenc_core::column::{Keys, NONE, Neighbours, rolling_argmin};
    use simenc_core::*;
    type Opened = View<Vec<u8>>;
    type Found = Result<Option<u32>>;

    let _: fn(Options) -> Builder = Builder::new;
    let _: fn(Options, Isa) -> Builder<String> = Builder::with_isa;
    let _: fn(&mut Builder, i32) = Builder::set_lower_bound;
    let _: fn(&mut Builder, usize) -> Result<()> = Builder::reserve;
    let _: fn(&mut Builder<String>, Option<String>) -> Result<()> = Builder::push;
    let _: fn(&mut Builder<f64>, Option<f64>, fn(&f64, &f64) -> Ordering) -> Result<()> =
        Builder::push_by;
    let _: fn(&mut Builder, Option<f32>) -> Result<()> = Builder::push_number;
    let _: fn(&mut Builder, &[u64]) -> Result<()> = Builder::extend;
    let _: fn(&mut Builder, Vec<Option<bool>>) -> Result<()> = Builder::extend_optional;
    let _: fn(Builder) -> Result<Encoding> = Builder::finish;
    let _: fn(&Builder) -> Result<Encoding> = Builder::snapshot;

    let _: fn(&[f64], Options) -> Result<Encoding> = Encoding::from_numbers;
    let _: fn(Vec<u8>) -> Result<Encoding> = Encoding::from_bytes;
    let _: fn(&Encoding) -> &[u8] = Encoding::as_bytes;
    let _: fn(Encoding) -> Vec<u8> = Encoding::into_bytes;
    let _: fn(&Encoding) -> Result<View<Cow<'_, [u8]>>> = Encoding::view;

    let _: fn(Vec<u8>) -> Result<Opened> = View::open;
    let _: fn(Opened, Isa) -> Opened = View::with_isa;
    let _: fn(&Opened) -> &Header = View::header;
    let _: fn(&Opened) -> &Vec<u8> = View::bytes;
    let _: fn(&Opened, Query, Args) -> Found = View::query;
    let _: fn(&Opened, Query, &[Args], &mut [Option<u32>]) -> Result<()> = View::query_batch;
    let _: [fn(&Opened, i64, i64) -> Found; 6] =
        [View::rminq, View::rlminq, View::rrminq, View::rmaxq, View::rlmaxq, View::rrmaxq];
    let _: [fn(&Opened, i64, i64, i64) -> Found; 2] = [View::rkminq, View::rkmaxq];
    let _: [fn(&Opened, i64, i64) -> Result<u32>; 2] = [View::rmin_count, View::rmax_count];
    let _: [fn(&Opened, i64) -> Found; 6] =
        [View::psv, View::nsv, View::nsn, View::plv, View::nlv, View::nln];

    let _: fn(&[u8], Option<Queries>, Option<Layout>) -> Result<Encoding> = convert;
    let _: fn(&[u8]) -> Result<Cow<'_, [u8]>> = unpack;
    let _: fn(&[u8]) -> Result<()> = validate;
    let _: [fn(&[u8]) -> Result<Header>; 2] = [verify_checksum, Header::read];
    let _: fn(&[u8], Side) -> Result<Heap> = heap;
    let _: fn(&[u8]) -> Result<Info> = Info::read;
    let _: fn(&Info) -> Option<f64> = Info::bits_per_value;
    let _: fn(Heap) -> (String, Option<String>) = |heap| (heap.dfuds, heap.colors);
    let _: fn(Info) -> (Header, usize, u64, u64) =
        |i| (i.header, i.bytes, i.payload_bits, i.directory_bits);
    let _: fn(Header) -> (u8, Queries, Layout, usize, i32) =
        |h| (h.format, h.queries, h.layout, h.len, h.lower_bound);
    let _: fn(usize) -> Result<()> = check_len;
    let _: fn(fn()) = set_interrupt_check;
    let _: fn(Isa, &[i8], &mut [i64]) -> bool = write_keys;
    let _: Vec<&str> = Isa::available().map(Isa::name).collect();

    let _: fn(&str, &str, &str) -> Result<Options> = Options::parse;
    let _: fn(Side) -> Queries = Queries::of;
    let _: (fn(i64) -> Args, fn(i64, i64) -> Args) = (Args::at, Args::range);
    let _: (fn(bool, bool) -> Kind, fn(Kind) -> usize, fn(Ties) -> Kind) =
        (Kind::neighbour, Kind::arity, Kind::from);
    let _: (fn(Query) -> &'static str, fn(&str) -> Option<Query>) = (Query::name, Query::from_name);
    let _: fn(Query, Queries) -> Result<()> = Query::check;
    let _: fn(&'static str, i64) -> Result<()> = Error::check_positive;
    let _ = Options { queries: Queries::All, layout: Layout::Fast, nan: Nan::Skip };
    let _ = (Query { kind: Kind::Kth, side: Side::Min }, Args { i: 0, j: 0, k: 0 });
    let _ = [
        Error::UnknownOption { option: "", value: "".into(), valid: "" },
        Error::NotPositive { name: "", value: 0 },
        Error::Unsupported { what: "", needs: "", built: Queries::All },
        Error::Packed,
        Error::TooLong,
        Error::Invalid(""),
        Error::NewerFormat(0),
        Error::OutOfMemory,
    ];

    let _: fn(Neighbours, Isa, Keys<'_>, usize, &mut [u32]) -> Result<()> = Neighbours::scan;
    let _: fn(Neighbours, Keys<'_>, NonZeroUsize, &mut [u32]) = Neighbours::join;
    let _: fn(Keys<'_>, NonZeroUsize, Ties, usize, &mut [u32]) -> Result<()> = rolling_argmin;
    let _ = Neighbours { next: true, or_equal: true };

    /// Implements the traits with only what 0.1.0 required.
    #[derive(Clone, Copy)]
    struct Own;
    impl Number for Own {
        fn key(self) -> i64 {
            0
        }
    }
    impl Source for Own {
        fn size(&self) -> usize {
            0
        }
        fn lend<const N: usize>(&self, _: usize) -> Option<&[u8; N]> {
            None
        }
        fn copy(&self, _: usize, _: &mut [u8]) {}
    }
    Own.prefetch(0);
    assert_eq!((Own.is_nan(), Own.present_key(Nan::Skip)), (false, Some(0)));

    use Kind::*;
    let kinds = [First, Last, Kth, Count, Previous, PreviousOrEqual, Next, NextOrEqual, Nearest];
    assert!(Kind::VALUES.starts_with(&kinds));
    assert_eq!(Queries::VALUES, [Queries::All, Queries::Basic, Queries::Min, Queries::Max]);
    assert_eq!(Layout::VALUES, [Layout::Fast, Layout::Compact]);
    assert_eq!(Nan::VALUES, [Nan::Largest, Nan::Skip]);
    assert_eq!(Side::VALUES, [Side::Min, Side::Max]);
    assert_eq!(Ties::VALUES, [Ties::Last, Ties::First]);
    assert_eq!(("MAX".parse(), Side::Max.name()), (Ok(Side::Max), "max"));
    assert_eq!((FORMAT, MAX_LEN, Header::SIZE, NONE), (1, 1 << 30, 17, u32::MAX));
    assert_eq!(f64::NAN.key(), NAN_KEY);
}

#[test]
fn the_arrow_kernels_of_0_1_0() {
    use arrow_array::*;
    use arrow_schema::{Field, Fields};
    use simenc_arrow::simenc_core::{self as core, Nan, Options, Query, Side, Ties, View};
    use simenc_arrow::*;
    type Positions = Result<UInt32Array>;

    let _: fn(Field, Vec<ArrayRef>) -> Result<Column> = Column::new;
    let _: fn(Int8Array) -> Column = Column::from_array;
    let _: (fn(&Column) -> &Field, fn(&Column) -> usize, fn(&Column) -> bool) =
        (Column::field, Column::len, Column::is_empty);
    let _: fn(&str, &str) -> Field = extension_field;
    let _: fn(&Column, Options) -> Result<core::Encoding> = encode;
    let _: fn(&Column, Options) -> Result<Vec<LargeBinaryArray>> = build_enc;
    let _: fn(&Column, Option<core::Queries>, Option<core::Layout>) -> Result<BinaryViewArray> =
        enc_convert;
    let _: (fn(&Column) -> Result<StructArray>, fn() -> Fields) = (enc_info, info_fields);
    let _: fn(&Column) -> Positions = enc_length;
    let _: fn(&Column, Query, &[Column]) -> Positions = query;
    let _: fn(&View<Vec<u8>>, Query, &[Column]) -> Positions = query_view;
    let _: fn(&Column, Query, Nan) -> Positions = neighbours;
    let _: fn(&Column, NonZeroUsize, Rolling) -> Positions = rolling;
    let _: fn(&Column, &Column, &Column, Closed, Rolling) -> Positions = rolling_by;
    let _: (fn(UInt32Array) -> UInt32Array, fn(usize)) = (distances, set_threads);
    let _ = Rolling { side: Side::Min, ties: Ties::Last, min_samples: 0, nan: Nan::Skip };
    let _ = Closed { left: true, right: true };
    let _ = [
        Error::Core(core::Error::Packed),
        Error::Type { expected: "", found: String::new() },
        Error::Lengths(0, 0),
        Error::Argument(""),
    ];
    assert_eq!((INT128, UINT128), ("simenc.int128", "simenc.uint128"));
}
