//! Computes the bounds of a link: for a whole page, or with one more row.

use crate::format::bounds::{Bounds, Hull, Span};
use crate::format::inner::Inner;
use crate::format::leaf::items;
use crate::format::page::Header;
use crate::values::ends::{self, Widening};
use crate::{Entry, Order, Pages, Result, Tree};

impl<P: Pages, O: Order> Tree<P, O> {
    pub(crate) fn bounds_of_row<'a>(&self, entry: &Entry<'a>) -> Bounds<'a> {
        let value = entry.value.unwrap_or_default();
        let bounds = Bounds::of(entry.key().stream.lane, [value; 2]);
        if self.is_wide() { Bounds { values: Span::Row(value), ..bounds } } else { bounds }
    }

    /// For a page with this header's level and mark.
    pub(crate) fn bounds_of(
        &self,
        Header { level, is_settled, .. }: Header,
        body: &[u8],
    ) -> Result<Hull> {
        if level > 0 {
            let inner = Inner::read(body)?;
            return self.union((0..inner.len()).map(|index| Ok(inner.link(index)?.bounds)));
        }
        let of_page = Bounds { is_fresh: self.is_wide() && !is_settled, ..Bounds::default() };
        self.union(items(body).map(|item| Ok(item?.bounds())).chain([Ok(of_page)]))
    }

    pub(crate) fn union<'a>(
        &self,
        mut parts: impl Iterator<Item = Result<Bounds<'a>>>,
    ) -> Result<Hull> {
        if !self.is_wide() {
            let add = |all: Bounds<'a>, part: Result<_>| Result::Ok(all.union(part?, &self.order));
            return parts.try_fold(Bounds::default(), add).map(Hull::of);
        }
        let (mut all, mut ends) = (Bounds::default(), Widening::new(&self.kinds, &[]));
        for part in parts {
            let Bounds { lanes, values, is_fresh } = part?;
            (all.lanes, all.is_fresh) = (all.lanes | lanes, all.is_fresh || is_fresh);
            match values {
                Span::Columns(columns) => ends.add_ends(columns),
                Span::Row(row) => ends.add_row(row, false),
                _ => {}
            }
        }
        Ok(Hull::of(Bounds { values: Span::Columns(&ends.bytes), ..all }))
    }

    /// Whether `bounds` need not be widened for those of a `row`.
    #[inline]
    pub(crate) fn holds(&self, bounds: Bounds<'_>, row: Bounds<'_>) -> bool {
        match (bounds.values, row.values) {
            (Span::Columns(columns), Span::Row(values)) => {
                row.lanes & !bounds.lanes == 0
                    && bounds.is_fresh >= row.is_fresh
                    && ends::hold(columns, &self.kinds, values)
            }
            _ => bounds.union(row, &self.order) == bounds,
        }
    }

    /// With slack, since a counter would otherwise widen every link above it for each of its rows.
    pub(crate) fn widened(&self, bounds: Bounds<'_>, row: Bounds<'_>) -> Hull {
        let exact = bounds.union(row, &self.order);
        match (bounds.values, exact.values, self.order.kind()) {
            (Span::Columns(columns), ..) if let Span::Row(values) = row.values => {
                let mut ends = Widening::new(&self.kinds, columns);
                ends.add_row(values, true);
                Hull::of(Bounds { values: Span::Columns(&ends.bytes), ..exact })
            }
            (Span::Between(old), Span::Between(new), Some(kind)) => {
                let end = |side: usize| {
                    (new[side] != old[side])
                        .then(|| kind.with_slack(new[side], old[side], old[1 - side]))
                };
                let ends = [end(0), end(1)];
                let values =
                    Span::Between([0, 1].map(|side| ends[side].as_deref().unwrap_or(old[side])));
                Hull::of(Bounds { values, ..exact })
            }
            _ => Hull::of(exact),
        }
    }
}
