//! What a custom path or plan keeps for its provider. The server may copy that and send it to workers, so it is
//! only bytes and expressions.

use pgrx::pg_sys::{self, List};

use super::nodes::{items, list_of};
use super::{Expr, Varlena, new_varlena};
use crate::error::Result;

pub struct Private<'a> {
    pub bytes: Vec<u8>,
    pub expressions: Vec<Expr<'a>>,
}

impl Private<'_> {
    /// A list of one `bytea` constant, and a list of the expressions.
    pub(super) fn to_lists(&self) -> Result<[*mut List; 2]> {
        let (datum, none) = (new_varlena(&self.bytes)?, pg_sys::InvalidOid);
        // SAFETY: the datum is a `bytea`.
        let bytes =
            unsafe { pg_sys::makeConst(pg_sys::BYTEAOID, -1, none, -1, datum, false, false) };
        Ok([list_of([bytes]), list_of(self.expressions.iter().map(|expr| expr.0))])
    }

    /// # Safety
    /// These are the lists of [`Self::to_lists`], or copies of them.
    pub(super) unsafe fn of([bytes, expressions]: [*mut List; 2]) -> Self {
        // SAFETY: the caller vouches for both.
        unsafe {
            let constant = items::<pg_sys::Const>(bytes).next().expect("it has the bytes");
            let bytes = Varlena::new((*constant).constvalue).detoast().to_vec();
            Self { bytes, expressions: items(expressions).map(Expr::wrap).collect() }
        }
    }
}
