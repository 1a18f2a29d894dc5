//! Writes a stream of steps in the fast layout.

use super::PAGE;
use super::marks_writer::MarksWriter;
use super::page_shape::PageEntry;
use super::page_writer::{PageWriter, Scratch};
use super::tree::{Entry, write_tree};
use crate::kernel::{Kernel, dispatch};
use crate::memory::{TryGrow, try_to_vec};
use crate::{Header, Isa, Layout, Queries, Result, interrupt, step::Step};

/// Takes a sound stream of steps; see [`StepChecker`](crate::checker::StepChecker).
pub(crate) struct Writer {
    queries: Queries,
    isa: Isa,
    /// Room for the header, then the finished pages.
    out: Vec<u8>,
    missing: MarksWriter,
    repeats: MarksWriter,
    /// The steps of the open page.
    steps: Vec<Step>,
    pages: PageWriter,
    scratch: Scratch,
    page_table: Vec<PageEntry>,
    /// The tree's level 0, side by side.
    page_entries: [Vec<Entry>; 2],
}

impl Writer {
    pub fn new(queries: Queries, isa: Isa) -> Self {
        Self {
            queries,
            isa,
            out: Vec::new(),
            missing: MarksWriter::new(Step::MISSING),
            repeats: MarksWriter::new(Step::REPEAT),
            steps: Vec::new(),
            pages: PageWriter::new(queries),
            scratch: Scratch::default(),
            page_table: Vec::new(),
            page_entries: Default::default(),
        }
    }

    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self {
            out: try_to_vec(&self.out)?,
            missing: self.missing.try_clone()?,
            repeats: self.repeats.try_clone()?,
            steps: try_to_vec(&self.steps)?,
            scratch: Scratch::default(),
            page_table: try_to_vec(&self.page_table)?,
            page_entries: [try_to_vec(&self.page_entries[0])?, try_to_vec(&self.page_entries[1])?],
            ..*self
        })
    }

    /// Allocates what `positions` more steps of distinct values take.
    pub fn reserve(&mut self, positions: usize) -> Result<()> {
        let half_bits = if self.queries.is_two_sided() { 7 } else { 5 };
        Ok(self.out.try_reserve(64 + positions / 16 * half_bits)?)
    }

    /// Writes steps of an `all` stream, and leaves `steps` scrambled.
    pub fn write_narrowed(&mut self, steps: &mut [Step]) -> Result<()> {
        Step::narrow(steps, self.queries);
        self.write(steps)
    }

    /// Writes steps of this writer's stream, and leaves `steps` scrambled.
    pub fn write(&mut self, steps: &mut [Step]) -> Result<()> {
        interrupt::check();
        dispatch!(self.isa, kernel => self.write_with(kernel, steps))
    }

    #[inline(always)]
    fn write_with<K: Kernel>(&mut self, kernel: K, steps: &mut [Step]) -> Result<()> {
        let mut steps = self.missing.take_out(steps)?;
        if self.queries == Queries::Basic {
            steps = self.repeats.take_out(steps)?;
        }
        while !steps.is_empty() {
            let (taken, rest) = steps.split_at_mut(steps.len().min(PAGE - self.steps.len()));
            self.steps.try_extend(taken)?;
            if self.steps.len() == PAGE {
                self.close_page(kernel)?;
            }
            steps = rest;
        }
        Ok(())
    }

    #[inline(always)]
    fn close_page<K: Kernel>(&mut self, kernel: K) -> Result<()> {
        self.out.try_resize(self.out.len().max(Header::SIZE), 0)?;
        let (page, entries) = kernel.enter(
            #[inline(always)]
            || self.pages.write(kernel, &self.steps, &mut self.scratch, &mut self.out),
        )?;
        self.steps.clear();
        self.page_table.try_push(page)?;
        self.page_entries.iter_mut().zip(entries).try_for_each(|(side, entry)| side.try_push(entry))
    }

    pub fn finish(mut self, lower_bound: i32) -> Result<Vec<u8>> {
        if !self.steps.is_empty() {
            dispatch!(self.isa, kernel => self.close_page(kernel))?;
        }
        let Self { queries, mut out, missing, repeats, page_table, mut page_entries, .. } = self;
        out.try_resize(out.len().max(Header::SIZE), 0)?;
        page_table.iter().try_for_each(|page| out.try_extend(&page.to_bytes()))?;
        write_tree(&mut page_entries[..queries.sides().len()], &mut out)?;
        let len = missing.len;
        let has_repeats = repeats.finish(&mut out)?;
        let has_missing = missing.finish(&mut out)?;
        let header = Header {
            format: crate::FORMAT,
            queries,
            layout: Layout::Fast,
            len,
            lower_bound: if len == 0 { 1 } else { lower_bound },
            has_missing,
            has_repeats,
            has_ties: page_table.iter().any(|page| page.has(PageEntry::TIES)),
        };
        header.check_subscripts()?;
        header.seal(&mut out);
        Ok(out)
    }
}
