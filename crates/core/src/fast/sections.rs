//! Finds the parts of a fast encoding. Each part's size follows from what comes after it, so they
//! are found from the end, and a writer never has to go back.

use super::page_shape::{PageEntry, PageShape};
use super::{Marks, PAGE, Tree};
use crate::{Error, Header, Layout, Result, Source};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sections {
    pub header: Header,
    /// Over all positions.
    pub missing: Option<Marks>,
    /// Over the positions that have a value.
    pub repeats: Option<Marks>,
    /// The number of steps in the pages.
    pub steps: usize,
    page_table: usize,
    full_two_sided_pages: usize,
    pub tree: Tree,
}

impl Sections {
    /// Takes constant time.
    pub fn open<S: Source + ?Sized>(source: &S) -> Result<Self> {
        let header = Header::read(source)?;
        if header.layout != Layout::Fast {
            return Err(Error::Packed);
        }
        let (mut end, mut steps) = (source.size(), header.len);
        let mut open_marks = || {
            let marks = Marks::open(source, end, steps)?;
            (end, steps) = (marks.start, marks.kept);
            Ok::<_, Error>(marks)
        };
        let missing = header.has_missing.then(&mut open_marks).transpose()?;
        let repeats = header.has_repeats.then(&mut open_marks).transpose()?;

        let (pages, sides) = (steps.div_ceil(PAGE), header.queries.sides().len());
        let tree_size = Tree::at(0, pages, sides).size;
        let directory_size = pages * PageEntry::SIZE + tree_size;
        // A step takes at least a bit per side. This bounds the work that few bytes can ask for.
        if end < Header::SIZE + steps * sides / 8 + directory_size {
            return Err(Error::CUT_SHORT);
        }
        let tree = Tree::at(end - tree_size, pages, sides);
        let (page_table, full_two_sided_pages) = (end - directory_size, steps / PAGE * (sides - 1));
        Ok(Self { header, missing, repeats, steps, page_table, full_two_sided_pages, tree })
    }

    pub fn pages(&self) -> usize {
        self.steps.div_ceil(PAGE)
    }

    /// Whether positions and steps differ.
    #[inline(always)]
    pub fn has_marks(&self) -> bool {
        self.steps != self.header.len
    }

    #[inline(always)]
    fn entry<S: Source + ?Sized>(&self, source: &S, index: usize) -> PageEntry {
        PageEntry::read(source, self.page_table + index * PageEntry::SIZE)
    }

    #[inline(always)]
    pub fn page<S: Source + ?Sized>(&self, source: &S, index: usize) -> PageShape {
        let len = self.steps.saturating_sub(index * PAGE).min(PAGE);
        PageShape::new(self.entry(source, index), len, self.header.queries.is_two_sided())
    }

    /// See [`PageShape::regular`].
    #[inline(always)]
    pub fn regular_page<S: Source + ?Sized>(&self, source: &S, index: usize) -> Option<PageShape> {
        if index < self.full_two_sided_pages {
            PageShape::regular(self.entry(source, index))
        } else {
            None
        }
    }

    /// The number of bytes that are neither header nor payload.
    pub fn directory_size<S: Source + ?Sized>(&self, source: &S) -> usize {
        let pages = (0..self.pages()).map(|index| self.page(source, index));
        let in_pages: usize = pages.map(|page| PageEntry::SIZE + page.directory_size()).sum();
        let marks = self.missing.iter().chain(&self.repeats);
        in_pages + self.tree.size + marks.map(|marks| marks.directory_size(source)).sum::<usize>()
    }
}
