//! Adds a row.

use super::reading::{PageLimit, Reading};
use super::tidy::Effort;
use crate::format::bounds::Bounds;
use crate::format::leaf::write_loose;
use crate::format::page::Header;
use crate::row::Key;
use crate::tree::{Node, PageCopy};
use crate::{Change, Entry, Order, Pages, Result, Table, Tree, Versions};

/// The most heap pages that an insert reads. With the pages that the new row itself needs, they stay
/// under 64.
const TABLE_PAGES: usize = 56;

impl<P: Pages, O: Order> Tree<P, O> {
    /// Appends the row to its leaf as a loose row. It reads `table` only if the leaf is full, and never for a
    /// wide index.
    pub fn insert(&self, entry: Entry<'_>, table: &mut impl Versions) -> Result<()> {
        self.check_size(&entry)?;
        let (key, value) = (entry.key(), entry.value.unwrap_or_default());
        let mut item = Vec::with_capacity(48 + value.len());
        write_loose(key, value, self.is_wide(), &mut item);
        let bounds = Bounds { is_fresh: self.is_wide(), ..self.bounds_of_row(&entry) };
        let limit = &mut PageLimit::new(TABLE_PAGES);
        loop {
            self.pages.pause();
            let leaf = self.descend(key, 0, bounds)?;
            if leaf.page.len() + item.len() <= self.pages.capacity() {
                self.append(leaf, &item);
                return Ok(());
            }
            let leaf = &PageCopy::of(leaf)?;
            self.make_room(
                leaf,
                (key, item.len()),
                &mut Reading { tree: self, leaf, table, limit },
            )?;
        }
    }

    /// Does not read the body. If that is damaged, it still fails its checksum afterwards.
    fn append<'a>(&'a self, Node { block, header, mut page }: Node<'a, P>, item: &[u8]) {
        let mut checksum = crc32fast::Hasher::new_with_initial(header.checksum);
        checksum.update(item);
        let version = header.version.wrapping_add((!self.is_wide()).into());
        let (end, len, checksum) = (page.len(), page.len() + item.len(), checksum.finalize());
        let header = Header { is_settled: false, version, checksum, len: len as u16, ..header }
            .to_bytes(block);
        self.pages.write(&mut [Change {
            page: &mut page,
            len,
            pieces: [(0, &header), (end, item)],
        }]);
    }

    /// Seals the loose rows, and splits the leaf if that frees too little for a row with a key and a size. Does nothing if the leaf
    /// has changed meanwhile, which means that somebody else has got further.
    fn make_room(
        &self,
        leaf: &PageCopy,
        (key, size): (Key<'_>, usize),
        table: &mut impl Table,
    ) -> Result<()> {
        let tidied = self.tidy(leaf.body(), Effort::Quick, table)?;
        let limits = self.limits();
        let crowded = if self.is_wide() { limits.crowded_wide() } else { limits.crowded() };
        if tidied.len() <= crowded.min(self.limits().body - size) {
            return self.replace(leaf, &tidied, false).map(drop);
        }
        // A vacuum would do no more for a wide leaf.
        let (halves, is_settled) = match self.cut(&tidied, Some(key))? {
            Some(halves) => (halves, self.is_wide()),
            None => (self.cut_as_it_is(leaf)?, false),
        };
        self.split_leaf(leaf, key, halves, is_settled).map(drop)
    }
}
