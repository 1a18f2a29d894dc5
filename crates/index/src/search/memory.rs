//! Keeps a search within a limit of memory. In the order of values it holds more the more rows it
//! has found, since each may have opened another leaf.

use std::collections::HashMap;
use std::rc::Rc;

use super::cache::CachedPage;
use super::{Conditions, Found, Part, Search, Stretch};
use crate::format::leaf::Item;
use crate::{Order, Pages, Result, Tree};

impl<C: Conditions> Search<C> {
    /// About how many bytes the search holds, at most.
    pub fn held(&self, tree: &Tree<impl Pages, impl Order>) -> usize {
        self.queue.held() + self.leaf_bytes + self.cache.len() * tree.pages.capacity()
    }

    /// Frees memory down to about `bytes`. It drops the cached pages, and keeps of the leaves only the
    /// runs that it will come to first. A search that gets beyond those ends in
    /// [`Overflow`](super::Next).
    pub fn shrink(&mut self, tree: &Tree<impl Pages, impl Order>, bytes: usize) -> Result<()> {
        self.cache.clear();
        if self.query.by_value.is_none() || self.held(tree) <= bytes {
            return Ok(());
        }
        let (mut all, mut runs) = (std::mem::take(&mut self.queue), HashMap::new());
        let order = &self.lens.order(&tree.order);
        self.leaf_bytes = 0;
        while let Some((rank, mut part)) = all.pop(order) {
            if self.held(tree) > bytes || matches!(part, Part::Dropped) {
                return self.queue.push(rank, Part::Dropped, order);
            }
            if let Part::Stretch(Stretch { leaf: held, at: held_at, .. })
            | Part::Row(Found { leaf: Some(held), at: held_at, .. }, _) = &mut part
            {
                // The map keeps the leaf, so that no other can get its address meanwhile.
                let (leaf, at) = (held.clone(), usize::from(*held_at));
                let len = Item::read(&leaf.page.body()[at..])?.bytes.len();
                runs.try_reserve(1)?;
                let (run, _) = runs.entry((Rc::as_ptr(&leaf), at)).or_insert_with(|| {
                    self.leaf_bytes += size_of::<CachedPage>() + len;
                    let page = leaf.page.excerpt(at..at + len);
                    (Rc::new(CachedPage { page, number: leaf.number }), leaf)
                });
                (*held, *held_at) = (run.clone(), 0);
            }
            self.queue.push(rank, part, order)?;
        }
        Ok(())
    }
}
