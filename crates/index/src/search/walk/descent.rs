//! The path from the root to a key. The descent to the next key reuses as much of it as it can.

use std::rc::Rc;

use super::Places;
use super::leaf::Leaf;
use crate::format::bounds::{Bounds, Span};
use crate::format::inner::Inner;
use crate::format::page::ROOT;
use crate::row::{Key, Stream};
use crate::search::cache::{CachedPage, PageCache};
use crate::values::ends;
use crate::{Order, Pages, Result, Tree};

/// The cache is emptied when it has more pages, since a walk seldom comes back to any.
const MOST_CACHED: usize = 24;

/// One step of a descent: an inner page, and the link that was taken from it.
#[derive(Clone)]
pub(super) struct Turn {
    pub page: Rc<CachedPage>,
    link: usize,
}

impl Turn {
    #[inline]
    pub fn inner(&self) -> Result<Inner<'_>> {
        Inner::read(self.page.page.body())
    }

    pub fn key(&self) -> Result<Key<'_>> {
        self.inner()?.key(self.link)
    }

    /// Whether the link leads to the last key that `is_reached`, if the page does.
    #[inline]
    pub fn leads_to(&self, is_reached: impl Fn(Key<'_>) -> bool) -> Result<bool> {
        let (inner, link) = (self.inner()?, self.link);
        Ok((link + 1 == inner.len() || !is_reached(inner.key(link + 1)?))
            && (link == 0 || is_reached(inner.key(link)?)))
    }
}

#[derive(Default)]
pub(super) struct Descent {
    /// From the root down. Each page has exactly the keys that the turn above says.
    pub turns: Vec<Turn>,
    /// The [number](CachedPage::number) of the leaf that the last turn leads to, once that has been read.
    leaf: Option<u64>,
    /// The set of lanes that the index has rows in.
    pub lanes: u8,
    /// The columns of a wide index that have values, and those that have NULLs.
    pub sets: [u32; 2],
}

impl Descent {
    /// Goes towards the last key that `is_reached`, and gives its leaf, which may be the `known` one.
    /// It stops with `None` at a link whose bounds are not wanted.
    pub fn go(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        cache: &mut PageCache,
        is_reached: impl Fn(Key<'_>) -> bool,
        is_wanted: impl Fn(Bounds<'_>) -> bool,
        known: Option<&Leaf>,
    ) -> Result<Option<Rc<CachedPage>>> {
        if self.turns.is_empty() {
            self.turns.push(Turn { page: cache.read(tree, ROOT, 0)?, link: 0 });
            self.note_lanes()?;
        }
        for depth in 0.. {
            if !self.turns[depth].leads_to(&is_reached)? {
                self.turns.truncate(depth + 1);
                self.turns[depth].link = self.turns[depth].inner()?.route(&is_reached)?;
                self.leaf = None;
            }
            let turn = &self.turns[depth];
            if !is_wanted(turn.inner()?.link(turn.link)?.bounds) {
                self.turns.truncate(depth + 1);
                self.leaf = None;
                return Ok(None);
            } else if depth + 1 < self.turns.len() {
                continue;
            } else if let Some(known) = known.filter(|known| Some(known.copy.number) == self.leaf) {
                return Ok(Some(known.copy.clone()));
            }
            match self.child(tree, cache, &turn.page, turn.link)? {
                Some(page) if page.page.header.level > 0 => self.turns.push(Turn { page, link: 0 }),
                Some(leaf) => {
                    self.leaf = Some(leaf.number);
                    return Ok(Some(leaf));
                }
                None => break,
            }
        }
        self.seek(tree, cache, is_reached).map(Some)
    }

    /// The child of a page below the present root, unless it has been split, merged or freed since.
    pub fn child(
        &self,
        tree: &Tree<impl Pages, impl Order>,
        cache: &mut PageCache,
        parent: &CachedPage,
        link: usize,
    ) -> Result<Option<Rc<CachedPage>>> {
        if cache.len() > MOST_CACHED {
            cache.clear();
        }
        let inner = Inner::read(parent.page.body())?;
        let child = cache.read(tree, inner.link(link)?.child, parent.number)?;
        let (level, epoch) = (parent.page.header.level - 1, self.turns[0].page.page.header.stamp);
        let is_linked = child.page.header.is_as_linked(level, inner.child_after(link)?, epoch)?;
        Ok(is_linked.then_some(child))
    }

    #[cold]
    fn seek(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        cache: &mut PageCache,
        is_reached: impl Fn(Key<'_>) -> bool,
    ) -> Result<Rc<CachedPage>> {
        let path = tree.path(0, is_reached)?;
        cache.clear();
        let turn = |(page, link)| Turn { page: cache.number(page), link };
        self.turns = path.above.into_iter().map(turn).collect();
        self.note_lanes()?;
        let leaf = cache.number(path.page);
        self.leaf = Some(leaf.number);
        Ok(leaf)
    }

    fn note_lanes(&mut self) -> Result<()> {
        let root = self.turns[0].inner()?;
        (self.lanes, self.sets) = Default::default();
        for link in 0..root.len() {
            let Bounds { lanes, values, .. } = root.link(link)?.bounds;
            let sets =
                if let Span::Columns(all) = values { ends::sets(all) } else { [u32::MAX; 2] };
            (self.lanes, self.sets) =
                (self.lanes | lanes, [0, 1].map(|at| self.sets[at] | sets[at]));
        }
        Ok(())
    }

    /// The link with the least key beyond those of the last turn.
    pub fn until(&self) -> Result<Option<Turn>> {
        for turn in self.turns.iter().rev() {
            if turn.link + 1 < turn.inner()?.len() {
                return Ok(Some(Turn { page: turn.page.clone(), link: turn.link + 1 }));
            }
        }
        Ok(None)
    }

    /// The places of a stream that the last turn answers for. It has been taken for a key of that stream.
    pub fn window(&self, stream: Stream<'_>, order: &impl Order) -> Result<Places> {
        let place = |turn: Option<&Turn>| {
            let key = turn.map(Turn::key).transpose()?;
            Ok(key.filter(|key| key.stream.compare(stream, order).is_eq()).map(|key| key.place))
        };
        let from: Result<_> = place(self.turns.iter().rfind(|turn| turn.link > 0));
        Ok(Places {
            from: from?.unwrap_or(Places::ALL.from),
            until: place(self.until()?.as_ref())?.unwrap_or(Places::ALL.until),
        })
    }

    pub fn progress(&self) -> f64 {
        let links = |turn: &Turn| turn.inner().map_or(1, Inner::len) as f64;
        self.turns.iter().rfold(0.0, |within, turn| (turn.link as f64 + within) / links(turn))
    }
}
