//! Conversion and validation. Both are "read steps, write steps", so they trust no input.

use std::borrow::Cow;

use crate::checker::StepChecker;
use crate::step::{Sink, Step};
use crate::{Encoding, Error, Header, Isa, Layout, Queries, Result, compact, fast, interrupt};

/// Gives `sink` the steps of an encoding, as long as some series could have them.
pub(crate) fn read_steps(bytes: &[u8], sink: Sink<'_>) -> Result<()> {
    let header = Header::read(bytes)?;
    let mut checker = StepChecker::new(header.queries);
    let checked = &mut |steps: &mut [Step]| {
        interrupt::check();
        checker.check(steps)?;
        sink(steps)
    };
    match header.layout {
        Layout::Fast => fast::read_steps(bytes, checked),
        Layout::Compact => compact::read_steps(bytes, checked),
    }
}

/// Reads through an encoding that claims far more positions than it has bytes, so that nothing is
/// allocated for a false claim.
pub(crate) fn check_claim(header: &Header, bytes: &[u8]) -> Result<()> {
    const HARMLESS_LEN: usize = 1 << 22;
    if header.len > HARMLESS_LEN.max(bytes.len().saturating_mul(16)) {
        read_steps(bytes, &mut |_| Ok(()))?;
    }
    Ok(())
}

/// Writes the steps of `bytes` again, for `queries` in `layout`.
pub(crate) fn rewrite(
    header: Header,
    bytes: &[u8],
    queries: Queries,
    layout: Layout,
) -> Result<Vec<u8>> {
    let read = |sink: Sink<'_>| {
        read_steps(bytes, &mut |steps| {
            if queries != header.queries {
                Step::narrow(steps, queries);
            }
            sink(steps)
        })
    };
    match layout {
        Layout::Compact => compact::write(Header { queries, ..header }, read),
        Layout::Fast => {
            check_claim(&header, bytes)?;
            let mut writer = fast::Writer::new(queries, Isa::default());
            read(&mut |steps| writer.write(steps))?;
            writer.finish(header.lower_bound)
        }
    }
}

/// Checks the header and the checksum, which finds accidental damage at memory speed.
pub fn verify_checksum(bytes: &[u8]) -> Result<Header> {
    Header::read_checked(bytes)
}

/// Accepts exactly the bytes that a build could have produced. Takes linear time.
pub fn validate(bytes: &[u8]) -> Result<()> {
    let header = verify_checksum(bytes)?;
    if rewrite(header, bytes, header.queries, header.layout)? != bytes {
        return Err(Error::Invalid("the bytes are inconsistent with the steps they hold"));
    }
    Ok(())
}

/// The encoding that a direct build with other options gives; `None` keeps an option as it is.
///
/// Only `all` converts to another set of queries. Checks the checksum and takes linear time.
pub fn convert(bytes: &[u8], queries: Option<Queries>, layout: Option<Layout>) -> Result<Encoding> {
    let header = verify_checksum(bytes)?;
    let queries = queries.unwrap_or(header.queries);
    if queries != header.queries && header.queries != Queries::All {
        let (what, needs) = match queries {
            Queries::All => ("converting to 'all'", "'all'"),
            Queries::Basic => ("converting to 'basic'", "'all' or 'basic'"),
            Queries::Min => ("converting to 'min'", "'all' or 'min'"),
            Queries::Max => ("converting to 'max'", "'all' or 'max'"),
        };
        return Err(Error::Unsupported { what, needs, built: header.queries });
    }
    rewrite(header, bytes, queries, layout.unwrap_or(header.layout)).map(Encoding::from_built)
}

/// Bytes that a [`View`](crate::View) can open: those given if they are fast, else their
/// conversion. Checks the checksum.
pub fn unpack(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    let header = verify_checksum(bytes)?;
    match header.layout {
        Layout::Fast => Ok(Cow::Borrowed(bytes)),
        Layout::Compact => rewrite(header, bytes, header.queries, Layout::Fast).map(Cow::Owned),
    }
}
