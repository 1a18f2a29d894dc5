//! The kernels about each encoding as a whole.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::{
    ArrayRef, BinaryViewArray, Float64Array, StringViewArray, StructArray, UInt32Array, UInt64Array,
};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_schema::{DataType, Field, Fields};
use simenc_core::{Info, Layout, Queries, convert, verify_checksum};

use crate::input::encodings::{Encodings, Opened};
use crate::{Column, Result, output::threads::map_parts};

/// The number of positions of each encoding.
pub fn enc_length(encodings: &Column) -> Result<UInt32Array> {
    let headers = open_each(encodings, verify_checksum)?;
    Ok(headers.into_iter().map(|header| header.map(|header| header.len as u32)).collect())
}

/// The fields of [`enc_info`].
pub fn info_fields() -> Fields {
    use DataType::{Float64, UInt32, UInt64, Utf8View};
    let fields = [
        ("length", UInt32),
        ("queries", Utf8View),
        ("layout", Utf8View),
        ("format", UInt32),
        ("bytes", UInt64),
        ("payload_bits", UInt64),
        ("directory_bits", UInt64),
        ("bits_per_value", Float64),
    ];
    fields.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect()
}

/// The options and sizes of each encoding.
pub fn enc_info(encodings: &Column) -> Result<StructArray> {
    let infos =
        open_each(encodings, |bytes| verify_checksum(bytes).and_then(|_| Info::read(bytes)))?;
    macro_rules! column {
        ($array:ty, $info:ident => $value:expr) => {
            Arc::new(
                infos.iter().map(|info| info.as_ref().and_then(|$info| $value)).collect::<$array>(),
            ) as ArrayRef
        };
    }
    let columns = vec![
        column!(UInt32Array, info => Some(info.header.len as u32)),
        column!(StringViewArray, info => Some(info.header.queries.name())),
        column!(StringViewArray, info => Some(info.header.layout.name())),
        column!(UInt32Array, info => Some(u32::from(info.header.format))),
        column!(UInt64Array, info => Some(info.bytes as u64)),
        column!(UInt64Array, info => Some(info.payload_bits)),
        column!(UInt64Array, info => Some(info.directory_bits)),
        column!(Float64Array, info => info.bits_per_value()),
    ];
    Ok(StructArray::new(
        info_fields(),
        columns,
        Some(infos.iter().map(Option::is_some).collect::<NullBuffer>()),
    ))
}

/// Each encoding in another layout or for fewer queries; `None` keeps an option as it is.
pub fn enc_convert(
    encodings: &Column,
    queries: Option<Queries>,
    layout: Option<Layout>,
) -> Result<BinaryViewArray> {
    /// Rows that share a larger encoding share its conversion too.
    const COPIED_SIZE: usize = 1024;
    let converted = open_each(encodings, |bytes| {
        Ok(Buffer::from_vec(convert(bytes, queries, layout)?.into_bytes()))
    })?;
    let (mut views, mut blocks) =
        (BinaryViewBuilder::with_capacity(converted.len()), HashMap::new());
    for bytes in &converted {
        match bytes.as_deref() {
            Some(bytes) if bytes.len() > COPIED_SIZE => {
                let block = *blocks
                    .entry(bytes.as_ptr())
                    .or_insert_with(|| views.append_block(bytes.clone()));
                views
                    .try_append_view(block, 0, bytes.len() as u32)
                    .expect("the view is the whole block");
            }
            other => views.append_option(other.map(Buffer::as_slice)),
        }
    }
    Ok(views.finish())
}

fn open_each<T: Send + Sync>(
    column: &Column,
    open: impl Fn(&[u8]) -> simenc_core::Result<T> + Sync,
) -> Result<Vec<Option<Arc<T>>>> {
    let encodings = Encodings::new(column, open)?;
    let parts = map_parts(column.len(), encodings.work(), |rows| {
        let mut part = Vec::new();
        encodings.for_each_run(rows, &mut Opened::new(), |run, opened| {
            part.resize(run.end, opened.cloned());
            Ok(())
        })?;
        Ok(part)
    })?;
    Ok(parts.into_iter().flatten().collect())
}
