//! The functions about an encoding as a whole.

use simenc_core::{Header, Info, convert, heap};

use crate::error::Result;
use crate::pg::{Answer, Call, Stored, Varlena, new_varlena, sql_functions};
use crate::stored::{Cached, Site, Sliced};

sql_functions! {
    simenc_enc_length => length,
    simenc_enc_info => info,
    simenc_enc_convert => converted,
    simenc_enc_tree => tree,
}

fn length(call: &mut Call) -> Answer {
    let len = match call.varlena(0).stored() {
        Stored::Plain(bytes) => Header::read(bytes)?.len,
        _ => call.with_site(
            |call| Ok(Site::new(call, 0)),
            |call, site| site.with(call.varlena(0), |header: &mut Header| Ok(header.len)),
        )?,
    };
    Ok(Some((len as i32).into()))
}

impl Cached for Header {
    fn open(value: Varlena<'_>) -> Result<Self> {
        Ok(match value.sliceable() {
            Some(pointer) => Self::read(&*pointer.slice(0, Self::SIZE)),
            None => Self::read(&*value.detoast()),
        }?)
    }

    fn held(&self) -> usize {
        0
    }

    fn is_partial(&self) -> bool {
        true
    }
}

fn info(call: &mut Call) -> Answer {
    let info = match call.varlena(0).sliceable() {
        Some(pointer) => Info::read(&Sliced::new(pointer)?),
        None => Info::read(&*call.varlena(0).detoast()),
    }?;
    call.record([
        Some((info.header.len as i32).into()),
        Some(new_varlena(info.header.queries.name().as_bytes())?),
        Some(new_varlena(info.header.layout.name().as_bytes())?),
        Some(i32::from(info.header.format).into()),
        Some(info.bytes.into()),
        Some(info.payload_bits.into()),
        Some(info.directory_bits.into()),
        info.bits_per_value().map(|bits| bits.to_bits().into()),
    ])
}

/// Not strict, since a NULL option means "as it is".
fn converted(call: &mut Call) -> Answer {
    let (queries, layout) = (call.option(1)?, call.option(2)?);
    let convert = |_| new_varlena(convert(&call.varlena(0).detoast(), queries, layout)?.as_bytes());
    call.datum(0).map(convert).transpose()
}

fn tree(call: &mut Call) -> Answer {
    let heap = heap(&call.varlena(0).detoast(), call.varlena(1).parse()?)?;
    let colors = heap.colors.map(|colors| new_varlena(colors.as_bytes())).transpose()?;
    call.record([Some(new_varlena(heap.dfuds.as_bytes())?), colors])
}
